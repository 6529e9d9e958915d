"""Whether the objects are darker than their background."""

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.numerics.extremes import opened
from napari_aitv.numerics.quantiles import quantiles
from napari_aitv.recording.structure import BIN, Structure
from napari_aitv.runtime.compiled import kernel, larger, smaller

_MOST_BINS, _FEWEST_BINS = 2**16, 8  # in all, and along an axis
_CLEAR = np.log(9)  # odds that count as clear evidence


def looks_dark(structure: Structure) -> bool:
    is_small = min(structure.bins.shape[1:]) < _FEWEST_BINS
    if is_small or not structure.is_measurable or structure.is_noise:
        return False
    return bool(fitted.network("polarity")(polarity_features(structure)) > _CLEAR)


def polarity_features(structure: Structure) -> list[float]:
    """Objects are rarer than background, and curve more. Inverting an image negates each."""
    features = [x for n in (1, 2, 3) for x in _curvature(structure.means[n], 2 ** (n + 1))[:2]]
    values = np.sqrt(structure.bins[structure.bins >= 0])
    low, dark, middle, bright, high = quantiles(
        values[:: len(values) // 4096 | 1], (0.005, 0.1, 0.5, 0.9, 0.995)
    )
    tails = [(b + a - 2 * middle) / (b - a + 0.25) for a, b in ((low, high), (dark, bright))]
    return [*features, *tails, *(_narrow_balance(structure.means[n], 2 ** (n + 1)) for n in (2, 3))]


def narrow_contrast(structure: Structure) -> float:
    """How far narrow things of one polarity stand out. Noise and texture have both, and cancel."""
    _, vote, weight = _curvature(structure.bins, BIN)
    return weight * abs(vote)


def _curvature(means: ndarray, side: int) -> tuple[float, float, float]:
    """Its skew; the vote of narrow things, from -1 if all are dark to 1; and their weight."""
    planes = means[:: means.size // _MOST_BINS + 1]
    roots = np.copysign(np.sqrt(np.abs(planes)), planes)
    count, weight, square, cube, vote = curvature_sums(roots, np.float32(0.5 / side))
    count = max(count, 1)
    return np.arcsinh(cube / count / (square / count + 1e-9) ** 1.5), vote, weight


def _narrow_balance(means: ndarray, side: int) -> float:
    """From -1, if all that is narrow is dark, to 1. Openings and closings leave steps alone."""
    planes = means[:: means.size // (_MOST_BINS // 4) + 1]
    has_data = planes >= 0
    if not has_data.any():
        return 0.0
    roots = np.sqrt(np.where(has_data, planes, planes[has_data].mean()))
    both_ways = np.stack([roots, -roots])
    narrow = np.maximum(both_ways - opened(both_ways, (1, 1, 5, 5)) - 2 / side, 0) * has_data
    bright, dark = (narrow**2).reshape(2, -1).mean(axis=1)
    return float((bright - dark) / (bright + dark + 0.01 / side**2))


@kernel
def curvature_sums(roots: ndarray, noise: float) -> tuple[float, float, float, float, float]:
    """Of each bin's height over its ring: the count, the peaks' weight, two powers, their vote.

    A bin that stands clear of both neighbours along some line votes with its sign. A step, such as
    the rim of a well, casts no vote.
    """
    count, square, cube, votes, weight = 0.0, 0.0, 0.0, 0.0, 0.0
    zero, margin = np.float32(0), np.float32(3 * noise)
    for n in range(len(roots)):
        for y in range(2, roots.shape[1] - 2):
            left, row, right = roots[n, y], roots[n, y, 2:], roots[n, y, 4:]
            up, down = roots[n, y - 2, 2:], roots[n, y + 2, 2:]
            for x in range(len(right)):
                lowest = smaller(smaller(left[x], right[x]), smaller(up[x], down[x]))
                has_data = np.float32(smaller(lowest, row[x]) >= 0)
                a, b = (row[x] - left[x]) * has_data, (row[x] - right[x]) * has_data
                c, d = (row[x] - up[x]) * has_data, (row[x] - down[x]) * has_data
                height = (a + b + c + d) * 0.25
                count, square, cube = count + float(has_data), square + height**2, cube + height**3
                ridge = larger(larger(smaller(a, b), smaller(c, d)) - margin, zero)
                valley = larger(-smaller(larger(a, b), larger(c, d)) - margin, zero)
                votes, weight = votes + ridge**2 - valley**2, weight + ridge**2 + valley**2
    return count, weight, square, cube, votes / (weight + 0.02 * count * noise**2 + 1e-30)
