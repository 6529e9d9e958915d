"""Finding separate objects: a network draws maps of them, and these are cut into objects."""
