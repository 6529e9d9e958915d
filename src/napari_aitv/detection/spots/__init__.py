"""Peaks of one size, told from noise and from grain."""
