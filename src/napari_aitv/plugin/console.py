"""Segmenting layers from napari's console or a script."""

import sys
import warnings
from collections.abc import Sequence
from threading import current_thread, main_thread
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_aitv.io.image import ImageFile
from napari_aitv.plugin.files.reader import as_layer
from napari_aitv.plugin.files.results_folder import remembered_folder
from napari_aitv.plugin.layer_run import segmenting
from napari_aitv.plugin.layers.label_data import CELLS
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.request import Request
from napari_aitv.plugin.run_layers import cells_layer_data, labels_layer
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.settings.options import Settings
from napari_aitv.settings.signature import takes_settings


@takes_settings
def segment_layer(
    layer: Image | Sequence[Image],
    n_classes: int | str = 2,
    *,
    mask: Any = None,
    keep_channel_axis: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    **options: Any,
) -> Labels:
    """Segment an Image layer into a Labels layer that is placed like it. It needs no viewer.

    The spacing comes from the layer's scale, the measurements go into the result's `features`,
    and the settings into its `metadata["napari_aitv"]`. A layer too large for memory is taken in
    chunks, and its labels are kept as OME-Zarr in the folder that the widget remembers, or else
    in the system's temporary folder.

    Cells are a second layer: `Layer.create(*labels.metadata["napari_aitv_cells"])`.

    Parameters
    ----------
    layer
        One layer, or a list of layers that are the channels of one image.
    mask
        A Labels, Shapes or Image layer, or what `read_image` returns: these are matched in the
        world. Or an array in the shape of the labels.
    keep_channel_axis
        napari lines layers up by their last axes. Set this for a layer such as ZCYX, so that the
        labels repeat along C and follow the right sliders.
    """
    settings = Settings().replace(n_classes=n_classes, **options)
    axes = settings.axes
    mask = as_layer(mask, "mask") if isinstance(mask, ImageFile) else mask
    if axes and isinstance(layer, list | tuple) and len(layer) > 1:
        axes = axes.removeprefix("C")  # as in the settings of an earlier run
    with Job(progress, workers) as job:
        request = Request(Source.of(layer, axes), settings, mask, folder=remembered_folder())
        run = segmenting(request)(job)
    for message in run.result.warnings:
        warnings.warn(message, stacklevel=2)
    labels = labels_layer(run, keep_channel_axis)
    if run.cells is not None:
        labels.metadata[CELLS] = cells_layer_data(run, keep_channel_axis)
    if _is_in_a_window():
        from napari_aitv.plugin.widgets.edits import follow_edits

        follow_edits(labels, run)
    return labels


def _is_in_a_window() -> bool:
    """Asked without importing Qt, which a script need not have."""
    qt = sys.modules.get("qtpy.QtCore")
    return bool(qt and qt.QCoreApplication.instance()) and current_thread() is main_thread()


def as_python(request: Request, settings: Settings) -> str:
    """A call of `segment_layer` for napari's console."""

    def named(layer: Layer) -> str:
        return f"viewer.layers[{layer.name!r}]"

    layers = request.source.layers
    defaults = Settings().to_dict()
    arguments = [named(layers[0]) if len(layers) == 1 else f"[{', '.join(map(named, layers))}]"]
    if request.mask is not None:
        arguments.append(f"mask={named(request.mask)}")
    if np.isin(list(request.source.world_axes[1:-1]), ["C", "S"]).any():
        arguments.append("keep_channel_axis=True")
    arguments += [
        f"{name}={value!r}" for name, value in settings.to_dict().items() if value != defaults[name]
    ]
    call = "".join(f"    {argument},\n" for argument in arguments)
    lines = ["from napari_aitv import segment_layer", "", f"labels = segment_layer(\n{call})"]
    if settings.has_cells:
        lines.insert(0, "from napari.layers import Layer")
        lines.append(f"viewer.add_layer(Layer.create(*labels.metadata[{CELLS!r}]))")
    return "\n".join([*lines, "viewer.add_layer(labels)", ""])
