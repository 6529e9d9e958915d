"""Separate things, with a folder for each kind. `choose.py` picks among them."""
