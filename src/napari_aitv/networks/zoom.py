"""Between an image's pixels and those of a network, which knows things of some sizes only."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.networks.tiling import STRIDE
from napari_aitv.numerics.grid import enlarge, shrink
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Zoom:
    steps: tuple[float, ...]
    """A network's pixel in the image's, along Z, Y and X. Each is a power of two."""

    @classmethod
    def of(cls, step: float, *, spacing: tuple[float, ...]) -> "Zoom":
        """With pixels that are about `step` long in the plane, in the unit of `spacing`."""
        powers = np.rint(np.log2(step / np.array(spacing))).clip(-2)
        return cls((1.0, *(2**powers).tolist()))

    @property
    def grid(self) -> ndarray:
        """A part of the image that starts on this grid is seen as it is in the whole."""
        return np.multiply(self.steps, (1, STRIDE, STRIDE)).clip(1).astype(int)

    def shape_for_network(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(np.ceil(np.divide(shape, self.steps)).astype(int).tolist())

    def to_network(self, values: ndarray, team: Team) -> ndarray:
        return _resampled(values, np.array(self.steps), self.shape_for_network(values.shape), team)

    def to_image(self, values: ndarray, shape: tuple[int, ...], team: Team) -> ndarray:
        """Of a network's uint8 output."""
        if set(self.steps) == {1}:
            return values
        resampled = _resampled(values.astype(np.float32), 1 / np.array(self.steps), shape, team)
        return np.rint(resampled, out=resampled).astype(np.uint8)


def step_to_fit(length: float, most: float = 1) -> float:
    """The least power of two, from 1 up, that brings `length` down to `most`."""
    return float(2 ** np.ceil(np.log2(max(length / most, 1))))


def _resampled(values: ndarray, steps: ndarray, shape: tuple[int, ...], team: Team) -> ndarray:
    """Binned along the axes whose step is over 1, and interpolated along those under it."""
    if steps.max() > 1:
        deep, tall, wide = np.maximum(steps, 1).astype(int).tolist()
        everywhere = np.zeros(values.shape, np.int8)
        values = shrink(np.ascontiguousarray(values), everywhere, (deep, tall, wide), team)
    if steps.min() < 1:
        values = enlarge(values, np.maximum(1 / steps, 1).tolist(), shape, team=team)
    return values
