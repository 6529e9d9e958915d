"""How large and how distinct an image's structures are, read from one Haar pyramid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.extremes import largest_near
from napari_aitv.numerics.quantiles import quantiles
from napari_aitv.numerics.ramp import ramp
from napari_aitv.runtime.compiled import kernel, smaller

BIN = 4
"""The side, in pixels, of the bins in which the lighting is measured."""

OBJECT_CUT = 0.4  # of the way from the background to the top, from which values are the objects'
_WIDTHS = np.array([2, 4, 8, 16])
_QUARTER = np.float32(0.25)
_LOWER_QUARTILE = 0.404  # of a chi-squared variable with 3 degrees of freedom, over its mean
_FAINTEST = 0.2  # of one pixel's noise: a ripple under this is no object, however wide
_FEWEST_BINS = 16
_FEWEST_FOR_CONTRAST, _FEWEST_FOR_EXCESS = 64, 400  # blocks 8 pixels wide
_UNMEASURED_CONTRAST = 4.0
_OF_FOUR = 0.75  # of their variance, that four values show about their own mean
_SIZE_MARGIN, _NOISE_MARGIN = 1.02, 1.25  # factors on the noise, for an error in the gain
_NOISE_DEVIATIONS = 5  # by which the variance between blocks may exceed the noise by chance
_OUTLIER_MARGIN, _OUTLIER_LOG_ODDS = 1.2, 7
_LEAST_EXCESS = 2.2


@dataclass(frozen=True)
class Structure:
    """The planes of one channel's counts, halved again and again. Negative means no data."""

    means: tuple[ndarray, ...]
    """Of blocks 2, 4, 8, 16 and 32 pixels wide. The first lack any correction of the lighting."""

    @classmethod
    def of(cls, counts: ndarray) -> "Structure":
        return cls(_halvings(counts.reshape(-1, *counts.shape[-2:]), 5))

    @classmethod
    def of_bins(cls, bins: ndarray) -> "Structure":
        """Of what is at least a bin wide."""
        return cls((bins[:, :0],)).with_bins(bins)

    def with_bins(self, bins: ndarray) -> "Structure":
        return Structure(
            (self.means[0], np.ascontiguousarray(bins, np.float32), *_halvings(bins, 3))
        )

    @property
    def bins(self) -> ndarray:
        return self.means[1]

    @cached_property
    def is_measurable(self) -> bool:
        """Else the image is too small, or too full of gaps."""
        return bool(np.count_nonzero(self.bins >= 0) >= _FEWEST_BINS)

    @cached_property
    def ceiling(self) -> np.float32:
        """Only what is both rare and narrow is brighter. Such specks must not set the scale."""
        values = self.bins.ravel()[:: self.bins.size // 2**14 | 1]
        if not len(values := values[values >= 0]):
            return np.float32(np.inf)
        low, common = quantiles(values, (0.25, 0.985))
        wide = -largest_near(-self.bins, (1, 3, 3)).min()
        return np.float32(low + 2 * (max(common, wide) - low) + 2 * np.sqrt(low + 0.5))

    @cached_property
    def _details(self) -> ndarray:
        """For each of `_WIDTHS`: the variance between such blocks, their level and their number.

        Blocks are compared at every shift of a bin, so that it matters little where the grid lies.
        """
        details = [compare(self.means[0], 1, self.ceiling, np.empty_like(self.means[0]))]
        blocks = self.bins
        for step in (1, 2, 4):
            finer, blocks = blocks, np.full_like(blocks, -1)
            details.append(compare(finer, step, self.ceiling, blocks))
        return np.transpose(details)

    @cached_property
    def size(self) -> float:
        """The width, from 2 to 16 pixels, about which the signal's variance is centred."""
        if not self.is_measurable:
            return float(_WIDTHS[0])
        spread, level, _ = self._details
        shares = np.maximum(spread - _SIZE_MARGIN * _OF_FOUR * level / _WIDTHS**2, 0) + 1e-30
        return float(2 ** (shares @ np.log2(_WIDTHS) / shares.sum()))

    @cached_property
    def contrast(self) -> float:
        """The step from background to object, in deviations of one pixel's noise."""
        if not self.is_measurable:
            return _UNMEASURED_CONTRAST
        is_wide = ramp(self.size, none=6, full=8) * (self.means[2].size >= _FEWEST_FOR_CONTRAST)
        shares = {1: 1 - is_wide, 2: is_wide}
        return float(sum(share * self._contrast_of(n) for n, share in shares.items() if share))

    def _contrast_of(self, level: int) -> float:
        values = self.means[level].ravel()[:: self.means[level].size // 2**17 | 1]
        if not len(values := values[values >= 0]):
            return 0.0
        values = _roughly_sorted(2 * np.sqrt(np.minimum(values, self.ceiling)))
        return max(_step_up(values), _step_up(-values[::-1]))

    @cached_property
    def is_noise(self) -> bool:
        """Whether noise alone explains the image."""
        spread, level, cells = self._details
        relative_error = np.sqrt(2 / (3 * cells + 1))
        chance = _OF_FOUR / _WIDTHS**2 * (_NOISE_MARGIN + _NOISE_DEVIATIONS * relative_error)
        if not self.is_measurable or (spread > level * (chance + (_FAINTEST / 4) ** 2)).any():
            return False
        return not any(map(_has_outlier, self.means[1:], _WIDTHS[1:] ** 2))

    def noise_excess(self) -> float:
        """How many times noisier wide blocks are than their pixels suggest.

        The camera model reads noise between neighbours, where noise that they share hides, as after
        resampling. In wide blocks it shows in full, and then grows no further with the width,
        whereas structure keeps growing. The quietest quarter of the cells speaks for the noise.
        """
        if self.means[2].size < _FEWEST_FOR_EXCESS:
            return 1.0
        near = _excess_at(self.bins, pixels=4**2)
        far = _excess_at(self.means[2], pixels=8**2) if near > _LEAST_EXCESS else np.inf
        is_shared = ramp(near, none=_LEAST_EXCESS, full=3.5) * ramp(far / near, none=2.6, full=1.8)
        if is_shared:  # nor does it ever fall, as a lattice does where its period fits a block
            growth = min(far / near, _excess_at(self.means[3], pixels=16**2) / far)
            is_shared *= ramp(growth, none=0.6, full=0.9)
        return float(np.sqrt(near * far) ** is_shared) if is_shared else 1.0


def _roughly_sorted(values: ndarray) -> ndarray:
    """To 16 bits, which a radix sort takes in a fraction of the time."""
    lowest = values.min()
    step = np.ptp(values) / 65000 + np.float32(1e-30)
    return lowest + step * np.sort(((values - lowest) / step).astype(np.uint16), kind="stable")


def _step_up(rising: ndarray) -> float:
    """From the background to the median of what rises well toward the top."""
    background, top = rising[len(rising) // 4], rising[-1 - len(rising) // 1000]
    first = np.searchsorted(rising, background + OBJECT_CUT * (top - background))
    return float(rising[(first + len(rising)) // 2] - background)


def _halvings(finer: ndarray, count: int) -> tuple[ndarray, ...]:
    means = [np.ascontiguousarray(finer, np.float32)]
    for _ in range(count):
        planes, height, width = means[-1].shape
        means.append(np.empty((planes, height // 2, width // 2), np.float32))
        halve(means[-2], means[-1])
    return tuple(means[1:])


def binned(counts: ndarray, side: int) -> ndarray:
    """Means of (plane, Y, X) counts in whole squares, whose `side` is a power of two."""
    return _halvings(counts, side.bit_length() - 1)[-1]


def _has_outlier(means: ndarray, pixels: int) -> bool:
    """Whether some block's count is beyond chance, by the Poisson likelihood ratio."""
    values = means[means >= 0]
    if not values.size or (usual := float(values.mean())) <= 0:
        return False
    extremes = np.array([values.min(), values.max()], float) + 1e-9
    evidence = extremes * np.log(extremes / usual) - extremes + usual
    chance = np.sqrt(_OUTLIER_MARGIN * (np.log(values.size) + _OUTLIER_LOG_ODDS) / pixels)
    return bool(np.sqrt(evidence.max()) > chance + _FAINTEST / np.sqrt(2))


def _excess_at(means: ndarray, pixels: int) -> float:
    means = means[:: means.size // 2**17 + 1]
    height, width = (length // 2 * 2 for length in means.shape[1:])
    a, b, c, d = (means[:, y:height:2, x:width:2] for y in (0, 1) for x in (0, 1))
    level = (a + b + c + d) / 4
    variance = ((a - level) ** 2 + (b - level) ** 2 + (c - level) ** 2 + (d - level) ** 2) / 3
    usable = (np.minimum(np.minimum(a, b), np.minimum(c, d)) >= 0) & (variance > 0)
    if np.count_nonzero(usable) < max(usable.size / 4, 1):
        return 1.0
    ratios = variance[usable] * pixels / level[usable]
    return float(np.partition(ratios, len(ratios) // 4)[len(ratios) // 4]) / _LOWER_QUARTILE


@kernel
def halve(finer: ndarray, means: ndarray) -> None:
    for n in range(len(means)):
        for y in range(means.shape[1]):
            top, bottom, row = finer[n, 2 * y], finer[n, 2 * y + 1], means[n, y]
            for x in range(len(row)):
                a, b, c, d = top[2 * x], top[2 * x + 1], bottom[2 * x], bottom[2 * x + 1]
                is_whole = smaller(smaller(a, b), smaller(c, d)) >= 0
                row[x] = _QUARTER * (a + b + c + d) if is_whole else np.float32(-1)


@kernel
def compare(blocks: ndarray, step: int, ceiling: float, means: ndarray) -> tuple[float, ...]:
    """Average fours that lie `step` apart. Return their variance, level and distinct number."""
    spread, level, cells, zero = 0.0, 0.0, 0.0, np.float32(0)
    for n in range(len(blocks)):
        for y in range(blocks.shape[1] - step):
            top, bottom, row = blocks[n, y], blocks[n, y + step], means[n, y]
            top_right, bottom_right = top[step:], bottom[step:]
            row_spread, row_level, row_cells = zero, zero, zero
            for x in range(len(top_right)):
                a, b = smaller(top[x], ceiling), smaller(top_right[x], ceiling)
                c, d = smaller(bottom[x], ceiling), smaller(bottom_right[x], ceiling)
                mean = _QUARTER * (a + b + c + d)
                is_whole = smaller(smaller(a, b), smaller(c, d)) >= 0
                squares = (a - mean) ** 2 + (b - mean) ** 2 + (c - mean) ** 2 + (d - mean) ** 2
                row[x] = mean if is_whole else np.float32(-1)
                row_spread += _QUARTER * squares if is_whole else zero
                row_level += mean if is_whole else zero
                row_cells += np.float32(is_whole)
            spread, level = spread + float(row_spread), level + float(row_level)
            cells += float(row_cells)
    return spread / max(cells, 1), level / max(cells, 1), cells / (2 * step**2)
