"""What is in the values but was never light: padding, burnt-in marks and stripes."""
