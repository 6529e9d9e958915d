"""Spots and filaments: structures too small to show a level of their own."""
