"""The layers that a widget has made, and may update."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Tracks

from napari_aitv.plugin.layer_run import LayerRun
from napari_aitv.plugin.layers.label_data import digest_of
from napari_aitv.plugin.layers.placement import placement
from napari_aitv.plugin.request import Request
from napari_aitv.plugin.run_layers import cells_layer_data, image_layers, labels_layer
from napari_aitv.plugin.segment.table_layers import points_layer, tracks_layer
from napari_aitv.plugin.widgets.edits import follow_edits


@dataclass(frozen=True)
class _Origin:
    source: Any
    role: str
    digest: int | None


class Outputs:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._made: WeakKeyDictionary[Layer, _Origin] = WeakKeyDictionary()

    def __contains__(self, layer: Layer) -> bool:
        return layer in self._made

    def show(self, run: LayerRun) -> Labels:
        request = run.request
        key = _key(request)
        for kind in run.images:
            for channel, image in enumerate(image_layers(run, kind)):
                self._put(image, _Origin(key, f"{kind} {channel}", None), request.mask)
        cells = self._show_cells(run)
        fresh = labels_layer(run, keep_channel_axis=True)
        labels = self._put(fresh, _Origin(key, "labels", run.digest), request.mask)
        follow_edits(labels, run, cells)
        layers = self._viewer.layers
        inputs = request.source.layers
        below = max(
            i
            for i, layer in enumerate(layers)
            if layer in inputs or (layer in self._made and not isinstance(layer, Points | Tracks))
        )
        if layers.index(labels) < below:
            layers.move(layers.index(labels), below + 1)
        self._show_beside(labels, "tracks", tracks_layer(labels))
        self._show_beside(labels, "points", points_layer(labels) if request.points else None)
        labels.events.features.connect(self._on_features)
        return labels

    def labels_of(self, request: Request, role: str = "labels") -> Labels | None:
        return self._find(_key(request), role)

    def _show_cells(self, run: LayerRun) -> Labels | None:
        """Those of an earlier run would not match the new numbers, so they go unless edited."""
        origin = _Origin(_key(run.request), "cells", run.cells_digest)
        if run.cells is not None:
            fresh = Layer.create(*cells_layer_data(run, keep_channel_axis=True))
            return self._put(fresh, origin, run.request.mask)
        if (old := self._replaceable(origin, run.request.mask)) is not None:
            self._viewer.layers.remove(old)
        return None

    def _on_features(self, event: Any) -> None:
        labels = event.source
        for role, make in (("tracks", tracks_layer), ("points", points_layer)):
            if self._find(labels.unique_id, role) is not None:
                self._show_beside(labels, role, make(labels))

    def _show_beside(self, labels: Labels, role: str, fresh: Layer | None) -> None:
        layers = self._viewer.layers
        if fresh is not None:
            selected = list(layers.selection)
            self._put(fresh, _Origin(labels.unique_id, role, None), None)
            layers.selection = [layer for layer in selected if layer in layers]
        elif (old := self._find(labels.unique_id, role)) is not None:
            layers.remove(old)

    def _find(self, source: Any, role: str) -> Layer | None:
        origins = ((layer, self._made.get(layer)) for layer in reversed(self._viewer.layers))
        return next(
            (layer for layer, o in origins if o and (o.source, o.role) == (source, role)), None
        )

    def _put(self, fresh: Layer, origin: _Origin, mask: Any) -> Layer:
        shown = replace_layer(self._viewer, self._replaceable(origin, mask), fresh)
        self._made[shown] = origin
        return shown

    def _replaceable(self, origin: _Origin, mask: Any) -> Layer | None:
        old = self._find(origin.source, origin.role)
        is_edited = isinstance(old, Labels) and digest_of(old.data) != self._made[old].digest
        if old is not None and (is_edited or old is mask):
            del self._made[old]  # it is the user's now
            return None
        return old


def _key(request: Request) -> tuple[Any, int | None]:
    """Each channel has outputs of its own, so that spots do not replace nuclei."""
    return request.source.layer.unique_id, request.channel


def replace_layer(viewer: ViewerModel, old: Layer | None, fresh: Layer) -> Layer:
    """Give `old` the content of `fresh`, keeping its name and look; or add `fresh` if it cannot."""
    if old is None:
        return viewer.add_layer(fresh)
    if (
        old.ndim != fresh.ndim
        or old.multiscale
        or fresh.multiscale
        or old.data.ndim != fresh.data.ndim
    ):
        viewer.layers.remove(old)
        return viewer.add_layer(fresh)
    now = placement(old)
    for name, value in placement(fresh).items():
        if not np.array_equal(now[name], value):
            setattr(old, name, value)
    old.data = fresh.data
    old.metadata.update(fresh.metadata)
    if isinstance(old, Labels | Points):
        old.features = fresh.features
    if isinstance(old, Tracks):
        old.graph = fresh.graph
    old.visible = True
    return old
