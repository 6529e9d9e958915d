"""A Labels layer that follows the controls and the view."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_aitv.plugin.layers.colours import OPACITY, label_colours
from napari_aitv.plugin.layers.label_data import PREVIEW
from napari_aitv.plugin.layers.masks import mask_reader
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.layers.world import indices_in_view, to_world
from napari_aitv.plugin.request import Request
from napari_aitv.plugin.segment.outputs import replace_layer
from napari_aitv.plugin.widgets.tasks import Tasks
from napari_aitv.runs import preview
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.axes import CHANNELS, SPATIAL

_DEBOUNCE_MS = 25
_NAME = "Preview"
_EXACT = "Preview: the full run gives the same labels."
_APPROXIMATE = "Preview, approximate: it sees only part of the image."
_ONE_PLANE = " It holds one Y X plane, which is not the view that you have now."
_WHOLE_PLANE = 2**20  # pixels; of a larger plane only the visible part is previewed


@dataclass(frozen=True)
class _View:
    level: int
    shrink: tuple[float, ...]
    """Per world axis: the finest level's pixels in one of this level's."""
    start: tuple[int, ...]
    stop: tuple[int, ...]


class LivePreview:
    shown = Signal(preview.Choices, Labels, str)
    """With a note on how far it can be trusted."""
    failed = Signal(Exception)

    def __init__(self, viewer: ViewerModel, request: Callable[[], Request]) -> None:
        self._viewer = viewer
        self._request = request
        self.layer: Labels | None = None
        self.tasks = Tasks()
        self._timer = QTimer()
        self._choices: tuple[int, preview.Choices] | None = None
        self._earlier: tuple[int, preview.Choices] | None = None
        self._input: tuple[Any, ...] = ()
        self._view: _View | None = None
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)
        self.tasks.failed.connect(self._fail)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        self._events = [
            *((event, self._schedule) for event in (dims.point, camera.center, camera.zoom)),
            *((event, self._turn) for event in (dims.order, dims.ndisplay)),
        ]
        self._is_on = False

    def restart(self) -> None:
        """Begin, or begin anew because the settings changed."""
        self._earlier = self._choices or self._earlier
        self._choices = self._view = None
        self.tasks.cancel()
        if not self._is_on:
            for event, handler in self._events:
                event.connect(handler)
        self._is_on = True
        self._schedule()

    def forget_input(self) -> None:
        """The pixels or the mask were edited."""
        self._choices = self._earlier = None

    def pause(self) -> None:
        """Follow nothing any more, but leave the layer until something takes its place."""
        self._timer.stop()
        self.tasks.cancel()
        for event, handler in self._events if self._is_on else ():
            event.disconnect(handler)
        self._is_on = False
        self.forget_input()

    def stop(self) -> None:
        self.pause()
        layer, self.layer = self.layer, None
        if layer is not None:  # not at once, since napari may be amid removing several
            QTimer.singleShot(0, partial(_remove, self._viewer, layer))

    def _turn(self, event: Any) -> None:
        self._view = None
        self._schedule()

    def _schedule(self, event: Any = None) -> None:
        self._timer.start(_DEBOUNCE_MS)

    def _fail(self, error: Exception) -> None:
        if self.layer is not None:
            self.layer.visible = False
        self.failed.emit(error)

    def _update(self) -> None:
        try:
            request = self._request()
            view = _view_of(self._viewer, request.source)
            if view != self._view:
                self._view = view
                self.tasks.start(self._work(request, view), self._show)
        except (ValueError, TypeError) as error:
            self._fail(error)

    def _work(self, request: Request, view: _View) -> Callable[[Job], Any]:
        source = request.source
        axes = source.world_axes
        settings = _at_level(source.completed(request.settings), axes, view.shrink)
        pixels = source.pixels(view.level)
        read_mask = mask_reader(request.mask, source)
        current = self._choices if not settings.per_slice else None
        known = current[1] if current and current[0] == view.level else None
        is_same, self._input = self._input == (source, request.mask), (source, request.mask)
        last = self._choices or self._earlier
        earlier = last[1] if is_same and last and last[0] == view.level else None
        start, stop = (dict(zip(axes, corner, strict=True)) for corner in (view.start, view.stop))

        def work(job: Job) -> Any:
            mask = read_mask(job)
            if mask is not None and view.level:
                lengths = dict(zip(settings.axes, pixels.shape, strict=True))
                for position, axis in enumerate(a for a in axes if a not in CHANNELS):
                    nearest = np.arange(lengths[axis]) * mask.shape[position] // lengths[axis]
                    mask = mask[(*[slice(None)] * position, nearest)]
            stack = open_stack(pixels, mask, settings)
            frame = start.get("P", 0) * stack.layout.size("T") + start.get("T", 0)
            z = start.get("Z", 0)
            window: Window = (
                slice(frame, frame + 1),
                slice(z, z + 1),
                *(slice(start[a], stop[a]) for a in "YX"),
            )
            choices = known or preview.choose(stack, settings, window, job=job, earlier=earlier)
            labels, window = preview.plane_labels(choices, window, job)
            corner = start | {"Y": window[2].start, "X": window[3].start}
            drawn = replace(view, start=tuple(corner[axis] for axis in axes))
            return source, drawn, choices, labels

        return work

    def _show(self, previewed: tuple[Source, _View, preview.Choices, np.ndarray]) -> None:
        source, view, choices, labels = previewed
        self._choices = (view.level, choices)
        axes = source.world_axes
        plane = labels if axes.index("Y") < axes.index("X") else labels.T
        data = plane[tuple(slice(None) if axis in "YX" else None for axis in axes)]
        within = np.diag([*view.shrink, 1.0])
        within[:-1, -1] = np.multiply(view.start, view.shrink) + (np.array(view.shrink) - 1) / 2
        fresh = Labels(
            data,
            name=_NAME,
            affine=to_world(source.layer) @ within,
            metadata={PREVIEW: True},
            colormap=label_colours(is_on_colour=source.layer.rgb),
            opacity=OPACITY,
            units=source.layer.units,
            axis_labels=source.layer.axis_labels,
        )
        old = self.layer if self.layer in self._viewer.layers else None
        selected = list(self._viewer.layers.selection)
        self.layer = old or fresh
        self.layer = replace_layer(self._viewer, old, fresh)
        self.layer.editable = False  # a stroke on it would be lost at the next change
        if self.layer is not old:
            self._viewer.layers.selection = [layer for layer in selected if layer is not old]
        note = _EXACT if choices.exact and view.level == 0 else _APPROXIMATE
        in_view = {axis - self._viewer.dims.ndim for axis in self._viewer.dims.displayed}
        is_in_plane = in_view == {axes.index(axis) - len(axes) for axis in "YX"}
        self.shown.emit(choices, self.layer, note + _ONE_PLANE * (not is_in_plane))


def _remove(viewer: ViewerModel, layer: Labels) -> None:
    if layer in viewer.layers:
        viewer.layers.remove(layer)


def _view_of(viewer: ViewerModel, source: Source) -> _View:
    layer = source.layer
    axes = source.world_axes
    level = int(layer.data_level) if source.has_levels else 0
    shape = np.array(layer.level_shapes[level])
    shrink = np.array(layer.downsample_factors[level], float)
    start = np.clip(np.rint(indices_in_view(layer, viewer) / shrink).astype(int), 0, shape - 1)
    stop = start + 1
    plane = [axes.index(axis) for axis in "YX"]
    start[plane], stop[plane] = 0, shape[plane]
    low, high = layer.corner_pixels[:, plane]
    if layer.multiscale and not source.has_levels:  # the corners are in pixels of the level shown
        low, high = (low, high) * np.array(layer.downsample_factors[layer.data_level])[plane]
    if shape[plane].prod() > _WHOLE_PLANE and (high > low).all():
        start[plane], stop[plane] = np.maximum(low, 0), np.minimum(high + 1, shape[plane])
    return _View(
        level=level, shrink=tuple(shrink), start=tuple(start.tolist()), stop=tuple(stop.tolist())
    )


def _at_level(settings: Any, axes: str, shrink: tuple[float, ...]) -> Any:
    """The settings for a coarser level of a pyramid, where a pixel is wider and less noisy."""
    factor = shrink[axes.index("X")]
    if factor == 1:
        return settings
    spatial = [s for s, axis in zip(shrink, axes, strict=True) if axis in SPATIAL]
    return settings.replace(
        spacing=np.multiply(settings.spacing, spatial),
        background=settings.background and max(settings.background / factor, 3),
        min_size=settings.min_size and settings.min_size / np.prod(spatial),
        **dict.fromkeys(("psf", "motion", "gain", "read_noise")),
    )
