"""Between the user's axis order and the one used inside: frame, channel, Z, Y, X."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

SPATIAL = "ZYX"
CHANNELS = "CS"
_GROUPS = ("PT", CHANNELS, "Z", "Y", "X")
_SMALLEST_PHOTOGRAPH = 31  # napari's own rule for guessing RGB


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Two arrays match if they do so without their axes of length 1."""
    return tuple(length for length in shape if length != 1)


def guess_axes(shape: tuple[int, ...]) -> str:
    """Axes of length 1 take letters that are left over, and so change nothing."""
    if len(shape) == 2:
        return "YX"
    long = squeezed(shape)
    if len(long) == 3:
        is_rgb = long[2] in (3, 4) and min(long[:2]) >= _SMALLEST_PHOTOGRAPH
        if axes := with_spare_letters("YXS" if is_rgb else "ZYX", shape):
            return axes
    elif len(long) == 2 and (axes := with_spare_letters("YX", shape)):
        return axes
    elif len(shape) == 3:
        return "ZYX"
    example = "PTCZYXS"[:6][-len(shape) :] if len(shape) < 7 else "PTCZYXS"
    raise ValueError(
        f"image has {len(shape)} axes, shape {shape}; name them, for example axes={example!r} "
        "(T time, C channels, Z depth, S RGB samples)."
    )


def with_spare_letters(axes: str, shape: tuple[int, ...]) -> str | None:
    """`axes` names those that are longer than 1. None if there are too few letters for the rest."""
    spare = [letter for letter in "CPTZ" if letter not in axes]
    if shape.count(1) > len(spare):
        return None
    named = list(axes)
    return "".join((spare if length == 1 else named).pop() for length in reversed(shape))[::-1]


@dataclass(frozen=True)
class Layout:
    """An array's axes and their lengths."""

    axes: str
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.axes) != len(self.shape):
            raise ValueError(
                f"axes={self.axes!r} names {len(self.axes)} axes, but the image has "
                f"{len(self.shape)}, shape {self.shape}."
            )

    def size(self, letters: str) -> int:
        return prod(self.only(letters).shape)

    def only(self, letters: str) -> "Layout":
        kept = [i for i, axis in enumerate(self.axes) if axis in letters]
        return Layout("".join(self.axes[i] for i in kept), tuple(self.shape[i] for i in kept))

    def without(self, letters: str) -> "Layout":
        return self.only("".join(set(self.axes) - set(letters)))

    def resized(self, axis: str, length: int) -> "Layout":
        shape = (length if a == axis else n for a, n in zip(self.axes, self.shape, strict=True))
        return Layout(self.axes, tuple(shape))

    def with_plane_as_yx(self) -> "Layout":
        """One plane is 2D, however it was cut from a volume: its flat axis is called Z."""
        flat = [axis for axis in "YX" if self.size(axis) == 1]
        if len(flat) != 1 or self.size("Z") == 1:
            return self
        return Layout(self.axes.translate(str.maketrans(flat[0] + "Z", "Z" + flat[0])), self.shape)

    @cached_property
    def _order(self) -> list[int]:
        return [self.axes.index(axis) for axis in "".join(_GROUPS) if axis in self.axes]

    def pack(self, array: Any) -> Any:
        """View an array of this layout as (frame, channel, Z, Y, X)."""
        return array.transpose(self._order).reshape([self.size(group) for group in _GROUPS])

    def unpack(self, array: Any) -> Any:
        """The inverse of `pack`."""
        ordered = array.reshape([self.shape[i] for i in self._order])
        return ordered.transpose(np.argsort(self._order).tolist())
