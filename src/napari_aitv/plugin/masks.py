"""A Labels or Shapes layer as a mask on an image's own pixels."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes
from scipy import ndimage

from napari_aitv.plugin.opened import finest, sliceable
from napari_aitv.plugin.source import Source
from napari_aitv.plugin.world import to_world
from napari_aitv.recording.axes import CHANNELS
from napari_aitv.runtime.memory import require_memory


def mask_reader(mask: Any, source: Source) -> Callable[[], Any]:
    """Look at the layers now, and leave the work on pixels to the function that is returned."""
    if not isinstance(mask, Layer):
        return lambda: mask
    image, axes = source.layer, source.world_axes
    shape = source.layout.shape[: image.ndim]
    # A mask that lacks the channel axis lies along the others.
    own = [i for i, axis in enumerate(axes) if axis not in CHANNELS or mask.ndim >= image.ndim]
    own = own[-mask.ndim :]
    shared = [*range(mask.ndim - len(own), mask.ndim + 1)]
    image_to_world = to_world(image)[np.ix_([*own, image.ndim], [*own, image.ndim])]
    to_image = np.linalg.solve(image_to_world, to_world(mask)[np.ix_(shared, shared)])
    extent = tuple(shape[i] for i in own)

    if isinstance(mask, Shapes):
        outlines = [
            vertices[:, -len(own) :] @ to_image[:-1, :-1].T + to_image[:-1, -1]
            for vertices in mask.data
        ]
        drawn = _draw(outlines, mask.shape_type, extent)
    elif mask.ndim > image.ndim:
        raise ValueError(f"The mask {mask.name!r} has more axes than the image {image.name!r}.")
    else:
        drawn, to_mask = finest(mask), np.linalg.inv(to_image)
    is_aligned = isinstance(mask, Shapes) or (
        drawn.shape == extent and np.allclose(to_image, np.eye(len(to_image)), atol=1e-4)
    )

    def read() -> Any:
        inside = sliceable(drawn)
        if not is_aligned:
            require_memory(
                2 * np.prod(extent, dtype=float),
                "Resampling the mask",
                "Give it the image's shape.",
            )
            inside = ndimage.affine_transform(
                np.asarray(drawn) != 0, to_mask, output_shape=extent, order=0, mode="grid-constant"
            )
        inside = (inside != 0).reshape(
            [inside.shape[own.index(i)] if i in own else 1 for i in range(len(shape))]
        )
        channels = tuple(i for i, axis in enumerate(axes) if axis in CHANNELS)
        return np.broadcast_to(inside.any(axis=channels), source.layout.without(CHANNELS).shape)

    return read


def _draw(outlines: list[np.ndarray], kinds: list[str], extent: tuple[int, ...]) -> np.ndarray:
    """Shapes that were all drawn on one slice apply to every slice."""
    planes = defaultdict(list)
    for vertices, kind in zip(outlines, kinds, strict=True):
        planes[tuple(np.rint(vertices[0, :-2]).astype(int))].append((vertices[:, -2:], kind))
    is_one = len(planes) <= 1
    shape = (*(1 if is_one else n for n in extent[:-2]), *extent[-2:])
    require_memory(
        np.prod(shape, dtype=float) + 10.0 * shape[-2] * shape[-1],
        "Drawing the mask",
        "Use a Labels layer.",
    )
    inside = np.zeros(shape, bool)
    for index, shapes in planes.items():
        if is_one or all(0 <= i < n for i, n in zip(index, extent, strict=False)):
            inside[() if is_one else index] = Shapes(shapes).to_labels(extent[-2:]) > 0
    return inside
