"""Nuclei, cells and the like: a network draws maps of them, which are cut into objects."""
