"""What the instrument did to the image."""
