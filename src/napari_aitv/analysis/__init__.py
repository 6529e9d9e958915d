"""What follows from numbered objects: their cells, their tracks and their measurements."""
