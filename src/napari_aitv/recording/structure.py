"""How large and how distinct an image's structures are, measured before any smoothing."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.photons import plausible_ceiling
from napari_aitv.runtime.compiled import kernel

_WIDTHS = np.array([2, 4, 8, 16])
_MOST_PIXELS = 2**21
THIN = 6.2
"""Structures of less size than this are lines or specks, too narrow to show a plateau."""


@dataclass(frozen=True)
class Structure:
    size: float
    """The width, from 2 to 16 pixels, about which the signal's variance is centred."""
    contrast: float
    """The step from ground to object, in deviations of one pixel's noise."""
    is_noise: bool
    """Whether noise alone explains the image."""


def pyramid(
    counts: np.ndarray, levels: int, most: int = _MOST_PIXELS
) -> tuple[list[np.ndarray], list[tuple[float, ...]]]:
    """Some planes of `counts`, shape (..., Y, X), halved again and again; and what `halve` said."""
    counts = counts.reshape(-1, *counts.shape[-2:])
    step = -(-counts.size // most)
    means, statistics = [np.ascontiguousarray(counts[min(step, len(counts)) // 2 :: step])], []
    for _ in range(levels):
        finer = means[-1]
        means.append(np.empty((len(finer), finer.shape[1] // 2, finer.shape[2] // 2), np.float32))
        ceiling = plausible_ceiling(finer, 100)  # or a piece of debris would outweigh all else
        statistics.append(halve(finer, means[-1], np.float32(ceiling)))
    return means, statistics


def measure_structure(counts: np.ndarray, most: int = _MOST_PIXELS) -> Structure:
    """Read a Haar pyramid of `counts`, shape (..., Y, X), less what Poisson noise adds."""
    means, statistics = pyramid(counts, 1 + len(_WIDTHS), most)
    if np.count_nonzero(means[2] >= 0) < 16:  # too small, or too full of gaps, to tell
        return Structure(float(_WIDTHS[0]), 4.0, False)
    variance, is_noise = [], True
    for width, (spread, level, cells) in zip(_WIDTHS, statistics[1:], strict=True):
        noise = 0.75 * level / width**2
        variance.append(max(spread - noise, 0))
        # The fixed margin allows for an error in the gain.
        is_noise &= spread <= noise * (1.25 + 5 * np.sqrt(2 / (3 * cells + 1)))

    shares = np.array(variance) + 1e-30
    size = float(2 ** (shares @ np.log2(_WIDTHS) / shares.sum()))
    is_noise = is_noise and not any(_has_outlier(means[n], 4**n) for n in (1, 2, 3, 4))
    if is_noise and means[0].size < counts.size:  # the planes passed over may hold the object
        return measure_structure(counts, counts.size)
    coarse = means[3] if size > 7 and means[3].size >= 64 else means[2]
    return Structure(size, _contrast(coarse), bool(is_noise))


def _has_outlier(means: np.ndarray, pixels: int) -> bool:
    """Whether some block's count is beyond chance, by the Poisson likelihood ratio."""
    sums = means[means >= 0] * pixels
    if not sums.size or (expected := float(sums.mean())) <= 0:
        return False
    extremes = np.array([sums.min(), sums.max()], float) + 1e-9
    evidence = extremes * np.log(extremes / expected) - extremes + expected
    return bool(evidence.max() > 1.2 * (np.log(sums.size) + 7))


def _contrast(means: np.ndarray) -> float:
    values = np.sort(2 * np.sqrt(means[means >= 0]))
    steps = [0.0]
    for rising in (values, -values[::-1]) if len(values) else ():
        ground, top = rising[len(rising) // 4], rising[-1 - len(rising) // 1000]
        first = np.searchsorted(rising, ground + 0.4 * (top - ground))
        steps.append(float(rising[(first + len(rising)) // 2] - ground))
    return max(steps)


@kernel
def halve(finer: np.ndarray, means: np.ndarray, ceiling: float) -> tuple[float, float, float]:
    """Average 2 x 2 cells; return their mean variance, their mean level and their number."""
    spread, level, cells = 0.0, 0.0, 0.0
    quarter, zero = np.float32(0.25), np.float32(0)
    for n in range(len(means)):
        for y in range(means.shape[1]):
            top, bottom, row = finer[n, 2 * y], finer[n, 2 * y + 1], means[n, y]
            row_spread, row_level, row_cells = zero, zero, zero
            for x in range(len(row)):
                a, b = min(top[2 * x], ceiling), min(top[2 * x + 1], ceiling)
                c, d = min(bottom[2 * x], ceiling), min(bottom[2 * x + 1], ceiling)
                mean, is_whole = quarter * (a + b + c + d), min(a, b, c, d) >= 0
                squares = (a - mean) ** 2 + (b - mean) ** 2 + (c - mean) ** 2 + (d - mean) ** 2
                row[x] = mean if is_whole else np.float32(-1)
                row_spread += quarter * squares if is_whole else zero
                row_level += mean if is_whole else zero
                row_cells += np.float32(is_whole)
            spread, level = spread + float(row_spread), level + float(row_level)
            cells += float(row_cells)
    return spread / max(cells, 1), level / max(cells, 1), cells
