"""Noise variance against brightness, measured in the flat patches of an image."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.camera.patches import FINE_TERMS, Patches

_LEVELS = 16
_FLAT = 2.2  # pure noise stays under this multiple of its variance in 98% of patches
_LEAST_NOISE = 1e-5  # of the range
_EDGE, _MOST_EDGES = 2.5, 0.6  # coarse over fine terms; the share of patches that may exceed it
_HOT = 3  # times the range
_MOST_AT_CEILING = 3  # patches; more are saturated
_FEWEST_PATCHES = 4  # at a level
_LEAST_ERROR = 0.02  # of a level's variance
_OUTLIER = 6  # squared errors, at which a point's weight is halved


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Noise variance against level, with the relative precision of each point as a weight."""

    level: np.ndarray
    variance: np.ndarray
    weight: np.ndarray
    flat: np.ndarray
    """The patches that it rests on."""


def _usable(patches: Patches) -> np.ndarray:
    """The indices of patches that show noise, and are neither hot nor saturated."""
    ceiling, darkest = patches.second.max(), patches.mean.min()
    varies = patches.fine + patches.coarse > (_LEAST_NOISE * (ceiling - darkest)) ** 2
    # Edges on a constant background are not noise: unlike noise, they favour the coarse terms.
    is_edge = patches.coarse[varies] > _EDGE * patches.fine[varies]
    if not varies.any() or (varies.mean() < 0.5 and is_edge.mean() > _MOST_EDGES):
        return np.zeros(0, int)
    is_hot = (patches.top - darkest > _HOT * (ceiling - darkest)) & (ceiling > darkest)
    has_ceiling = np.count_nonzero(patches.second == ceiling) > _MOST_AT_CEILING
    is_saturated = (patches.top >= ceiling) & has_ceiling
    usable = varies & ~is_hot & ~is_saturated
    return np.flatnonzero(usable if usable.sum() > varies.sum() / 4 else varies & ~is_hot)


def noise_curve(patches: Patches) -> Curve | None:
    """None for an image that shows no noise."""
    if not len(index := _usable(patches)):
        return None
    mean, coarse, fine = patches.mean[index], patches.coarse[index], patches.fine[index]

    height = np.sqrt(mean - patches.mean.min())
    group = (height * ((_LEVELS - 1e-6) / (height.max() or 1))).astype(int)
    flat = np.ones(len(index), bool)
    for _ in range(4):
        members = np.maximum(np.bincount(group, flat, _LEVELS), 1)
        noise = np.bincount(group, fine * flat, _LEVELS) / members
        flat = coarse <= _FLAT * noise[group] * (1 + 1e-6)
    count, level, variance, structure = (
        np.bincount(group, values * flat, _LEVELS) for values in (1.0, mean, fine, coarse)
    )
    kept = (count >= min(_FEWEST_PATCHES, count.max())) & (variance > 0)
    if not kept.any():
        return None
    # Where the coarse terms hold more than the fine ones, structure has leaked into both.
    share = count / np.maximum(np.bincount(group, minlength=_LEVELS), 1)
    leak = np.maximum(structure[kept] / variance[kept] - 1, 0) + (1 - share[kept]) / 2
    weight = 1 / (2 / (FINE_TERMS * count[kept]) + _LEAST_ERROR**2 + (leak / 2) ** 2)
    levels, variances = level[kept] / count[kept], variance[kept] / count[kept]
    return Curve(level=levels, variance=variances, weight=weight, flat=index[flat])


def fit_line(curve: Curve) -> tuple[float, float, float, float]:
    """The best-known point of the line, its slope, and the slope's standard error."""
    fitted = curve.variance
    robust_weight = np.ones(len(curve.level))
    for _ in range(3):
        weight = robust_weight * curve.weight / fitted**2
        level = weight @ curve.level / weight.sum()
        variance = weight @ curve.variance / weight.sum()
        spread = weight @ (curve.level - level) ** 2
        if len(weight) < 2 or spread <= 0:
            return float(level), float(variance), 0.0, np.inf
        slope = weight @ ((curve.level - level) * curve.variance) / spread
        fitted = np.maximum(variance + slope * (curve.level - level), curve.variance / 2)
        robust_weight = 1 / (1 + curve.weight * (curve.variance / fitted - 1) ** 2 / _OUTLIER)
    return float(level), float(variance), float(slope), float(1 / np.sqrt(spread))
