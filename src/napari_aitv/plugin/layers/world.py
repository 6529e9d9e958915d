"""Between a layer's indices and the world. napari's own methods leave the units out of this."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer


def to_world(layer: Layer, units: Sequence[Any] | None = None) -> np.ndarray:
    """The homogeneous matrix from the layer's indices to the world, in `units` or its own."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    # Long steps keep a large offset from costing digits.
    matrix[:-1, :-1] = np.transpose(
        [(layer.data_to_world(step) - origin) / 1024 for step in 1024 * np.eye(layer.ndim)]
    )
    matrix[:-1, -1] = origin
    matrix[:-1] *= _factors(layer, units)[:, None]
    return matrix


def in_layer_units(layer: Layer, viewer: ViewerModel, position: Sequence[float]) -> np.ndarray:
    """A position in the viewer, as the layer's methods take it."""
    own = np.array(position, float)
    shared = min(layer.ndim, len(own))
    own[-shared:] /= _factors(layer, viewer.dims.units)[-shared:]
    return own


def indices_in_view(layer: Layer, viewer: ViewerModel) -> np.ndarray:
    """Where the sliders stand in the layer's data."""
    return np.array(layer.world_to_data(in_layer_units(layer, viewer, viewer.dims.point)))


def position_of(layer: Layer, viewer: ViewerModel, indices: Sequence[float]) -> np.ndarray:
    """In the viewer, along the layer's axes."""
    return (to_world(layer, viewer.dims.units) @ [*indices, 1])[:-1]


def _factors(layer: Layer, units: Sequence[Any] | None) -> np.ndarray:
    """From the layer's units to the last of `units`. Unlike kinds, as px and µm, are left alone."""
    factors = np.ones(layer.ndim)
    for back, (own, wanted) in enumerate(zip(layer.units[::-1], (units or ())[::-1], strict=False)):
        if own != wanted and own.is_compatible_with(wanted):
            factors[-1 - back] = (1.0 * own).to(wanted).magnitude
    return factors
