"""Noise variance against brightness, measured in the flat patches of an image."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.camera.patches import FINE_TERMS, Patches

_LEVELS = 16
_FLAT = 2.2  # pure noise stays under this multiple of its variance in 98% of patches


@dataclass(frozen=True)
class Curve:
    """Noise variance against level, with the relative precision of each point as a weight."""

    level: np.ndarray
    variance: np.ndarray
    weight: np.ndarray
    flat: np.ndarray
    """The patches that it rests on."""


def noise_curve(patches: Patches) -> Curve | None:
    """None for an image that shows no noise."""
    ceiling, darkest = patches.second.max(), patches.mean.min()
    varies = patches.fine + patches.coarse > (1e-5 * (ceiling - darkest)) ** 2
    if not varies.any():
        return None
    # Edges on a constant background are not noise: unlike noise, they favour the coarse terms.
    if varies.mean() < 0.5 and np.mean(patches.coarse[varies] > 2.5 * patches.fine[varies]) > 0.6:
        return None
    is_hot = (patches.top - darkest > 3 * (ceiling - darkest)) & (ceiling > darkest)
    is_saturated = (patches.top >= ceiling) & (np.count_nonzero(patches.second == ceiling) > 3)
    usable = varies & ~is_hot & ~is_saturated
    index = np.flatnonzero(usable if usable.sum() > varies.sum() / 4 else varies & ~is_hot)
    if not len(index):
        return None
    mean, coarse, fine = patches.mean[index], patches.coarse[index], patches.fine[index]

    height = np.sqrt(mean - darkest)
    group = (height * ((_LEVELS - 1e-6) / (height.max() or 1))).astype(int)
    flat = np.ones(len(index), bool)
    for _ in range(4):
        members = np.maximum(np.bincount(group, flat, _LEVELS), 1)
        noise = np.bincount(group, fine * flat, _LEVELS) / members
        flat = coarse <= _FLAT * noise[group] * (1 + 1e-6)
    count, level, variance, structure = (
        np.bincount(group, values * flat, _LEVELS) for values in (1.0, mean, fine, coarse)
    )
    kept = (count >= min(4, count.max())) & (variance > 0)
    if not kept.any():
        return None
    # Where the coarse terms hold more than the fine ones, structure has leaked into both.
    share = count / np.maximum(np.bincount(group, minlength=_LEVELS), 1)
    leak = np.maximum(structure[kept] / variance[kept] - 1, 0) + (1 - share[kept]) / 2
    weight = 1 / (2 / (FINE_TERMS * count[kept]) + 0.02**2 + (leak / 2) ** 2)
    return Curve(level[kept] / count[kept], variance[kept] / count[kept], weight, index[flat])


def fit_line(curve: Curve) -> tuple[float, float, float, float]:
    """The best-known point of the line, its slope, and the slope's standard error."""
    fitted, trust = curve.variance, np.ones(len(curve.level))
    for _ in range(3):
        weight = trust * curve.weight / fitted**2
        level, variance = (
            weight @ curve.level / weight.sum(),
            weight @ curve.variance / weight.sum(),
        )
        spread = weight @ (curve.level - level) ** 2
        if len(weight) < 2 or spread <= 0:
            return float(level), float(variance), 0.0, np.inf
        slope = weight @ ((curve.level - level) * curve.variance) / spread
        fitted = np.maximum(variance + slope * (curve.level - level), curve.variance / 2)
        trust = 1 / (1 + curve.weight * (curve.variance / fitted - 1) ** 2 / 6)
    return float(level), float(variance), float(slope), float(1 / np.sqrt(spread))
