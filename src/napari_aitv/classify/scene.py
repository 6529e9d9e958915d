"""What the classifiers look at."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_aitv.numerics.parts import pixels_with_data


@dataclass(frozen=True)
class Scene:
    """Three arrays of one shape, (frame, channel, Z, Y, X) or a part of that."""

    counts: np.ndarray
    """Negative where there is no data."""
    smoothed: np.ndarray
    levelled: np.ndarray
    """The smoothed image as if lit evenly. The classes are told apart on this."""

    def __getitem__(self, index: Any) -> "Scene":
        return Scene(self.counts[index], self.smoothed[index], self.levelled[index])

    def flat(self, some: slice) -> "Scene":
        return Scene(*(a.reshape(-1)[some] for a in (self.counts, self.smoothed, self.levelled)))

    def raw(self) -> np.ndarray:
        """The counts as if lit evenly. Where they are missing, the smoothed image."""
        if self.counts.min() >= 0 and np.may_share_memory(self.levelled, self.smoothed):
            return self.counts
        return self.levelled + (self.counts - self.smoothed) * (self.counts >= 0)

    def pixels(self, most: int) -> "Scene":
        """Some that have data in every channel, as (pixel, channel)."""
        return self[pixels_with_data(self.counts, most)]
