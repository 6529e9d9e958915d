"""Refinement for wide objects: each is outlined against its own brightness."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_aitv.classify.histogram import Histogram
from napari_aitv.classify.object_threshold import split_at
from napari_aitv.classify.scene import Scene
from napari_aitv.runtime.grid import Block, enlarge, shrink
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing.blur import Blur
from napari_aitv.smoothing.psf import gaussian_psf

_DIMMEST = 0.15  # of the typical object: anything fainter is taken for haze
_BRIGHTEST = 2.0  # so that a bright speck cannot eat into the object around it
_FAR = 0.003  # weight of the typical object, which rules where no object is near


@dataclass(frozen=True)
class Outlines:
    """An edge lies a fixed share of the way up to the plateau beside it.

    One threshold for all draws bright objects too large and dim ones too small. Here it scales
    with the brightness of the objects nearby. The margin over it is then averaged with its
    neighbours', which rounds off the corners that noise leaves.
    """

    ground: float
    height: float
    """From the ground to the typical object; negative for dark objects."""
    share: float
    dimmest: float
    size: float
    """Of the objects; 0 for thin ones, whose peaks say little of their true brightness."""
    rounding: float
    """The width of the averaging, in pixels. It fades as the contrast outgrows the noise."""
    axis_weights: tuple[float, ...]

    @classmethod
    def fit(
        cls, histogram: Histogram, threshold: float, size: float, is_dark: bool,
        axis_weights: tuple[float, ...],
    ) -> "Outlines":  # fmt: skip
        sign = -1 if is_dark else 1
        histogram = histogram.mirrored() if is_dark else histogram
        split = split_at(histogram, np.searchsorted(histogram.value, [sign * threshold], "right"))
        ground, height = sign * float(split.ground[0]), float((split.median + 0.3 * split.lost)[0])
        noise = max(4 * float(split.spread[0]), 1.2 * np.sqrt(max(ground, 0)))
        contrast = height / np.sqrt(max(threshold, 1e-3))
        return cls(
            ground=ground,
            height=sign * height,
            share=abs(threshold - ground) / height,
            dimmest=min(max(_DIMMEST, noise / height), 0.7),
            size=size,
            rounding=(1.2 if size else 0.9) * min(1, 3.5 / contrast),
            axis_weights=axis_weights,
        )

    @property
    def block(self) -> Block:
        deep, tall, wide = (2 ** round(np.log2(max(4 * w, 1))) for w in self.axis_weights)
        return deep, tall, wide

    @property
    def reach(self) -> float:
        """How far, in pixels, a label depends on its surroundings."""
        return 2 * self.size + 4

    def assign(self, scene: Scene, out: np.ndarray, team: Team) -> None:
        """Label a (channel, Z, Y, X) scene, 1 on the bright side."""
        levelled = scene.levelled[0]
        margin = enlarge(1 / (self.height * self._brightness(scene)), self.block, levelled.shape)
        for plane, values in zip(margin, levelled, strict=True):
            plane *= values - self.ground
            plane -= self.share
            np.clip(plane, -0.5, 0.5, out=plane)
        sigma = [self.rounding * weight for weight in self.axis_weights]
        size = [
            min(2 * round(2.2 * s), (n - 1) // 2 * 2) + 1
            for s, n in zip(sigma, out.shape, strict=True)
        ]
        Blur(gaussian_psf(sigma, size), margin.shape, team).forward(margin, margin)
        (np.greater if self.height > 0 else np.less)(margin, 0, out=out.view(bool))

    def _brightness(self, scene: Scene) -> np.ndarray:
        """Per block, the plateau of the objects nearby over that of the typical one."""
        if not self.size:
            return np.ones((1, 1, 1), np.float32)
        height = (
            shrink(scene.levelled[0], scene.counts[0], self.block) - self.ground
        ) / self.height
        # Weighing by the squared height lets plateaus, not their slopes, set the mean.
        weight = (height > self.dimmest) * np.clip(height, 0, _BRIGHTEST) ** 2
        sigma = [
            0.8 * self.size * w / b for w, b in zip(self.axis_weights, self.block, strict=True)
        ]
        total, mass = (
            ndimage.gaussian_filter(a, sigma, truncate=3.2) + _FAR
            for a in (weight * np.minimum(height, 2 * _BRIGHTEST), weight)
        )
        return np.clip(total / mass, self.dimmest / 0.7, _BRIGHTEST)
