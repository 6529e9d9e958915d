"""Giving an object one number through time."""

from collections.abc import Callable
from math import pi
from typing import Any

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.spatial import KDTree

from napari_aitv.objects.overlap import distinct, overlaps
from napari_aitv.objects.tables import Sums
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_REACH = 2  # diameters that an object may move from one frame to the next
_LEAST_REACH = 10  # pixels, since a spot moves further than it is wide
_NO_LINK = 2.0  # the cost of a link without overlap, over the whole reach
_MISSED = 0.2  # so that of two equal claims, that of the later frame wins
_UNEQUAL = 0.5  # for sizes that have nothing in common
_DIGITS = 1e6  # the solver is exact in whole numbers, and can cycle on fractions


def with_objects_to_track(asked: Settings) -> Settings:
    return asked.replace(objects=True) if asked.track else asked


def tracked(objects: ndarray, stack: Stack, job: Job) -> ndarray:
    """(frame, Z, Y, X) objects of which no two share a number, under those of their tracks."""
    no_pixels = np.empty((len(objects), 0, *objects.shape[1:]))
    sums = Sums.of(objects, int(objects.max()) + 1, no_pixels)
    return track_numbers(objects, sums, stack, job)[objects]


def track_numbers(objects: Any, sums: Sums, stack: Stack, job: Job) -> ndarray:
    """A look-up table from objects to tracks, which count from 1 in the order that they begin."""
    if "T" not in stack.given_axes:
        job.warn(
            f"There is nothing to track, since the axes {stack.given_axes} have no time. If this "
            "is a film, name its time axis T in axes."
        )
    centres = np.nan_to_num(sums.centres(), nan=-1)
    frames = np.rint(centres[:, 0]).astype(int)
    frames[0] = -1
    order = np.argsort(frames, kind="stable")
    in_frame = np.split(order, frames[order].searchsorted(range(objects.shape[0])))[1:]
    cost_of = _costs(objects, sums.pixels, centres[:, 1:], stack.spacing)

    tracks, count = np.zeros(len(frames), np.int64), 0
    is_continued = np.zeros(len(frames), bool)
    report = job.stage("Tracking")
    for frame, new in enumerate(in_frame):
        offers = []
        for before in range(frame - min(frame % stack.layout.size("T"), 2), frame):
            ends = in_frame[before][~is_continued[in_frame[before]]]
            if len(ends) and len(new):
                offers.append(cost_of(ends, new, before, frame))
        if offers:
            earlier, later = _cheapest(*(np.hstack(each) for each in zip(*offers, strict=True)))
            tracks[later], is_continued[earlier] = tracks[earlier], True
        born = new[tracks[new] == 0]
        tracks[born], count = count + 1 + np.arange(len(born)), count + len(born)
        report(0, (frame + 1) / len(in_frame))
    return tracks.astype(np.min_scalar_type(count))


def _costs(
    objects: Any, pixels: ndarray, centres: ndarray, spacing: tuple[float, ...]
) -> Callable[[ndarray, ndarray, int, int], tuple[ndarray, ndarray]]:
    steps = np.divide(spacing, min(spacing[1:]))
    places = centres * steps
    if objects.shape[1] > 1:
        diameters = np.cbrt(6 / pi * pixels * steps.prod())
    else:
        diameters = np.sqrt(4 / pi * pixels * steps[1:].prod())
    reaches = np.maximum(_REACH * diameters, _LEAST_REACH)

    def cost_of(ends: ndarray, new: ndarray, before: int, frame: int) -> tuple[ndarray, ndarray]:
        """The pairs that overlap or lie near, and what a link between them costs."""
        wander = np.sqrt(frame - before)  # as in a random walk
        near = KDTree(places[new]).query_ball_point(places[ends], wander * reaches[ends])
        nearby = [ends.repeat(list(map(len, near))), new[np.concatenate(near).astype(int)]]
        touching, shared = overlaps(objects, objects, before, frame)
        is_open = np.isin(touching[0], ends) & (touching[1] > 0)
        pairs, group = distinct(np.hstack([touching[:, is_open], nearby]))
        shared = np.bincount(group[: is_open.sum()], shared[is_open], pairs.shape[1])
        small, large = np.sort(pixels[pairs], axis=0)
        distance = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
        cost = 1 - shared / (small + large - shared) + distance / (wander * reaches[pairs[0]])
        return pairs, cost + _UNEQUAL * (1 - small / large) + _MISSED * (frame - before - 1)

    return cost_of


def _cheapest(pairs: ndarray, costs: ndarray) -> tuple[ndarray, ndarray]:
    """The links of least total cost, with at most one for each object."""
    is_offered = costs < _NO_LINK
    (ends, rows), (new, columns) = (
        np.unique(side[is_offered], return_inverse=True) for side in pairs
    )
    if not len(ends):
        return ends, new
    alone = np.arange(len(ends))  # each end has a column of its own, in which it stays unlinked
    weights = 1 + np.rint(_DIGITS * np.r_[costs[is_offered], np.full(len(ends), _NO_LINK)])
    places = np.int32(np.r_[rows, alone]), np.int32(np.r_[columns, len(new) + alone])
    rows, columns = sparse.csgraph.min_weight_full_bipartite_matching(
        sparse.csr_array((weights, places))
    )
    is_linked = columns < len(new)
    return ends[rows[is_linked]], new[columns[is_linked]]
