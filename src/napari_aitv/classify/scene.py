"""What the classifiers look at."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_aitv.recording.structure import Structure, measure_structure


@dataclass(frozen=True)
class Scene:
    """Three arrays of one shape, (frame, channel, Z, Y, X) or a part of that."""

    counts: np.ndarray
    """Negative where there is no data."""
    smoothed: np.ndarray
    levelled: np.ndarray
    """The smoothed image on an even background. The classes are told apart on this."""

    def __getitem__(self, index: Any) -> "Scene":
        return Scene(self.counts[index], self.smoothed[index], self.levelled[index])

    @cached_property
    def structure(self) -> Structure:
        """Of the first channel."""
        return measure_structure(self.counts[:, 0].astype(np.float32, copy=False))

    def raw(self) -> np.ndarray:
        """The counts on an even background. Where they are missing, the smoothed image."""
        return self.levelled + (self.counts - self.smoothed) * (self.counts >= 0)

    def pixels(self, most: int | None = None) -> "Scene":
        """Pixels with data in every channel, spread evenly, as (pixel, channel)."""
        frames, _, *extent = self.counts.shape
        places = np.flatnonzero((self.counts >= 0).all(axis=1))
        if most is not None and len(places) > most:
            places = places[np.random.default_rng(0).integers(0, len(places), most)]
        frame, *rest = np.unravel_index(places, (frames, *extent))
        return self[(frame, slice(None), *rest)]
