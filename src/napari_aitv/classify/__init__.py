"""Stages two and three: from a smoothed image to classes."""
