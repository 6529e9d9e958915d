"""Arrays larger than memory, in overlapping chunks."""
