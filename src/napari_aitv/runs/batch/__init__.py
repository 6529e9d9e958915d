"""Whole folders, and the `aitv` command."""
