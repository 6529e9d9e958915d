"""Uneven light: the polarity, an additive background, and a gain. `choose.py` has the order."""
