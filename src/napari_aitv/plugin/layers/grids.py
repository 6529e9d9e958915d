"""Matching the pixels of one layer with those of another, by where they lie in the world."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Layer
from scipy import ndimage

from napari_aitv.io.image import PLACED_IN_THE_WORLD
from napari_aitv.plugin.layers.opened import OPENED, finest
from napari_aitv.plugin.layers.world import to_world
from napari_aitv.runtime.memory import require_memory
from napari_aitv.stack.axes import CHANNELS, squeezed

Arrange = Callable[[Any], Any]
"""From an array in the shape of one grid, to the same values on another grid."""


@dataclass(frozen=True)
class Grid:
    """The pixels of a layer along some of its axes."""

    layer: Layer
    axes: tuple[int, ...]

    @classmethod
    def of(cls, layer: Layer, letters: str | None = None) -> "Grid":
        """Without the axes that `letters` names as channels."""
        kept = (i for i in range(layer.ndim) if not letters or letters[i] not in CHANNELS)
        return cls(layer, tuple(kept))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(finest(self.layer).shape[axis] for axis in self.axes)

    def long(self) -> "Grid":
        """Without its axes of length 1."""
        kept = (axis for axis, n in zip(self.axes, self.shape, strict=True) if n > 1)
        return replace(self, axes=tuple(kept))

    def last(self, count: int) -> "Grid":
        return replace(self, axes=self.axes[-count:])

    def matrix(self, like: "Grid | None" = None) -> np.ndarray:
        """From its indices to the world, in the units of `like`."""
        units = list(self.layer.units)
        for own, theirs in zip(self.axes, (like or self).axes, strict=True):
            units[own] = (like or self).layer.units[theirs]
        homogeneous = [*self.axes, self.layer.ndim]
        return to_world(self.layer, units)[np.ix_(homogeneous, homogeneous)]

    def indices_in(self, other: "Grid") -> np.ndarray:
        """The homogeneous matrix from its indices to those of the `other`."""
        return np.linalg.solve(other.matrix(), self.matrix(other))

    def in_pixels(self) -> np.ndarray:
        """For each axis, whether it has no unit."""
        return np.array([str(self.layer.units[axis]) == "pixel" for axis in self.axes])


def same_pixels(moving: Grid, fixed: Grid) -> Arrange:
    """For layers that cover the same pixels, perhaps mirrored or turned. Others are refused."""
    names, shapes = (moving.layer.name, fixed.layer.name), (moving.shape, fixed.shape)
    if sorted(squeezed(moving.shape)) != sorted(squeezed(fixed.shape)):
        raise ValueError(
            f"{names[0]!r} has shape {shapes[0]} and {names[1]!r} {shapes[1]}; they must match."
        )
    if (reorder := _reordering(moving.long(), fixed.long())) is None:
        raise ValueError(
            f"{names[0]!r} does not lie on the pixels of {names[1]!r}; give both layers the same "
            "scale, translate and units."
        )
    return lambda array: reorder(array.reshape(squeezed(shapes[0]))).reshape(shapes[1])


def resampled(moving: Grid, fixed: Grid) -> Arrange:
    """For a mask, wherever it lies. Along an axis that it lacks, it gets a length of 1."""
    source, target = moving.long(), fixed.long()
    if len(source.axes) > len(fixed.axes):
        raise ValueError(
            f"The mask {moving.layer.name!r} has more axes than the image {fixed.layer.name!r}."
        )
    if len(source.axes) > len(target.axes):  # the image is one slice of what the mask covers
        target = fixed
    target = target.last(len(source.axes))
    reorder = _reordering(source, target)
    to_source = target.indices_in(source)
    before, extent = source.shape, target.shape
    after = [n if a in target.axes else 1 for a, n in zip(fixed.axes, fixed.shape, strict=True)]

    def arrange(inside: Any) -> Any:
        inside = inside.reshape(before)
        if reorder is not None:
            return reorder(inside).reshape(after)
        needed = 2 * np.prod(extent, dtype=float)
        require_memory(needed, "Resampling the mask", "Give it the image's shape.")
        return ndimage.affine_transform(
            np.asarray(inside), to_source, output_shape=extent, order=0, mode="grid-constant"
        ).reshape(after)

    return arrange


def _reordering(moving: Grid, fixed: Grid) -> Arrange | None:
    """None unless each pixel of one lies on a pixel of the other."""
    matrix = fixed.indices_in(moving)
    sources = np.abs(matrix[:-1, :-1]).argmax(axis=0)
    corners = np.array(list(product(*((0, n - 1) for n in fixed.shape))))
    is_flipped = matrix[sources, range(len(sources))] < 0
    if sorted(sources) == list(range(len(sources))):
        found = (corners @ matrix[:-1, :-1].T + matrix[:-1, -1])[:, sources]
        expected = np.where(is_flipped, np.subtract(fixed.shape, 1) - corners, corners)
        if (
            tuple(np.take(moving.shape, sources)) == fixed.shape
            and abs(found - expected).max() < 0.5
        ):
            window = tuple(slice(None, None, -1 if flip else 1) for flip in is_flipped)
            return lambda array: array.transpose(sources.tolist())[window]
    for bare, placed in ((moving, fixed), (fixed, moving)):
        if _lacks_the_place_of(bare, placed):
            _require_known_order(bare.layer, placed.layer)
            if bare.shape == placed.shape:
                return lambda array: array
    return None


def _lacks_the_place_of(bare: Grid, placed: Grid) -> bool:
    """Whether it differs only by sizes or an origin that it was never given, as a PNG mask does."""
    own, theirs = bare.matrix(), placed.matrix()
    steps = np.diag(own)[:-1]
    is_unscaled = bare.in_pixels() & (np.diag(own)[:-1] == 1)
    if sorted(bare.shape) != sorted(placed.shape) or not np.allclose(own, np.diag([*steps, 1])):
        return False
    if is_unscaled.all() and not placed.in_pixels().all():
        return True
    their_steps = np.diag(placed.matrix(bare))[:-1]
    opened = bare.layer.metadata.get(OPENED)
    has_no_origin = opened and opened.file.format not in (*PLACED_IN_THE_WORLD, "zarr")
    if has_no_origin and OPENED in placed.layer.metadata:
        theirs[:-1, -1] = 0
    is_upright = np.allclose(theirs, np.diag(np.abs(np.diag(theirs))))
    return is_upright and bool((is_unscaled | np.isclose(steps, their_steps, rtol=1e-4)).all())


def _require_known_order(bare: Layer, placed: Layer) -> None:
    opened, own = placed.metadata.get(OPENED), bare.metadata.get(OPENED)
    is_saved_as_shown = own and own.file.format == "tiff" and (own.file.header or {}).get("is_ours")
    if opened and opened.is_turned and not is_saved_as_shown:
        raise ValueError(
            f"{placed.name!r} is shown turned, and {bare.name!r} does not say where it lies, so "
            "it may be mirrored. Open it from a file that does, such as NIfTI, with the AITV "
            f"reader; or give it the scale, translate and units of {placed.name!r}."
        )
