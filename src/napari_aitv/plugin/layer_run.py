"""A run on layers, and the layers that show it."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
from napari.layers import Image, Labels

from napari_aitv.analysis.measurements.measurer import Measurer
from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.plugin.layers.colours import OPACITY, label_colours
from napari_aitv.plugin.layers.label_data import MEASURER, METADATA, as_features, digest_of
from napari_aitv.plugin.layers.masks import mask_reader
from napari_aitv.plugin.layers.opened import OPENED
from napari_aitv.plugin.layers.placement import placed, placement
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.layers.volumes import class_volumes
from napari_aitv.result import Result, measurer_of, relabel
from napari_aitv.runs.in_memory import run_on
from napari_aitv.runs.preview import histogram_values
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AFTER_SMOOTHING, Settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.axes import CHANNELS
from napari_aitv.stack.channels import channel_to_segment
from napari_aitv.stack.loading import suits_chunks

if TYPE_CHECKING:
    from napari_aitv.runs.chunked.run import StoredResult


@dataclass(frozen=True)
class Request:
    source: Source
    settings: Settings
    """As the user set them, without what comes from the layer."""
    mask: Any = None
    images: tuple[str, ...] = ()
    """Which of "smoothed" and "reconstruction" to make as well."""
    folder: Path | None = None
    """For labels too large for memory; by default the temporary folder."""
    stripes: bool | None = None
    """As its control stands. Dragged thresholds put into `settings` what it led to."""
    points: bool = False
    """Whether to show spots as a Points layer as well."""

    @property
    def channel(self) -> int | None:
        """The number of the one channel that is segmented."""
        if self.settings.cell_channel is None and not isinstance(self.settings.channel, str):
            return self.settings.channel
        count = max(len(self.source.channel_captions()), 1)
        return channel_to_segment(self.source.completed(self.settings), count)

    @property
    def layer(self) -> Image:
        """The one that shows what is segmented."""
        layers, channel = self.source.layers, self.channel or 0
        return layers[channel if channel < len(layers) else 0]

    @property
    def name(self) -> str:
        """Of what is segmented."""
        source, captions = self.source, self.source.channel_captions()
        if self.channel is None and source.are_channels_of_a_file:
            return self.layer.metadata[OPENED].name
        if self.channel in range(len(captions)) and len(source.layers) == 1 < len(captions):
            return f"{self.layer.name} {captions[self.channel or 0]}"
        return self.layer.name

    @property
    def unit(self) -> str:
        """Of the spacing; empty if that comes from loaded settings, which name none."""
        return self.source.unit if self.source.is_calibrated or not self.settings.spacing else ""

    def smooths_like(self, other: "Request") -> bool:
        """Whether the two differ only in what acts after the smoothing."""
        late = {name: other.settings[name] for name in (*AFTER_SMOOTHING, "stripes")}
        ours = self.source, self.mask, self.stripes, self.settings.replace(**late)
        return ours == (other.source, other.mask, other.stripes, other.settings)

    def is_too_large(self) -> bool:
        settings = self.source.completed(self.settings)
        return suits_chunks(open_stack(self.source.pixels(), None, settings), settings)

    def work(self, earlier: Result | None = None) -> Callable[[Job], "LayerRun"]:
        """The part that can leave the main thread. It reuses the smoothing of `earlier`."""
        settings, read_mask = (
            self.source.completed(self.settings),
            mask_reader(self.mask, self.source),
        )
        pixels, name = self.source.pixels(), self.name

        def segment(job: Job) -> LayerRun:
            start = perf_counter()
            result: Result | StoredResult
            if earlier is not None:
                result = relabel(earlier, settings, job)
            elif suits_chunks(stack := open_stack(pixels, read_mask(job), settings), settings):
                from napari_aitv.runs.chunked.run import run_in_chunks

                path = _free_path(self.folder, name)
                if self.folder is None:
                    job.warn(f"The system may empty the temporary folder; move {path} to keep it.")
                result = run_in_chunks(stack, settings, job, path=path)
            else:
                result = run_on(stack, settings, job)
            return LayerRun(self, result, perf_counter() - start).prepared()

        return segment


def _what_was_found(table: Table, settings: Settings, sureness: float | None) -> str:
    count = len(np.unique(table["label"]))
    kind = "objects" if settings.find == "regions" else settings.find
    kind = "tracks" if settings.lineage else kind
    words = f"{count} {kind.removesuffix('s') if count == 1 else kind}"
    if settings.find != "regions":
        return words
    if settings.object_method == "classes":
        return f"{words} cut from a class"
    return f"{words} by the network" + ("" if sureness is None else f", sureness {sureness:.2f}")


def _what_followed(table: Table, settings: Settings) -> list[str]:
    phrases = []
    if settings.has_cells:
        has_stain = settings.cell_channel is not None
        phrases.append(
            f"cells by their {settings.cell_stain}" if has_stain else "cells by distance"
        )
    if settings.lineage:
        count = len(set(table["parent_track"].tolist()) - {0})
        phrases.append(f"{count} division" + "s" * (count != 1))
    return phrases


def _free_path(folder: Path | None, name: str) -> Path:
    from napari_aitv.runs.chunked.draft import cells_path

    folder = folder or Path(tempfile.gettempdir())
    stem = re.sub(r"[^\w -]", "_", name)[:60]
    paths = (folder / f"{stem}_labels{f'_{n}' * (n > 1)}.ome.zarr" for n in count(1))
    return next(path for path in paths if not path.exists() and not cells_path(path).exists())


@dataclass(frozen=True)
class LayerRun:
    request: Request
    result: "Result | StoredResult"
    seconds: float

    def prepared(self) -> "LayerRun":
        """Compute now, in the worker, what the layers will need."""
        _ = self.table, self.result.class_table, self.digest, self.values, self.images
        _ = self.measurer, self.cells, self.cells_digest
        return self

    @cached_property
    def labels(self) -> Any:
        """An array of the layer's own, which painting may change; or levels on disk."""
        if not isinstance(self.result, Result):
            return self.result.levels
        return (self.result.labels if self.result.objects is None else self.result.objects).copy()

    @cached_property
    def digest(self) -> int | None:
        return digest_of(self.labels)

    @cached_property
    def cells(self) -> Any | None:
        """As `labels`."""
        if not isinstance(self.result, Result):
            return self.result.cell_levels
        return None if self.result.cells is None else self.result.cells.copy()

    @cached_property
    def cells_digest(self) -> int | None:
        return digest_of(self.cells)

    @cached_property
    def _run_id(self) -> str:
        return str(uuid4())

    @cached_property
    def measurer(self) -> Measurer | None:
        result = self.result
        return measurer_of(result) if isinstance(result, Result) and result.object_table else None

    @cached_property
    def values(self) -> np.ndarray | None:
        return histogram_values(self.result) if isinstance(self.result, Result) else None

    @cached_property
    def images(self) -> dict[str, np.ndarray]:
        in_memory = isinstance(self.result, Result)
        return {name: getattr(self.result, name) for name in self.request.images if in_memory}

    @property
    def table(self) -> Table:
        return self.result.object_table or self.result.class_table

    def labels_layer(self, keep_channel_axis: bool) -> Labels:
        data, attributes = self._layer_data(self.labels, "labels", keep_channel_axis)
        attributes["metadata"][MEASURER] = self.measurer
        return Labels(data, features=as_features(self.table), opacity=OPACITY, **attributes)

    def cells_layer_data(self, keep_channel_axis: bool) -> tuple[Any, dict[str, Any], str]:
        """For `Layer.create`. The nuclei, in the same colours, show through it."""
        data, attributes = self._layer_data(self.cells, "cells", keep_channel_axis)
        attributes["metadata"][MEASURER] = self.measurer and Measurer(blank=self.measurer.blank)
        return data, attributes | {"opacity": OPACITY / 2}, "labels"

    def _layer_data(
        self, labels: Any, role: str, keep_channel_axis: bool
    ) -> tuple[Any, dict[str, Any]]:
        source, mask = self.request.source, self.request.mask
        data, place = placed(source, labels, keep_channel_axis)
        axes = source.world_axes
        if len(place["scale"]) < len(axes):
            axes = "".join(axis for axis in axes if axis not in CHANNELS)
        record = {
            "settings": self.result.settings.to_dict(),
            "asked": self.request.settings.to_dict(),
            "layers": [str(layer.unique_id) for layer in source.layers],
            "mask": None if mask is None else str(getattr(mask, "unique_id", "an array")),
            "layer_axes": axes,
            "shape": list((data[0] if isinstance(data, list) else data).shape),
            "unit": self.request.unit,
            "time_step": source.time_step,
            "run": self._run_id,
            "role": role,
        }
        metadata: dict[str, Any] = {METADATA: record}
        if opened := source.layer.metadata.get(OPENED):
            metadata[OPENED] = opened.without_pixels()
        return data, place | {
            "name": f"{self.request.name} {role}",
            "colormap": label_colours(is_on_colour=source.layer.rgb),
            "metadata": metadata,
            "multiscale": isinstance(data, list),
        }

    def image_layers(self, kind: str) -> list[Image]:
        """A layer for each of the input's, displayed like it."""
        source, image, layers = self.request.source, self.images[kind], []
        has_all_channels = image.ndim - (len(source.layers) > 1) == len(source.layer_axes)
        for layer, data in zip(
            source.layers if has_all_channels else [self.request.layer],
            image if len(source.layers) > 1 and has_all_channels else [image],
            strict=False,
        ):
            data, place = (
                (data, placement(layer)) if has_all_channels else placed(source, data, True)
            )
            is_rgb = layer.rgb and has_all_channels
            limits = layer.contrast_limits
            if is_rgb:  # napari shows floating-point colour from 0 to 1
                data, limits = np.clip((data - limits[0]) / np.ptp(limits), 0, 1), (0, 1)
            look = {
                "contrast_limits": limits,
                "colormap": layer.colormap,
                "blending": layer.blending,
            }
            layers.append(Image(data, name=f"{layer.name} {kind}", rgb=is_rgb, **look, **place))
        return layers

    def summary(self) -> str:
        result, settings = self.result, self.result.settings
        parts = [f"{self.seconds:.2g} s" if self.seconds < 10 else f"{self.seconds:.0f} s"]
        if result.photons is not None:
            parts.append(f"{float(f'{result.photons:.3g}'):g} photons per pixel")
        parts += result.corrections.values()
        if result.object_table:
            parts.append(_what_was_found(result.object_table, settings, result.sureness))
            parts += _what_followed(result.object_table, settings)
        elif self.request.settings.n_classes == "auto":
            parts.append(f"{settings.n_classes} classes")
        if not isinstance(result, Result):
            parts.append(f"too large for memory, so written to {result.path}")
        sentences = [" · ".join(parts) + "."]
        if not result.object_table:
            layout, unit = self.request.source.layout, self.request.unit
            sentences.append(class_volumes(result.class_table, layout, unit))
        return " ".join(filter(None, [*sentences, *result.warnings]))
