"""The options of a run, and their file."""
