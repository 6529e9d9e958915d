"""Image files in, label files out: a module per format."""
