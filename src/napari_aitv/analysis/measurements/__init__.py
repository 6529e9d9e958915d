"""The tables of classes and of objects."""
