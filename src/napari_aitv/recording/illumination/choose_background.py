"""How pliant a background the image needs. Objects have edges, and a background has none."""

from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.ramp import ramp
from napari_aitv.recording.illumination.background import BinnedPlanes, evened, usual_width
from napari_aitv.recording.structure import Structure

_TRIAL_PLANES = 4
_SOFTEST = 64  # pixels; a field is empty if a background this pliant leaves only noise
_FLAT = 40  # times the field's width: so stiff a surface no longer even tilts
_IN_SMALL_FIELDS = 0.1  # how much better a levelled image must then fit the edges
_AS_GOOD = 0.03  # the relative error of a fit to the edges


def choose_background(whole: BinnedPlanes, structure: Structure, method: str) -> float:
    """The width in pixels at which to level, or 0. It falls steadily as the evidence grows.

    True outlines run along edges, whereas a threshold through a slope draws outlines where there
    are none; and so does a background that has eaten into a wide object.
    """
    planes = np.flatnonzero((whole.bins >= 0).mean(axis=(1, 2)) > 0.1)
    if min(whole.bins.shape[1:]) < 16 or not len(planes):
        return 0.0
    places = np.linspace(0, len(planes) - 1, _TRIAL_PLANES + 2)[1:-1].round().astype(int)
    trial = BinnedPlanes(
        whole.bins[planes[np.unique(places)]], whole.side, whole.aspect, whole.is_dark
    )
    if not (is_uneven := _unevenness(trial, structure.contrast)):
        return 0.0

    usual = usual_width(structure.size, trial.side)
    softest = min(usual, max(_SOFTEST, 8 * trial.side))
    if Structure.of_bins(evened(trial.bins, trial.background("surface", softest))).is_noise:
        even = replace(trial, bins=evened(trial.bins, trial.background("surface", 3 * usual)))
        if not _has_wide_objects(even, softest) and not _has_wide_objects(trial, softest):
            return softest

    edges = _Edges(trial, structure.size)
    flat = _FLAT * max(trial.bins.shape[1:]) * trial.side
    widths, fits, harms = np.array([flat, 3 * usual, usual]), [edges.fit(trial.bins)[0]], [1.0]
    for width in widths[1:]:
        background = trial.background(method, width)
        fit, height = edges.fit(trial.bins - background)
        low, high = np.quantile(background[edges.has_data][::7], (0.01, 0.99))
        noise = np.sqrt(max(low, 0.01))  # a background that is fitted to noise ripples too
        fits.append(fit)
        harms.append(ramp((high - low) / max(height, noise), none=0.15, full=0.3))
    # A background that even a stiff surface finds does harm before the outlines show it. What
    # only a pliant one finds may be the objects themselves.
    fits[0] *= 1 + 2 * _AS_GOOD * (1 - 2 * harms[1])
    # So may what it finds in a field that is hardly wider than they are.
    fits[0] *= 1 + _IN_SMALL_FIELDS * ramp(usual * _FLAT / flat, none=0.3, full=0.7)
    odds = harms * (np.maximum(fits, 1e-9) / max(*fits, 1e-9)) ** (1 / _AS_GOOD)
    shares = odds / (odds.sum() + 1e-300)
    need = is_uneven * ramp(shares[1:].sum(), none=0.1, full=0.9)
    if not need:
        return 0.0
    best = np.exp(np.average(np.log(widths[1:]), weights=shares[1:]))
    return float(np.rint(1 / (need**2 / best + (1 - need**2) / flat)))


def _unevenness(trial: BinnedPlanes, contrast: float) -> float:
    """From 0 to 1, by a glance at the darkest spot in each part of the field."""
    pairs = Structure.of_bins(trial.bins).means[2]
    roots = np.where(pairs < 0, np.inf, (-2 if trial.is_dark else 2) * np.sqrt(np.abs(pairs)))
    for axis in (1, 2):
        count = int(np.clip(roots.shape[axis] // 6, 3, 12))
        roots = np.minimum.reduceat(roots, np.arange(count) * roots.shape[axis] // count, axis)
    seen = [plane[np.isfinite(plane)] for plane in roots if np.isfinite(plane).any()]
    spans, steps = [np.ptp(plane) for plane in seen], np.diff([plane.mean() for plane in seen])
    if len(steps) > 1:  # a drift through the stack; one leap is none
        spans.append(1.5 * (abs(steps.sum()) - np.abs(steps).max()))
    by_chance = 1 / trial.side  # in deviations of a pixel's noise, as the contrast is
    return ramp((max(spans, default=0) - by_chance) / (contrast + 1e-9), none=0.21, full=0.32)


class _Edges:
    def __init__(self, trial: BinnedPlanes, size: float) -> None:
        width = max(size / trial.side / 3, 0.6)  # or noise would pass for edges
        self._softness = 0, width, width
        self.has_data, self._sign = trial.bins >= 0, -1 if trial.is_dark else 1
        level = max(float(np.mean(trial.bins, where=self.has_data)), 1e-9)
        self._noise = np.sqrt(level / np.pi) / (2 * width * trial.side)
        self._is_inner = ndimage.minimum_filter(self.has_data, (1, 5, 5))
        self._slopes = self._gradient(self._sign * np.sqrt(np.maximum(trial.bins, 0)))

    def _gradient(self, values: ndarray) -> ndarray:
        soft = ndimage.gaussian_filter(values, self._softness)
        return np.stack(np.gradient(soft, axis=(1, 2))) * self._is_inner

    def fit(self, levelled: ndarray) -> tuple[float, float]:
        """How well a plain threshold's outlines follow the edges; and the objects' height."""
        heights = ndimage.gaussian_filter(self._sign * levelled * self.has_data, self._softness)
        values = np.sort(heights[self._is_inner][:: self.has_data.size // 2**15 + 1])
        if len(values) < 16:
            return 0.0, 0.0
        background, objects = _levels(values)
        height = objects - background
        mask = ramp((heights - background) / (height + 1e-30), none=0.3, full=0.5) * self.has_data
        outline = self._gradient(mask)
        along = (outline * self._slopes).sum() / (np.sqrt((outline**2).sum()) + 1e-30)
        # Noise has outlines too, which follow its own edges.
        return float(along * ramp(height / self._noise, none=2, full=4)), height


def _levels(values: ndarray) -> tuple[float, float]:
    """The medians of background and objects among sorted values."""
    background, objects = values[len(values) // 4], values[-1 - len(values) // 500]
    for _ in range(4):
        cut = np.searchsorted(values, background + 0.4 * (objects - background))
        background, objects = values.take([cut // 2, (cut + len(values)) // 2], mode="clip")
    return float(background), float(objects)


def _has_wide_objects(trial: BinnedPlanes, width: float) -> bool:
    """Whether what a surface of this width follows has edges, as objects do and haze does not.

    Every other bin draws outlines for the rest to test, so that noise cannot bear itself out.
    """
    bins, sigma = trial.bins, (0, *np.divide(trial.widths(width), 5))
    is_odd = np.indices(bins.shape).sum(axis=0) % 2 == 1
    halves = (bins >= 0) & is_odd, (bins >= 0) & ~is_odd

    def blurred(values: ndarray, where: ndarray) -> ndarray:
        total, weight = (ndimage.gaussian_filter(1.0 * where * a, sigma) for a in (values, 1))
        return total / (weight + 1e-9)

    levels = [blurred(bins, half) for half in halves]
    low, common, rare = np.quantile(np.mean(levels, axis=0)[bins >= 0], (0.02, 0.98, 0.999))

    def has_edges_under(high: float) -> bool:
        match = variance = squares = 0.0
        for half, level, other in zip(halves, levels, levels[::-1], strict=True):
            mask = other > (low + high) / 2
            edges = (mask - blurred(mask, half)) * half
            match += (edges * (bins - level)).sum()
            variance += (edges**2 * level).sum() / trial.side**2
            squares += (edges**2).sum()
        return bool(match > max(3 * np.sqrt(variance), squares * (high - low) / 8))

    return has_edges_under(common) or has_edges_under(rare)
