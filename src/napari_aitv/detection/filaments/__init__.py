"""Vessels, neurites and other fibres."""
