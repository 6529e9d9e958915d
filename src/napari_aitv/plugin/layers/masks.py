"""A layer or an array as a mask on an image's own pixels."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from napari_aitv.plugin.layers.grids import Grid, resampled
from napari_aitv.plugin.layers.opened import OPENED, finest, sliceable
from napari_aitv.plugin.layers.source import Source
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memory import require_memory
from napari_aitv.stack.arrange import checked_array
from napari_aitv.stack.axes import CHANNELS, SPATIAL, Layout, squeezed

_MAY_BE_MIRRORED = (
    "The mask is an array, and was taken to lie as layer.data does; but {!r} is shown turned, so "
    "an array from a file lands mirrored. Pass the mask as a layer, or as read_image(path)."
)


def mask_reader(mask: Any, source: Source) -> Callable[[Job], Any]:
    """Look at the layers now, and leave the work on pixels to the function that is returned."""
    if not isinstance(mask, Layer):
        return lambda job: None if mask is None else _array_on(source, mask, job)
    if not isinstance(mask, Image | Labels | Shapes):
        raise TypeError(f"mask must be a Labels, Shapes or Image layer, not {type(mask).__name__}.")
    own, image = Grid.of(mask), Grid.of(source.layer)
    shape = source.layout.without(CHANNELS).shape
    is_rgb = getattr(mask, "rgb", False)
    if isinstance(mask, Labels) and _has_colours_as_an_axis(own.shape, source):
        own = Grid(mask, own.axes[:-1])
        is_rgb = True
    # A mask that lacks the channel axis lies along the others.
    if len(own.axes if isinstance(mask, Shapes) else own.long().axes) < len(image.long().axes):
        image = Grid.of(source.layer, source.world_axes)
    channels = tuple(n for n, axis in enumerate(image.axes) if source.world_axes[axis] in CHANNELS)
    if isinstance(mask, Shapes):
        drawn = _drawn(mask, image)
        return lambda job: np.broadcast_to(drawn.any(axis=channels), shape)
    values = finest(mask)
    arrange = resampled(own, image)

    def read(job: Job) -> Any:
        inside = (sliceable(values) != 0) & ~np.isnan(sliceable(values))
        inside = inside[..., :3].any(axis=-1) if is_rgb else inside
        return np.broadcast_to(arrange(inside).any(axis=channels), shape)

    return read


def _has_colours_as_an_axis(shape: tuple[int, ...], source: Source) -> bool:
    """As a Labels layer has that napari made of a colour picture, such as a GIF with a palette."""
    image = Grid.of(source.layer).shape
    return shape[-1] in (3, 4) and shape[-3:-1] == image[-2:] != shape[-2:]


def _array_on(source: Source, mask: Any, job: Job) -> Any:
    """An array has no place in the world, so only its shape can tell in which order it lies."""
    opened = source.layer.metadata.get(OPENED)
    if opened is None or not opened.is_turned:
        return mask
    mask = checked_array("mask", mask, is_labels=True)
    shown = source.layout.without(CHANNELS)
    for layout in (shown, shown.only(SPATIAL)):
        if squeezed(mask.shape) == squeezed(layout.shape):
            job.warn(_MAY_BE_MIRRORED.format(source.layer.name))
            break
        axes = "".join(axis for axis in opened.file.axes if axis in layout.axes)
        stored = Layout(axes, tuple(map(layout.size, axes)))
        if len(axes) == len(layout.axes) and squeezed(mask.shape) == squeezed(stored.shape):
            turned = mask.reshape(stored.shape).transpose([*map(axes.index, layout.axes)])
            return opened.flip(turned, layout.axes)
    return mask


def _drawn(mask: Shapes, image: Grid) -> np.ndarray:
    """Shapes that were all drawn on one slice apply to every slice, in whichever view."""
    own = Grid.of(mask).last(len(image.axes))
    if len(own.axes) < len(image.axes):
        target = (image.long() if len(image.long().axes) >= mask.ndim else image).last(mask.ndim)
    else:
        target = image
    to_image = own.indices_in(target)
    extent = target.shape
    if any(np.ptp(vertices[:, : own.axes[0]], axis=0).any() for vertices in mask.data):
        raise ValueError(f"{mask.name!r} was drawn along an axis that the image lacks.")
    outlines = [v[:, own.axes] @ to_image[:-1, :-1].T + to_image[:-1, -1] for v in mask.data]
    slices = _by_slice(outlines, mask)
    is_one = len(slices) <= 1
    window = next(iter(slices), (0,) * len(extent))
    shape = [1 if is_one and at is not None else n for at, n in zip(window, extent, strict=True)]
    needed = np.prod(shape, dtype=float) + 10 * np.prod(sorted(shape)[-2:], dtype=float)
    require_memory(needed, "Drawing the mask", "Use a Labels layer.")
    inside = np.zeros(shape, bool)
    for place, shapes in slices.items():
        index = [slice(None) if at is None else 0 if is_one else at for at in place]
        if all(isinstance(i, slice) or 0 <= i < n for i, n in zip(index, extent, strict=True)):
            plane = inside[tuple(index)]
            plane |= Shapes(shapes).to_labels(plane.shape) > 0
    return inside.reshape(
        [shape[target.axes.index(a)] if a in target.axes else 1 for a in image.axes]
    )


def _by_slice(outlines: list[np.ndarray], mask: Shapes) -> dict[tuple[int | None, ...], list[Any]]:
    """Flat shapes by their slice: an index along each axis, and None along the two of its plane."""
    slices = defaultdict(list)
    spans = [np.ptp(vertices, axis=0) >= 0.5 for vertices in outlines]
    for vertices, kind, span in zip(outlines, mask.shape_type, spans, strict=True):
        if span.sum() > 2:
            raise ValueError(
                f"A shape of {mask.name!r} does not lie in one slice of the image; draw it in a "
                "2D view, or use a Labels layer."
            )
        # A straight line lies in two planes; it gets that of the other shapes, or else the last.
        plane = np.sort(np.lexsort((np.any(spans, axis=0), span))[-2:])
        place = (None if i in plane else round(at) for i, at in enumerate(vertices[0]))
        slices[tuple(place)].append((vertices[:, plane], kind))
    return slices
