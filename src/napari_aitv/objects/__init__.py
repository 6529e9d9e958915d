"""From classes to numbered objects, and their tables."""
