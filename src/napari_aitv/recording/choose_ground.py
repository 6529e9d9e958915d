"""Whether the ground is uneven, and which way of levelling it suits the image."""

import numpy as np

from napari_aitv.recording.edges import Edges, has_wide_objects
from napari_aitv.recording.ground import Trial, evened, usual_width
from napari_aitv.recording.structure import Structure

_TRIAL_PLANES = 4
_SOFTEST = 64  # pixels; a field is empty if a ground this pliant leaves only noise
_HARMLESS = 0.25  # of the objects' height: such a ground stays well under their threshold
_CLEARLY, _BY_FAR = 1.03, 1.2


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
        left = Structure.of_bins(evened(trial.bins, trial.ground("surface", softest)))
        if left.is_noise and not has_wide_objects(trial, softest):
            return "surface", softest
    candidates = [("surface", 3 * usual), ("surface", usual), ("opening", usual)]
    if method == "opening":
        candidates = [("opening", 2 * usual), ("opening", usual)]
    edges = Edges(trial, structure.size)
    best, plain_fit = ("surface", 0.0), edges.fit(trial.bins)[0]
    to_beat = plain_fit / _CLEARLY  # an uneven ground does harm before the outlines show it
    for kind, width in candidates:
        if kind != (method or kind) or (kind == "opening" and width > extent / 2):
            continue
        margin = _CLEARLY if kind != best[0] and best[1] else 1
        if width == usual > extent / 2:  # in so small a field, it may well follow an object
            margin = _BY_FAR
        width = min(width, 2 * extent)
        ground = trial.ground(kind, width)
        fit, height = edges.fit(trial.bins - ground)
        low, high = np.quantile(ground[edges.has_data][::7], (0.01, 0.99))
        noise = np.sqrt(max(low, 0))  # a ground that is fitted to noise ripples too
        if high - low < _HARMLESS * max(height, noise):
            # What only a more pliant ground finds may be the objects themselves.
            to_beat = max(to_beat, plain_fit * _CLEARLY)
        elif fit > to_beat * margin:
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
