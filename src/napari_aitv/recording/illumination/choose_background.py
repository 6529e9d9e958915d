"""How pliant a background the image needs. Objects have edges, and a background has none."""

from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.ramp import ramp
from napari_aitv.recording.illumination.background import (
    NARROWEST,
    BinnedPlanes,
    evened,
    usual_width,
)
from napari_aitv.recording.illumination.surface import SIGMAS_PER_WIDTH
from napari_aitv.recording.structure import OBJECT_CUT, Structure

_MOST_PLANES = 4
_LEAST_DATA = 0.1  # share of a plane
_FEWEST_BINS = 16
_SOFTEST = 64  # pixels; a field is empty if a background this pliant leaves only noise
_STIFF = 3  # times the usual width
_FLAT = 40  # times the field's width: so stiff a surface no longer even tilts
_IN_SMALL_FIELDS = 0.1  # how much better a levelled image must then fit the edges
_AS_GOOD = 0.03  # the relative error of a fit to the edges
_BINS_PER_PART, _PARTS = 6, (3, 12)  # along an axis, when the field is searched for unevenness
_DRIFT_WEIGHT = 1.5
_LEAST_EDGE_SIGMA = 0.6  # bins; or noise would pass for edges
_EDGE_DEVIATIONS, _EDGE_SHARE = 3, 1 / 8  # of the noise and of the range, that an edge must exceed


def choose_background(whole: BinnedPlanes, structure: Structure, method: str) -> float:
    """The width in pixels at which to level, or 0. It falls steadily as the evidence grows.

    True outlines run along edges, whereas a threshold through a slope draws outlines where there
    are none; and so does a background that has eaten into a wide object.
    """
    usable = np.flatnonzero((whole.bins >= 0).mean(axis=(1, 2)) > _LEAST_DATA)
    if min(whole.bins.shape[1:]) < _FEWEST_BINS or not len(usable):
        return 0.0
    places = np.linspace(0, len(usable) - 1, _MOST_PLANES + 2)[1:-1].round().astype(int)
    planes = replace(whole, bins=whole.bins[usable[np.unique(places)]])
    if not (is_uneven := _unevenness(planes, structure.contrast)):
        return 0.0

    usual = usual_width(structure.size, planes.side)
    softest = min(usual, max(_SOFTEST, NARROWEST * planes.side))
    if Structure.of_bins(_evened_at(planes, softest).bins).is_noise:
        even = _evened_at(planes, _STIFF * usual)
        if not _has_wide_objects(even, softest) and not _has_wide_objects(planes, softest):
            return softest

    flat = _FLAT * max(planes.bins.shape[1:]) * planes.side
    widths = np.array([flat, _STIFF * usual, usual])
    shares = _shares_of(widths, planes, size=structure.size, method=method)
    need = is_uneven * ramp(shares[1:].sum(), none=0.1, full=0.9)
    if not need:
        return 0.0
    best = np.exp(np.average(np.log(widths[1:]), weights=shares[1:]))
    return float(np.rint(1 / (need**2 / best + (1 - need**2) / flat)))


def _evened_at(planes: BinnedPlanes, width: float) -> BinnedPlanes:
    return replace(planes, bins=evened(planes.bins, planes.background("surface", width)))


def _shares_of(widths: ndarray, planes: BinnedPlanes, *, size: float, method: str) -> ndarray:
    """How the evidence divides between the flat, the stiff and the usual width."""
    edges = _Edges(planes, size)
    fits, harms = [edges.fit(planes.bins)[0]], [1.0]
    for width in widths[1:]:
        background = planes.background(method, width)
        fit, height = edges.fit(planes.bins - background)
        low, high = np.quantile(background[edges.has_data][::7], (0.01, 0.99))
        noise = np.sqrt(max(low, 0.01))  # a background that is fitted to noise ripples too
        fits.append(fit)
        harms.append(ramp((high - low) / max(height, noise), none=0.15, full=0.3))
    # A background that even a stiff surface finds does harm before the outlines show it. What
    # only a pliant one finds may be the objects themselves.
    fits[0] *= 1 + 2 * _AS_GOOD * (1 - 2 * harms[1])
    # So may what it finds in a field that is hardly wider than they are.
    flat, _, usual = widths
    is_small_field = ramp(usual * _FLAT / flat, none=0.3, full=0.7)
    fits[0] *= 1 + _IN_SMALL_FIELDS * is_small_field
    odds = harms * (np.maximum(fits, 1e-9) / max(*fits, 1e-9)) ** (1 / _AS_GOOD)
    return odds / (odds.sum() + 1e-300)


def _unevenness(planes: BinnedPlanes, contrast: float) -> float:
    """From 0 to 1, by the darkest spot in each part of the field."""
    pairs = Structure.of_bins(planes.bins).means[2]
    roots = np.where(pairs < 0, np.inf, 2 * planes.sign * np.sqrt(np.abs(pairs)))
    for axis in (1, 2):
        count = int(np.clip(roots.shape[axis] // _BINS_PER_PART, *_PARTS))
        roots = np.minimum.reduceat(roots, np.arange(count) * roots.shape[axis] // count, axis)
    seen = [plane[np.isfinite(plane)] for plane in roots if np.isfinite(plane).any()]
    spans = [np.ptp(plane) for plane in seen]
    steps = np.diff([plane.mean() for plane in seen])
    if len(steps) > 1:  # a drift through the stack; one leap is none
        spans.append(_DRIFT_WEIGHT * (abs(steps.sum()) - np.abs(steps).max()))
    by_chance = 1 / planes.side  # in deviations of a pixel's noise, as the contrast is
    return ramp((max(spans, default=0) - by_chance) / (contrast + 1e-9), none=0.21, full=0.32)


class _Edges:
    def __init__(self, planes: BinnedPlanes, size: float) -> None:
        width = max(size / planes.side / 3, _LEAST_EDGE_SIGMA)
        self._softness = 0, width, width
        self.has_data = planes.bins >= 0
        self._sign = planes.sign
        level = max(float(np.mean(planes.bins, where=self.has_data)), 1e-9)
        self._noise = np.sqrt(level / np.pi) / (2 * width * planes.side)
        self._is_inner = ndimage.minimum_filter(self.has_data, (1, 5, 5))
        self._slopes = self._gradient(self._sign * np.sqrt(np.maximum(planes.bins, 0)))

    def _gradient(self, values: ndarray) -> ndarray:
        soft = ndimage.gaussian_filter(values, self._softness)
        return np.stack(np.gradient(soft, axis=(1, 2))) * self._is_inner

    def fit(self, levelled: ndarray) -> tuple[float, float]:
        """How well a plain threshold's outlines follow the edges; and the objects' height."""
        heights = ndimage.gaussian_filter(self._sign * levelled * self.has_data, self._softness)
        values = np.sort(heights[self._is_inner][:: self.has_data.size // 2**15 + 1])
        if len(values) < _FEWEST_BINS:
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
        cut = np.searchsorted(values, background + OBJECT_CUT * (objects - background))
        background, objects = values.take([cut // 2, (cut + len(values)) // 2], mode="clip")
    return float(background), float(objects)


def _has_wide_objects(planes: BinnedPlanes, width: float) -> bool:
    """Whether what a surface of this width follows has edges, as objects do and haze does not.

    Every other bin draws outlines for the rest to test, so that noise cannot bear itself out.
    """
    bins = planes.bins
    sigma = (0, *np.divide(planes.widths(width), SIGMAS_PER_WIDTH))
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
            variance += (edges**2 * level).sum() / planes.side**2
            squares += (edges**2).sum()
        by_chance = _EDGE_DEVIATIONS * np.sqrt(variance)
        return bool(match > max(by_chance, squares * (high - low) * _EDGE_SHARE))

    return has_edges_under(common) or has_edges_under(rare)
