"""The layers that show a run."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_aitv.analysis.measurements.measurer import Measurer
from napari_aitv.plugin.layer_run import LayerRun
from napari_aitv.plugin.layers.colours import OPACITY, label_colours
from napari_aitv.plugin.layers.label_data import MEASURER, METADATA, as_features
from napari_aitv.plugin.layers.opened import OPENED
from napari_aitv.plugin.layers.placement import placed, placement
from napari_aitv.stack.axes import CHANNELS


def labels_layer(run: LayerRun, keep_channel_axis: bool) -> Labels:
    data, attributes = _layer_data(run, "labels", keep_channel_axis)
    attributes["metadata"][MEASURER] = run.measurer
    return Labels(data, features=as_features(run.table), opacity=OPACITY, **attributes)


def cells_layer_data(run: LayerRun, keep_channel_axis: bool) -> tuple[Any, dict[str, Any], str]:
    """For `Layer.create`. The nuclei, in the same colours, show through it."""
    data, attributes = _layer_data(run, "cells", keep_channel_axis)
    attributes["metadata"][MEASURER] = run.measurer and Measurer(blank=run.measurer.blank)
    return data, attributes | {"opacity": OPACITY / 2}, "labels"


def _layer_data(run: LayerRun, role: str, keep_channel_axis: bool) -> tuple[Any, dict[str, Any]]:
    source = run.request.source
    mask = run.request.mask
    labels = run.cells if role == "cells" else run.labels
    data, place = placed(source, labels, keep_channel_axis)
    axes = source.world_axes
    if len(place["scale"]) < len(axes):
        axes = "".join(axis for axis in axes if axis not in CHANNELS)
    record = {
        "settings": run.result.settings.to_dict(),
        "asked": run.request.settings.to_dict(),
        "layers": [str(layer.unique_id) for layer in source.layers],
        "mask": None if mask is None else str(getattr(mask, "unique_id", "an array")),
        "layer_axes": axes,
        "shape": list((data[0] if isinstance(data, list) else data).shape),
        "unit": run.request.unit,
        "time_step": source.time_step,
        "run": run.id,
        "role": role,
    }
    metadata: dict[str, Any] = {METADATA: record}
    if opened := source.layer.metadata.get(OPENED):
        metadata[OPENED] = opened.without_pixels()
    return data, place | {
        "name": f"{run.request.name} {role}",
        "colormap": label_colours(is_on_colour=source.layer.rgb),
        "metadata": metadata,
        "multiscale": isinstance(data, list),
    }


def image_layers(run: LayerRun, kind: str) -> list[Image]:
    """A layer for each of the input's, displayed like it."""
    source = run.request.source
    image = run.images[kind]
    is_split = len(source.layers) > 1
    has_all_channels = image.ndim - is_split == len(source.layer_axes)
    if has_all_channels:
        pairs = zip(source.layers, image if is_split else [image], strict=False)
        parts = [(layer, data, placement(layer)) for layer, data in pairs]
    else:
        parts = [(run.request.layer, *placed(source, image, keep_channel_axis=True))]
    layers = []
    for layer, data, place in parts:
        is_rgb = layer.rgb and has_all_channels
        limits = layer.contrast_limits
        if is_rgb:  # napari shows floating-point colour from 0 to 1
            data = np.clip((data - limits[0]) / np.ptp(limits), 0, 1)
            limits = (0, 1)
        look = {"contrast_limits": limits, "colormap": layer.colormap, "blending": layer.blending}
        layers.append(Image(data, name=f"{layer.name} {kind}", rgb=is_rgb, **look, **place))
    return layers
