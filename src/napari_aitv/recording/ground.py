"""Whether the ground is uneven, and which way of levelling it suits the image."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.grid import enlarge
from napari_aitv.recording.opening import Opening
from napari_aitv.recording.structure import Structure
from napari_aitv.recording.surface import cell_of, fit_surface

_TRIAL_PLANES = 4
_WIDTH = 11  # times the structures' size, which is a third to a half of an object's width
_SOFTEST = 64  # pixels; a field is empty if a ground this pliant leaves only noise
_HARMLESS = 0.25  # of the objects' height: such a ground stays well under their threshold
_CLEARLY = 1.03


@dataclass(frozen=True)
class Trial:
    """Some planes of bins, on which a ground can be tried."""

    bins: ndarray
    side: int
    """Of a bin, in pixels."""
    aspect: tuple[float, float]
    """A pixel's size along Y and X, the smaller being 1."""
    is_dark: bool

    def widths(self, width: float) -> tuple[float, float]:
        return width / self.aspect[0] / self.side, width / self.aspect[1] / self.side

    def ground(self, method: str, width: float) -> ndarray:
        """At each bin."""
        widths = self.widths(width)
        if method == "opening":
            return Opening(widths, self.is_dark).of(self.bins, self.bins)
        cells = fit_surface(self.bins, widths, self.side, -1 if self.is_dark else 1)
        return enlarge(cells, cell_of(widths), self.bins.shape, extend=True)


def evened(bins: ndarray, ground: ndarray) -> ndarray:
    """Bins on the mean ground, with their noise scaled to that of this level."""
    has_data = bins >= 0
    ground = np.maximum(ground, 0.05)
    level = ground[has_data].mean() if has_data.any() else 1
    even = level + (bins - ground) * np.sqrt(level / ground)
    return np.where(has_data, np.maximum(even, 0), bins).astype(np.float32)


def usual_width(size: float, side: int) -> float:
    """In pixels, for structures of that `size` in bins of that `side`."""
    return round(max(_WIDTH * size, 8 * side))


def choose_ground(whole: Trial, structure: Structure, method: str | None) -> tuple[str, float]:
    """The method, and the width in pixels or 0 to leave the ground as it is.

    True outlines run along edges, whereas a threshold through a slope draws outlines where there
    are none; and so does a ground that has eaten into a wide object.
    """
    if min(whole.bins.shape[1:]) < 16:
        return "surface", 0
    if not len(planes := np.flatnonzero((whole.bins >= 0).mean(axis=(1, 2)) > 0.1)):
        return "surface", 0
    places = np.linspace(0, len(planes) - 1, _TRIAL_PLANES + 2)[1:-1].round().astype(int)
    trial = Trial(whole.bins[planes[np.unique(places)]], whole.side, whole.aspect, whole.is_dark)
    if not _may_be_uneven(trial, structure.contrast):
        return "surface", 0

    usual = usual_width(structure.size, trial.side)
    extent = min(trial.bins.shape[1:]) * trial.side
    if method != "opening":
        softest = min(usual, max(_SOFTEST, 8 * trial.side))
        if Structure.of_bins(evened(trial.bins, trial.ground("surface", softest))).is_noise:
            return "surface", softest
    candidates = [("surface", 3 * usual), ("surface", usual), ("opening", usual)]
    if method == "opening":
        candidates = [("opening", 2 * usual), ("opening", usual)]
    edges = _Edges(trial, structure.size)
    best, plain_fit = ("surface", 0.0), edges.fit(trial.bins)[0]
    to_beat = plain_fit / _CLEARLY  # an uneven ground does harm before the outlines show it
    for kind, width in candidates:
        if kind != (method or kind) or width > extent * (0.5 if kind == "opening" else 2):
            continue
        ground = trial.ground(kind, width)
        fit, height = edges.fit(trial.bins - ground)
        low, high = np.quantile(ground[edges.has_data][::7], (0.01, 0.99))
        noise = np.sqrt(max(low, 0))  # a ground that is fitted to noise ripples too
        if high - low < _HARMLESS * max(height, noise):
            # What only a more pliant ground finds may be the objects themselves.
            to_beat = max(to_beat, plain_fit * _CLEARLY)
        elif fit > to_beat * (_CLEARLY if kind != best[0] and best[1] else 1):
            best, to_beat = (kind, width), fit
    return best


def _may_be_uneven(trial: Trial, contrast: float) -> bool:
    """A glance at the darkest spot in each part of the field, in deviations of a pixel's noise."""
    pairs = Structure.of_bins(trial.bins).means[2]
    roots = np.where(pairs < 0, np.inf, (-2 if trial.is_dark else 2) * np.sqrt(np.abs(pairs)))
    for axis in (1, 2):
        count = int(np.clip(roots.shape[axis] // 6, 3, 12))
        roots = np.minimum.reduceat(roots, np.arange(count) * roots.shape[axis] // count, axis)
    seen = [plane[np.isfinite(plane)] for plane in roots if np.isfinite(plane).any()]
    spans, steps = [np.ptp(plane) for plane in seen], np.diff([plane.mean() for plane in seen])
    drift = abs(steps.sum())  # through the stack; one leap is none
    if len(steps) > 1 and np.abs(steps).max() < 0.7 * drift:
        spans.append(drift)
    return max(spans, default=0) > 1 / trial.side + _HARMLESS * contrast


class _Edges:
    def __init__(self, trial: Trial, size: float) -> None:
        width = max(size / trial.side / 3, 0.6)  # or noise would pass for edges
        self._softness = 0, width, width
        self.has_data, self._sign = trial.bins >= 0, -1 if trial.is_dark else 1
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
        # From the very brightest, for rare objects; and from lower down, in case those are debris.
        high, low = (_levels(values, len(values) // share) for share in (500, 16))
        tried = [high, low] if low[1] < np.mean(high) else [high]
        return max(self._fit_at(heights, *levels) for levels in tried)

    def _fit_at(self, heights: ndarray, ground: float, objects: float) -> tuple[float, float]:
        mask = (heights > ground + 0.4 * (objects - ground)) & self.has_data
        if encloses_the_field(mask):
            return 0.0, objects - ground
        outline = self._gradient(mask.astype(np.float32))
        along = (outline * self._slopes).sum() / (np.sqrt((outline**2).sum()) + 1e-30)
        return float(along), objects - ground


def _levels(values: ndarray, rank: int) -> tuple[float, float]:
    """The medians of ground and objects among sorted values, sought from the rank-th highest."""
    ground, objects = values[len(values) // 4], values[-1 - rank]
    for _ in range(4):
        cut = np.searchsorted(values, ground + 0.4 * (objects - ground))
        ground, objects = values.take([cut // 2, (cut + len(values)) // 2], mode="clip")
    return float(ground), float(objects)


def encloses_the_field(mask: ndarray) -> bool:
    """What runs all round the border, as the wall of a well does, is no object."""
    rim = np.concatenate([mask[:, 1], mask[:, -2], mask[:, :, 1], mask[:, :, -2]], axis=1)
    return bool(rim.mean() > 0.85)
