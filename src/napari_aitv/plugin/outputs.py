"""The layers that a widget has made, and may update."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_aitv.plugin.outcome import Outcome, digest_of
from napari_aitv.plugin.placement import placement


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

    def show(self, outcome: Outcome) -> Labels:
        source, mask = outcome.request.source.layer, outcome.request.mask
        for kind in outcome.images:
            for channel, image in enumerate(outcome.image_layers(kind)):
                self._put(image, _Origin(source.unique_id, f"{kind} {channel}", None), mask)
        fresh = outcome.labels_layer(keep_channel_axis=True)
        labels = self._put(fresh, _Origin(source.unique_id, "labels", outcome.digest), mask)
        layers = self._viewer.layers
        below = max(i for i, layer in enumerate(layers) if layer is source or layer in self._made)
        if layers.index(labels) < below:
            layers.move(layers.index(labels), below + 1)
        return labels

    def labels_of(self, source: Layer) -> Labels | None:
        return self._find(source.unique_id, "labels")

    def _find(self, source: Any, role: str) -> Layer | None:
        origins = ((layer, self._made.get(layer)) for layer in reversed(self._viewer.layers))
        return next(
            (layer for layer, o in origins if o and (o.source, o.role) == (source, role)), None
        )

    def _put(self, fresh: Layer, origin: _Origin, mask: Any) -> Layer:
        old = self._find(origin.source, origin.role)
        is_edited = isinstance(old, Labels) and digest_of(old.data) != self._made[old].digest
        if old is not None and (is_edited or old is mask):
            del self._made[old]  # it is the user's now
            old = None
        shown = replace_layer(self._viewer, old, fresh)
        self._made[shown] = origin
        return shown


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
    if isinstance(old, Labels):
        old.features = fresh.features
    old.visible = True
    return old
