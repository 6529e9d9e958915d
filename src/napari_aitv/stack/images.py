"""What the stages hand on: the smoothed signal, the levelled images, and the classes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_aitv.numerics.parts import pixels_with_data
from napari_aitv.runtime.job import Job

NO_DATA = -1.0
"""The count of a pixel that carries no data. Real counts are never negative."""


@dataclass
class History:
    """How the smoothing of one image, slice or channel went: an entry per convergence check."""

    iteration: list[int] = field(default_factory=list)
    residual: list[float] = field(default_factory=list)
    energy: list[float] = field(default_factory=list)
    """Empty unless the run was made with `track_energy=True`."""
    converged: bool = False


@dataclass(frozen=True)
class Signal:
    """Counts and their smoothed image, both (frame, channel, Z, Y, X), in the solver's unit."""

    counts: np.ndarray
    smoothed: np.ndarray
    history: tuple[History, ...]
    zero_and_gain: np.ndarray
    """Per channel: `image value = zero + gain * count`."""
    counts_mix: bool
    """Class means come from `smoothed`. Else from the counts, which have lost no contrast."""


def warn_if_unsettled(history: tuple[History, ...], job: Job) -> None:
    if unsettled := [each for each in history if not each.converged]:
        job.warn(
            f"The smoothing had not converged after {unsettled[0].iteration[-1]} iterations; "
            "use less smoothing, or check the blur."
        )


@dataclass(frozen=True)
class Images:
    """Three arrays of one shape, (frame, channel, Z, Y, X) or a part of that."""

    counts: np.ndarray
    """Negative where there is no data."""
    smoothed: np.ndarray
    levelled: np.ndarray
    """The smoothed image as if lit evenly. The classes are told apart on this."""

    @classmethod
    def unlevelled(cls, signal: Signal) -> "Images":
        return cls(signal.counts, signal.smoothed, signal.smoothed)

    def __getitem__(self, index: Any) -> "Images":
        return Images(self.counts[index], self.smoothed[index], self.levelled[index])

    def raw(self) -> np.ndarray:
        """The counts as if lit evenly. Where they are missing, the smoothed image."""
        if self.counts.min() >= 0 and np.may_share_memory(self.levelled, self.smoothed):
            return self.counts
        return self.levelled + (self.counts - self.smoothed) * (self.counts >= 0)

    def pixels(self, most: int) -> "Images":
        """Some that have data in every channel, as (pixel, channel)."""
        return self[pixels_with_data(self.counts, most)]


@dataclass(frozen=True)
class Classes:
    labels: np.ndarray
    """(frame, Z, Y, X), numbered as the user sees them."""
    thresholds: np.ndarray | None
    """In image values. With `per_slice`, a row for each plane."""
