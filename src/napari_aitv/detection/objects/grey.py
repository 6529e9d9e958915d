"""The one grey image in which objects are sought, as recorded and as smoothed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import without_gaps
from napari_aitv.stack.images import Images

_COLOURS = (0.47, 0.35, 0.18)  # the networks' mix of red, green and blue


@dataclass(frozen=True)
class Grey:
    """Two arrays of (frame, Z, Y, X), or a part of that."""

    recorded: ndarray
    smoothed: ndarray

    def __getitem__(self, index: Any) -> "Grey":
        return Grey(self.recorded[index], self.smoothed[index])

    @classmethod
    def of_region(cls, region: ndarray) -> "Grey":
        image = region.astype(np.float32)
        return cls(image, image)


@dataclass(frozen=True)
class Mix:
    weights: tuple[float, ...]
    """Of each channel."""
    is_levelled: bool
    """The networks bear uneven light, and so mostly read the image without its corrections."""

    @classmethod
    def of(cls, n_channels: int, *, lead: int | None, is_rgb: bool, is_levelled: bool) -> "Mix":
        if lead is not None:
            return cls(tuple(float(c == lead) for c in range(n_channels)), is_levelled)
        return cls(_COLOURS if is_rgb else (1.0,) * n_channels, is_levelled)

    def grey(self, images: Images) -> Grey:
        counts, smoothed, levelled = images.counts, images.smoothed, images.levelled
        recorded, has_gaps = counts, counts.min() < 0
        if has_gaps:
            recorded = np.where(counts < 0, smoothed, counts)
        if self.is_levelled:
            recorded, smoothed = recorded + (levelled - smoothed), levelled
        both = [self._mixed(recorded), self._mixed(smoothed)]
        if has_gaps:
            seen = counts.max(axis=1).astype(np.float32)
            both = [np.stack(list(map(without_gaps, each, seen))) for each in both]
        return Grey(*both)

    def _mixed(self, channels: ndarray) -> ndarray:
        if sorted(self.weights)[:-1] == [0] * (len(self.weights) - 1):
            return channels[:, np.argmax(self.weights)].astype(np.float32, copy=False)
        return np.einsum("c,fczyx->fzyx", self.weights, channels, dtype="f4", casting="unsafe")
