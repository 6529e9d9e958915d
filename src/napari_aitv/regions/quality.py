"""How good the mask of a threshold is likely to be, estimated without a truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.recording.structure import Structure
from napari_aitv.regions.histogram import Histogram, Split, split_at
from napari_aitv.runtime.compiled import kernel
from napari_aitv.stack.images import Images

NUDGE = 0.15
"""A small change of a threshold, as a share of the step between its classes."""
_PIXELS_FOR_OUTLINES = 2**16


@dataclass(frozen=True)
class MaskScorer:
    images: Images
    histogram: Histogram
    structure: Callable[[], Structure]
    """Not every run needs it."""
    is_dark: bool

    @property
    def sign(self) -> int:
        return -1 if self.is_dark else 1

    @property
    def bright_histogram(self) -> Histogram:
        """Of the values times `sign`, in which the objects are bright."""
        return self.histogram.mirrored() if self.is_dark else self.histogram

    def expected_dice(self, thresholds: ndarray) -> ndarray:
        return fitted.network("quality")(self.features(thresholds))

    def features(self, thresholds: ndarray) -> ndarray:
        """Per threshold, logarithms of ratios that no unit moves. Swing and edge come first.

        The numbers here and in `_lifted` scale the inputs of a fitted model, and change with it.
        """
        sign, histogram = self.sign, self.bright_histogram
        value = histogram.value
        cuts = np.clip(np.searchsorted(value, sign * thresholds, "right"), 1, len(value) - 1)
        split = split_at(histogram, cuts)
        height = split.median + 1e-9
        above = split.share * histogram.count.sum() + 1
        near = [
            histogram.near(sign * t, NUDGE * h) for t, h in zip(thresholds, height, strict=True)
        ]
        lifted = _lifted(histogram, split, height)
        across, pairs, elsewhere, others = self._outline_sums(thresholds).T + 1e-9
        step = (across + 0.1 * height) / (pairs + 1)
        background = sign * split.background
        contrast = 2 * np.abs(
            np.sqrt(np.abs(background + sign * height)) - np.sqrt(np.abs(background))
        )
        radius = split.share * (pairs + others) / (pairs + 1)
        ratios = (
            near / above + 0.01,
            step / (elsewhere / others + 0.002 * height),
            step / height,
            np.minimum(radius, 50),
            np.minimum(radius / self.structure().size, 5),
            split.spread / height + 0.005,
            split.lost / height + 0.02,
            split.share,
            np.minimum(contrast, 20),
            (contrast + 0.05) / (self.structure().contrast + 0.05),
            split.mean / height,
            lifted / above + 0.03,
            (lifted + 0.03 * above) / (near + 0.03 * above),
            np.abs(sign * thresholds - split.background) / height,
        )
        return np.log(np.clip(np.stack(ratios, axis=1), 1e-3, 1e2))

    def _outline_sums(self, thresholds: ndarray) -> ndarray:
        shape = (-1, *self.images.counts.shape[-2:])
        planes, counts = self.images.levelled.reshape(shape), self.images.counts.reshape(shape)
        every = planes.size // _PIXELS_FOR_OUTLINES + 1
        sums = [outline_sums(planes, counts, t, every) for t in thresholds.astype(np.float32)]
        return np.array(sums)


def _lifted(histogram: Histogram, split: Split, height: ndarray) -> ndarray:
    """How many pixels stand just clear of the background: objects' skirts, or dimmer objects."""
    rise = np.maximum(5 * split.spread, 0.01 * height)
    low = np.searchsorted(histogram.value, split.background + rise)
    high = np.searchsorted(histogram.value, split.background + (NUDGE * height + rise))
    reached = np.cumsum(np.r_[0, histogram.count])
    return reached[high] - reached[low]


@kernel
def outline_sums(
    planes: ndarray, counts: ndarray, threshold: float, every: int
) -> tuple[float, float, float, float]:
    """The sum and the number of steps between neighbours: across the threshold, and elsewhere."""
    across, pairs, total, count = 0.0, 0.0, 0.0, 0.0
    height, zero = planes.shape[1], np.float32(0)
    for line in range(every // 2, len(planes) * height, every):
        n, y = line // height, line % height
        row, below = planes[n, y], planes[n, min(y + 1, height - 1)]
        data, data_below = counts[n, y], counts[n, min(y + 1, height - 1)]
        row_across, row_pairs, row_total, row_count = zero, zero, zero, zero
        for x in range(len(row) - 1):
            has_data = np.float32(min(data[x], data[x + 1], data_below[x]) >= 0)
            right, down = abs(row[x + 1] - row[x]) * has_data, abs(below[x] - row[x]) * has_data
            cuts_right = np.float32((row[x] > threshold) != (row[x + 1] > threshold)) * has_data
            cuts_down = np.float32((row[x] > threshold) != (below[x] > threshold)) * has_data
            row_across += cuts_right * right + cuts_down * down
            row_pairs += cuts_right + cuts_down
            row_total += right + down
            row_count += has_data + has_data
        across, pairs = across + float(row_across), pairs + float(row_pairs)
        total, count = total + float(row_total), count + float(row_count)
    return across, pairs, total - across, count - pairs
