"""Indices into stacks of shape (frame, channel, Z, Y, X)."""

from typing import Any

import numpy as np

_BAND = 2**17  # values


def parts(shape: tuple[int, ...], is_volume: bool) -> list[tuple[Any, ...]]:
    """Indices into (..., Z, Y, X) of what is treated on its own. Each leaves three axes."""
    depths = [slice(None)] if is_volume else [slice(z, z + 1) for z in range(shape[-3])]
    return [(*index, depth) for index in np.ndindex(shape[:-3]) for depth in depths]


def pixels_with_data(counts: np.ndarray, most: int | None = None) -> tuple[Any, ...]:
    """An index that gives (pixel, channel), where no channel is negative; spread evenly."""
    places = np.flatnonzero((counts >= 0).all(axis=1))
    if most is not None and len(places) > most:
        places = places[np.random.default_rng(0).integers(0, len(places), most)]
    frame, *rest = np.unravel_index(places, counts[:, 0].shape)
    return frame, slice(None), *rest


def bands(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Indices into (Z, Y, X) of runs of rows, which stay in the cache over several operations."""
    depth, height, width = shape
    rows = max(_BAND // width, 1)
    planes = max(rows // height, 1)
    return [
        (slice(z, z + planes), slice(y, y + rows))
        for z in range(0, depth, planes)
        for y in range(0, height, rows)
    ]
