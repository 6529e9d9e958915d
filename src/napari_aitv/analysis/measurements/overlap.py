"""Which labels occur, and which lie on which. Any whole numbers serve as labels."""

from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.components import Runs
from napari_aitv.runtime.lazy import Window, windows

_PLANE, _BLOCK = (1, 1, 2048, 2048), (1, 32, 512, 512)


def blocks(shape: tuple[int, ...]) -> list[Window]:
    """Windows of one frame each, that tile (frame, Z, Y, X) and are small enough for memory."""
    return windows(shape, _BLOCK if shape[1] > 1 else _PLANE)


def compact(labels: ndarray) -> tuple[ndarray, ndarray]:
    """The labels other than 0, rising; and the array with their places in that list, from 1."""
    runs = Runs.of(labels)
    values = runs.values.astype(np.int64)
    present = np.unique(values[values != 0])
    places = (np.searchsorted(present, values) + 1) * (values != 0)
    return present, runs.painted(places.astype(np.int32))


def _pairs(ours: ndarray, theirs: ndarray) -> tuple[ndarray, ndarray]:
    """The values (array, run) and the lengths of the runs along which neither array changes."""
    bounds = np.union1d(Runs.of(ours).bounds, Runs.of(theirs).bounds)
    return np.array([a.take(bounds[:-1]) for a in (ours, theirs)], np.int64), np.diff(bounds)


def distinct(keys: ndarray) -> tuple[ndarray, ndarray]:
    """`np.unique(keys, axis=1, return_inverse=True)`, but many times as fast."""
    order = np.lexsort(keys[::-1])
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.diff(keys[:, order]).any(axis=0)
    group = np.empty(len(order), np.intp)
    group[order] = np.cumsum(is_new) - 1
    return keys[:, order[is_new]], group


def overlaps(ours: Any, theirs: Any, frame: int, their_frame: int) -> tuple[ndarray, ndarray]:
    """Pairs (our label, their label or 0), and the pixels that they share in one frame of each."""
    found = []
    for _, *place in blocks((1, *ours.shape[1:])):
        pairs, lengths = _pairs(
            np.asarray(ours[(slice(frame, frame + 1), *place)]),
            np.asarray(theirs[(slice(their_frame, their_frame + 1), *place)]),
        )
        found.append(_summed(pairs[:, pairs[0] != 0], lengths[pairs[0] != 0]))
    return _summed(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))


def _summed(pairs: ndarray, pixels: ndarray) -> tuple[ndarray, ndarray]:
    pairs, group = distinct(pairs)
    return pairs, np.bincount(group, pixels)


def parents_of(children: Any, parents: Any, frame: int) -> ndarray:
    """For each label of `children` in a frame, rising: where most of it lies, which may be 0."""
    (child, parent), shared = overlaps(children, parents, frame, their_frame=frame)
    best_first = np.lexsort((parent == 0, -shared, child))
    return parent[best_first][np.unique(child[best_first], return_index=True)[1]]


def count_children(parents: Any, children: Any, frame: int, labels: ndarray) -> ndarray:
    """For each of a frame's `labels`, how many children lie in it."""
    homes = np.sort(parents_of(children, parents, frame))
    return np.searchsorted(homes, labels, "right") - np.searchsorted(homes, labels)
