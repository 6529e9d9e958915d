"""Putting an output exactly on its input."""

from typing import Any

import numpy as np
from napari.layers import Layer

from napari_aitv.plugin.layers.source import Source


def placement(layer: Layer, kept: list[int] | None = None) -> dict[str, Any]:
    """Copies of the seven attributes that place a layer, for the axes that are `kept`."""
    kept = list(range(layer.ndim)) if kept is None else kept
    shear = np.array(layer.shear)
    if shear.ndim == 1:  # the upper triangle alone
        upper, shear = shear, np.eye(layer.ndim)
        shear[np.triu_indices(layer.ndim, 1)] = upper
    homogeneous = [*kept, layer.ndim]
    return {
        "scale": np.array(layer.scale)[kept],
        "translate": np.array(layer.translate)[kept],
        "rotate": np.array(layer.rotate)[np.ix_(kept, kept)],
        "shear": shear[np.ix_(kept, kept)],
        "affine": np.array(layer.affine.affine_matrix)[np.ix_(homogeneous, homogeneous)],
        "units": tuple(layer.units[i] for i in kept),
        "axis_labels": tuple(layer.axis_labels[i] for i in kept),
    }


def placed(source: Source, data: Any, keep_channel_axis: bool) -> tuple[Any, dict[str, Any]]:
    """Data without channels, or its levels, and where it goes.

    napari lines layers up by their last axes. So data that lacks a channel axis in the middle
    would follow the wrong slider, unless it keeps that axis and repeats along it.
    """
    axes = source.world_axes
    channel = next((i for i, axis in enumerate(axes) if axis in "CS"), None)
    if channel is None:
        return data, placement(source.layer)
    if not keep_channel_axis or channel in (0, len(axes) - 1):
        return data, placement(source.layer, [i for i in range(len(axes)) if i != channel])

    def repeated(array: Any) -> Any:
        shape = (*array.shape[:channel], source.layout.shape[channel], *array.shape[channel:])
        view = np.broadcast_to(np.expand_dims(array, channel), shape)
        if isinstance(view, np.ndarray):
            view.flags.writeable = True  # a stroke then shows on every channel
        return view

    levels = [repeated(level) for level in data] if isinstance(data, list) else repeated(data)
    return levels, placement(source.layer)
