"""What the sums of pieces say of their shape and light."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv.objects.pieces import (
    CUT,
    INNER,
    LIGHT,
    MOMENTS,
    OPEN,
    OUTER,
    PIXELS,
    PLACE,
    SQUARES,
)


@dataclass(frozen=True)
class Scale:
    """What the objects of one image are measured against."""

    spacing: tuple[float, ...]
    """Along Z, Y and X, in units of the finer of the last two. So are all lengths."""
    ndim: int
    radius: float
    """Of the usual object."""
    noise: float
    """Of one pixel, as a share of the usual object's light."""

    @property
    def voxel(self) -> float:
        return float(np.prod(self.spacing[-self.ndim :]))

    @property
    def softness(self) -> float:
        """The blur that brings the noise down to a tenth of the light, and spares the shapes."""
        quiet = ((10 * self.noise) ** 2 * self.voxel) ** (1 / self.ndim) / (2 * np.sqrt(np.pi))
        return float(max(min(quiet, self.radius / 4), self.radius / 14, 0.6))

    def pixels(self, length: float) -> tuple[int, ...]:
        """Along each axis, and at least one."""
        return tuple(max(round(length / step), 1) for step in self.spacing)


@dataclass(frozen=True)
class Shapes:
    sums: ndarray
    scale: Scale

    @cached_property
    def pixels(self) -> ndarray:
        return np.maximum(self.sums[:, PIXELS], 1)

    @cached_property
    def radius(self) -> ndarray:
        """Of a disc or a ball of the same size."""
        unit = np.pi if self.scale.ndim == 2 else 4 * np.pi / 3
        return (self.pixels * self.scale.voxel / unit) ** (1 / self.scale.ndim)

    @cached_property
    def centre(self) -> ndarray:
        """(3, piece)."""
        return self.sums.T[PLACE:MOMENTS] / self.pixels

    @cached_property
    def covariance(self) -> ndarray:
        """(6, piece): ZZ, YY, XX, ZY, ZX, YX. In 2D, ZZ is 1."""
        spread = self.sums.T[MOMENTS:LIGHT] / self.pixels
        spread -= self.centre[[0, 1, 2, 0, 0, 1]] * self.centre[[0, 1, 2, 1, 2, 2]]
        spread[:3] = np.maximum(spread[:3], 0) + np.square(self.scale.spacing)[:, None] / 12
        if self.scale.ndim == 2:
            spread[0] = 1
        return spread

    @cached_property
    def inverse(self) -> ndarray:
        """Of the covariance, and in its order."""
        zz, yy, xx, zy, zx, yx = self.covariance
        diagonal = yy * xx - yx * yx, zz * xx - zx * zx, zz * yy - zy * zy
        mixed = zx * yx - zy * xx, zy * yx - zx * yy, zy * zx - zz * yx
        return np.stack([*diagonal, *mixed]) / self.determinant

    @cached_property
    def determinant(self) -> ndarray:
        zz, yy, xx, zy, zx, yx = self.covariance
        volume = zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
        return np.maximum(volume, 1e-9)

    @cached_property
    def _mean_variance(self) -> ndarray:
        return self.determinant ** (1 / self.scale.ndim)

    @cached_property
    def irregularity(self) -> ndarray:
        """0 for an ellipse, which of all shapes of its size has the least spread."""
        excess = (self.scale.ndim + 2) * self._mean_variance / self.radius**2 - 1
        return np.log(np.maximum(excess, 0) + 0.005) + 4

    @cached_property
    def elongation(self) -> ndarray:
        trace = self.covariance[3 - self.scale.ndim : 3].mean(axis=0)
        return np.sqrt(np.maximum(np.log(trace / self._mean_variance), 0))

    @cached_property
    def light(self) -> ndarray:
        return np.maximum(self.sums[:, LIGHT] / self.pixels, 0.005)

    @cached_property
    def texture(self) -> ndarray:
        return np.sqrt(np.clip(self.sums[:, SQUARES] / self.pixels / self.light**2 - 1, 0, 1))

    @cached_property
    def surface(self) -> ndarray:
        """Of a disc or a ball of the same size, in faces."""
        return 8 * self.radius if self.scale.ndim == 2 else 6 * np.pi * self.radius**2

    @cached_property
    def cut(self) -> ndarray:
        return np.minimum(self.sums[:, CUT] / self.surface, 0.5)

    @cached_property
    def banks(self) -> tuple[ndarray, ndarray]:
        """The light a little inside the outline and a little outside, over the piece's own."""
        area = np.maximum(self.sums[:, OPEN], 1e-9) * self.light
        return np.clip(self.sums[:, INNER] / area, -1, 2), np.clip(
            self.sums[:, OUTER] / area, -1, 2
        )

    @cached_property
    def clarity(self) -> ndarray:
        """The logarithm of the light over one pixel's noise."""
        return np.log(np.clip(self.light / self.scale.noise, 0.1, 30))

    def relative(self, length: ndarray) -> ndarray:
        return np.log(np.clip(length / self.scale.radius, 0.1, 5))
