"""An image with its mask and spacing, in the order of axes that every stage uses."""

from dataclasses import dataclass, replace
from math import prod
from operator import add
from typing import Any

import numpy as np

from napari_aitv.stack.axes import CHANNELS, Layout


@dataclass(frozen=True)
class Stack:
    """An image as (frame, channel, Z, Y, X), where a frame is a time point or a position."""

    pixels: Any
    mask: Any | None
    """Booleans, (frame, Z, Y, X)."""
    layout: Layout
    """The user's axes, for the channels in use."""
    image_axes: str
    """All of the user's axes, with those of channels that are not in use."""
    spacing: tuple[float, float, float]
    is_rgb: bool
    is_volume: bool
    """Whether Z is smoothed along with Y and X."""
    origins: tuple[tuple[int, ...], ...] | None = None
    """For a part: where in the whole each frame starts, as (frame, Z, Y, X)."""
    picked_from: tuple[Any, int] | None = None
    """If one channel of several is in use: the pixels of all, for measuring, and its number."""

    def origin(self, frame: int) -> tuple[int, ...]:
        return (frame, 0, 0, 0) if self.origins is None else self.origins[frame]

    def in_pixels(self, diameter: float) -> float:
        """Of the finer axis of a plane."""
        pixel = self.pixel_width
        longest = np.multiply(self.pixels.shape[2:], self.spacing).max() / pixel
        if not 0.9 < diameter / pixel < max(4 * longest, 64):
            raise ValueError(
                f"diameter={diameter:g} is {diameter / pixel:.3g} pixels, which no object of this "
                f"image can be. Give it in the unit of the spacing, in which a pixel is {pixel:g}."
            )
        return diameter / pixel

    @property
    def pixel_width(self) -> float:
        """Along the finer axis of a plane, in the unit of the spacing."""
        return min(self.spacing[1:])

    @property
    def aspect(self) -> tuple[float, float]:
        """A pixel's size along Y and X, the smaller being 1."""
        _, tall, wide = self.pixel_steps
        return tall, wide

    @property
    def pixel_steps(self) -> tuple[float, ...]:
        """A pixel's size along Z, Y and X, the smaller of the last two being 1."""
        return tuple(size / self.pixel_width for size in self.spacing)

    @property
    def pixel_size(self) -> float:
        """Its volume; or its area, in a single plane."""
        return prod(self.spacing[0 if self.layout.size("Z") > 1 else 1 :])

    @property
    def all_channels(self) -> Any:
        """The pixels, with the channels that are not in use."""
        return self.picked_from[0] if self.picked_from else self.pixels

    def without_channels(self) -> "Stack":
        """For measuring shapes alone."""
        empty = np.empty((len(self.pixels), 0, *self.pixels.shape[2:]))
        return replace(self, pixels=empty, picked_from=None)

    def windows(self) -> list[tuple[slice, ...]]:
        """Where each frame lies in the whole."""
        shape = (1, *self.pixels.shape[2:])
        origins = map(self.origin, range(len(self.pixels)))
        return [tuple(map(slice, origin, map(add, origin, shape))) for origin in origins]

    def masked(self) -> np.ndarray:
        """The pixels, with NaN outside the mask."""
        return (
            self.pixels if self.mask is None else np.where(self.mask[:, None], self.pixels, np.nan)
        )

    @property
    def n_channels(self) -> int:
        return self.pixels.shape[1]

    @property
    def first_label(self) -> int:
        """Of the classes. With a mask, 0 is outside."""
        return int(self.mask is not None)

    @property
    def label_layout(self) -> Layout:
        return self.layout.without(CHANNELS)

    @property
    def ndim(self) -> int:
        """Number of axes that are smoothed together."""
        return 3 if self.is_volume else 2

    @property
    def axis_weights(self) -> tuple[float, ...]:
        """The gradient's factor along Z, Y and X: 1 on the finest axis, 0 on one left alone."""
        finest = min(self.spacing[-self.ndim :])
        along_z, along_y, along_x = (finest / size for size in self.spacing)
        return along_z * self.is_volume, along_y, along_x

    def only_channel(self, channel: int) -> "Stack":
        return replace(
            self,
            pixels=self.pixels[:, channel : channel + 1],
            layout=self.layout.without(CHANNELS),
            is_rgb=False,
            picked_from=(self.pixels, channel) if self.n_channels > 1 else None,
        )

    def cut(self, window: tuple[slice, ...]) -> "Stack":
        """The part in a (frame, Z, Y, X) window. Its `layout` still describes the whole."""
        pixels = self.pixels[(window[0], slice(None), *window[1:])]
        mask = None if self.mask is None else self.mask[window]
        shift = (0, *(cut.start or 0 for cut in window[1:]))
        frames = range(len(self.pixels))[window[0]]
        origins = tuple(tuple(map(add, self.origin(frame), shift)) for frame in frames)
        return replace(self, pixels=pixels, mask=mask, origins=origins, picked_from=None)

    def loaded(self) -> "Stack":
        if isinstance(self.pixels, np.ndarray) and isinstance(self.mask, np.ndarray | None):
            return self
        mask = None if self.mask is None else np.asarray(self.mask)
        return replace(self, pixels=np.asarray(self.pixels), mask=mask)

    def gathered(self, windows: list[tuple[slice, ...]]) -> "Stack":
        """The parts in windows of one shape, each as a frame, in memory."""
        pieces = [self.cut(window).loaded() for window in windows]
        mask = None if self.mask is None else np.concatenate([piece.mask for piece in pieces])
        pixels = np.concatenate([piece.pixels for piece in pieces])
        origins = tuple(origin for piece in pieces for origin in piece.origins or ())
        return replace(self, pixels=pixels, mask=mask, origins=origins, picked_from=None)
