"""Giving an object that crosses chunks one number."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from napari_aitv.detection.object_filter import ObjectFilter, new_numbers
from napari_aitv.runtime.lazy import Window

_SPATIAL = (1, 2, 3)


def faces_of(objects: np.ndarray, within: Window, *, joins_corners: bool) -> dict[str, np.ndarray]:
    """The numbers on each face of the core, where the same object goes on in the halo."""
    faces = {}
    for axis in _SPATIAL:
        first, last = within[axis].start, within[axis].stop - 1
        for side, inner, outer in (("low", first, first - 1), ("high", last, last + 1)):
            if 0 <= outer < objects.shape[axis]:
                own, beyond = (
                    objects[(*within[:axis], at, *within[axis + 1 :])] for at in (inner, outer)
                )
                # A thin line may cross aslant, so both chunks then name the later one's pixels.
                face = beyond if side == "high" else own
                faces[f"{side}{axis}"] = face if joins_corners else own * (own == beyond)
    return faces


def join_objects(
    cores: Sequence[Window],
    summary_of: Callable[[int], Mapping[str, np.ndarray]],
    rule: ObjectFilter,
    *,
    were_split: bool,
) -> list[np.ndarray]:
    """For each chunk a table from its own numbers to the final ones."""
    pixels = [summary_of(number)["pixels"] for number in range(len(cores))]
    offsets = np.cumsum([0, *map(len, pixels)])
    starting_at = {tuple(cut.start for cut in core): number for number, core in enumerate(cores)}
    # The chunks' backgrounds are one, and come first.
    links = [np.stack([np.zeros(len(cores), int), offsets[:-1]])]
    for number, core in enumerate(cores):
        for axis in _SPATIAL:
            corner = tuple(cut.stop if a == axis else cut.start for a, cut in enumerate(core))
            if (other := starting_at.get(corner)) is not None:
                pairs = _pairs(
                    summary_of(number)[f"high{axis}"],
                    summary_of(other)[f"low{axis}"],
                    were_split,
                )
                links.append(pairs + offsets[[number, other], None])
    ends = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (offsets[-1],) * 2)
    _, joined = sparse.csgraph.connected_components(graph, directed=False)

    sizes = np.bincount(joined, np.concatenate(pixels))
    at_border = np.concatenate([summary_of(number)["at_border"] for number in range(len(cores))])
    is_kept = rule.keeps(sizes, np.bincount(joined, at_border) > 0)
    is_kept[0] = False
    final = new_numbers(is_kept)[joined]
    return np.split(final, offsets[1:-1])


def _pairs(ours: np.ndarray, theirs: np.ndarray, were_split: bool) -> np.ndarray:
    touching = (ours > 0) & (theirs > 0)
    pairs, shared = np.unique(
        np.stack([ours[touching], theirs[touching]]).astype(int), axis=1, return_counts=True
    )
    if not were_split or not shared.size:
        return pairs
    # Two chunks may draw one cut a pixel apart, which must not weld the objects together again.
    areas = [np.bincount(side, shared)[side] for side in pairs]
    return pairs[:, 2 * shared > np.minimum(*areas)]
