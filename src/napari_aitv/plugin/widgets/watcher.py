"""Notices when the layers that a result was made from change."""

from collections.abc import Callable, Iterable
from typing import Any

from napari.layers import Layer

PLACING = ("scale", "translate", "rotate", "shear", "affine", "units")
_ANY = ("data", "paint", *PLACING)


class LayerWatcher:
    def __init__(self, on_edit: Callable[[], None], events: tuple[str, ...] = _ANY) -> None:
        self._on_edit = on_edit
        self._events = events
        self._emitters: list[Any] = []

    def watch(self, layers: Iterable[Layer | None]) -> None:
        """These layers, and no longer any others."""
        for emitter in self._emitters:
            emitter.disconnect(self._notice)
        groups = [layer.events for layer in layers if layer is not None]
        self._emitters = [group[name] for group in groups for name in self._events if name in group]
        for emitter in self._emitters:
            emitter.connect(self._notice)

    def _notice(self, event: Any) -> None:
        self._on_edit()
