"""Noticing that labels were edited, and keeping the layer's own table true."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from napari.layers import Labels
from napari.utils.notifications import show_error
from qtpy.QtCore import QTimer

from napari_aitv.analysis.measurements.tables import FRAME_COLUMNS, Table
from napari_aitv.plugin.layer_run import LayerRun
from napari_aitv.plugin.layers.label_data import METADATA, as_features, digest_of, snapshot
from napari_aitv.plugin.widgets.tasks import Tasks
from napari_aitv.result import Result, table_maker

_DEBOUNCE_MS = 40
_POLL_MS = 150
_followers: "WeakValueDictionary[Any, _Follower]" = WeakValueDictionary()


class EditWatcher:
    """Undo only makes a layer redraw, as a slider does; so a checksum tells what is an edit."""

    def __init__(self, layer: Labels, digest: int | None, on_edit: Callable[[], object]) -> None:
        self._layer = layer
        self._digest = digest
        self._on_edit = on_edit
        self._tasks = Tasks()
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._check)
        # napari holds a method weakly, but a partial strongly: so this lives as long as the layer.
        self._listener = partial(EditWatcher._notice, self)
        self._emitters = [layer.events[name] for name in ("paint", "data", "set_data", "visible")]
        for emitter in self._emitters:
            emitter.connect(self._listener)
        self._poll = QTimer()
        self._undone = _steps_undone(layer)
        self._poll.timeout.connect(self._look_for_undo)
        self._poll_if_hidden()

    def stop(self) -> None:
        self._timer.stop()
        self._poll.stop()
        self._tasks.cancel()
        for emitter in self._emitters:
            emitter.disconnect(self._listener)

    def _notice(self, event: Any) -> None:
        if event.type == "visible":
            self._poll_if_hidden()
        elif event.type != "set_data" or isinstance(self._layer.data, np.ndarray):
            self._timer.start(_DEBOUNCE_MS)

    def _poll_if_hidden(self) -> None:
        """A hidden layer does not even redraw."""
        if self._layer.visible:
            self._poll.stop()
        else:
            self._poll.start(_POLL_MS)

    def _look_for_undo(self) -> None:
        if self._undone != _steps_undone(self._layer):
            self._check()

    def _check(self) -> None:
        self._undone = _steps_undone(self._layer)
        data = self._layer.data
        self._tasks.start(lambda job: digest_of(data), self._compare)

    def _compare(self, digest: int | None) -> None:
        if digest is None or digest != self._digest:
            self._digest = digest
            self._on_edit()


def _steps_undone(layer: Labels) -> int:
    return len(getattr(layer, "_redo_history", ()))


def follow_edits(layer: Labels, run: LayerRun, cells: Labels | None = None) -> None:
    """From now on, the layer's `features` are measured again after each edit of it or its cells."""
    if earlier := _followers.pop(layer.unique_id, None):
        earlier.stop()
    if isinstance(run.result, Result):
        _followers[layer.unique_id] = _Follower(layer, cells, run=run, result=run.result)


class _Follower:
    def __init__(self, layer: Labels, cells: Labels | None, run: LayerRun, result: Result) -> None:
        self._layer = layer
        self._shape = layer.data.shape
        self._measure = table_maker(result)
        self._cells = cells
        self._ours = list(layer.features)
        self._tasks = Tasks()
        axes = layer.metadata[METADATA]["layer_axes"]
        self._one_channel = tuple(0 if axis in "CS" else slice(None) for axis in axes)
        self._tasks.failed.connect(lambda error: show_error(f"Cannot measure the edit: {error}"))
        self._watchers = [EditWatcher(layer, run.digest, self._remeasure)]
        if cells is not None:
            self._watchers.append(EditWatcher(cells, run.cells_digest, self._remeasure))

    def stop(self) -> None:
        for watcher in self._watchers:
            watcher.stop()

    def _remeasure(self) -> None:
        labels, cells = map(self._pixels_of, (self._layer, self._cells))
        if labels is not None:
            measure = self._measure
            self._tasks.start(
                lambda job: measure(snapshot(labels), snapshot(cells), job), self._show
            )

    def _pixels_of(self, layer: Labels | None) -> np.ndarray | None:
        data = None if layer is None else layer.data
        fits = isinstance(data, np.ndarray) and data.shape == self._shape
        return np.asarray(data)[self._one_channel] if fits else None

    def _show(self, table: Table) -> None:
        """Columns that the user added are kept; ours that cannot be redone, where nothing moved."""
        old, new = self._layer.features, pd.DataFrame(as_features(table))
        keys = [name for name in ("index", *FRAME_COLUMNS.values()) if name in new]
        further = [name for name in old if name not in new]
        if further and {*keys, "pixels"} <= set(old):
            before = new[keys].merge(old.drop_duplicates(keys), how="left", on=keys)
            is_same = before["pixels"] == new["pixels"]
            for name in further:
                new[name] = before[name].where(is_same) if name in self._ours else before[name]
        self._layer.features = new
