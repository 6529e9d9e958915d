"""What a search for objects, spots or filaments gives."""

from dataclasses import dataclass

from numpy import ndarray


@dataclass(frozen=True)
class Found:
    """In one plane or volume."""

    objects: ndarray
    """(Z, Y, X), numbered from 1."""
    places: ndarray
    """(note, 3) pixels, each in an object."""
    notes: ndarray
    """(note, column) values, which add up to the measures of their object."""
