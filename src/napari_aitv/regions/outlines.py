"""Refinement for wide objects: each is outlined against its own brightness."""

from dataclasses import dataclass

import numpy as np

from napari_aitv import fitted
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.grid import Block, enlarge, shrink
from napari_aitv.regions.histogram import split_at
from napari_aitv.regions.quality import MaskScorer
from napari_aitv.runtime.team import SOLO, Team, spans
from napari_aitv.stack.images import Images

_BRIGHTEST = 2.0  # so that a bright speck cannot eat into the object around it
_BAND = 2**18  # values, which stay in the cache from one step to the next
_MOST_ROUNDING = 5.0  # pixels
_TYPICAL_WEIGHT = 0.003  # of the typical object, which rules where no object is near
_NOISE_MARGIN = 4  # deviations of the background, under which nothing counts as an object
_PLATEAU_SHARE = 0.7  # of an object's height, from which a block counts towards its plateau
_UNIT_SIZE, _UNIT_CONTRAST = 8, 2  # at which the rounding is the fitted one
_BLOCK_SIDE = 4  # pixels
_MOST_MARGIN = 0.5  # object heights
# In widths of the Gaussian concerned.
_BRIGHTNESS_REACH, _ROUNDING_REACH = 2.5, 4
_BRIGHTNESS_CUTOFF, _ROUNDING_HALO = 3.2, 2.2


@dataclass(frozen=True)
class Outlines:
    """An edge lies a fixed share of the way up to the plateau beside it.

    One threshold for all draws bright objects too large and dim ones too small. Here it scales
    with the brightness of the objects nearby. The margin over it is then averaged with its
    neighbours', which rounds off the corners that noise leaves.
    """

    background: float
    height: float
    """From the background to the typical object; negative for dark objects."""
    share: float
    dimmest: float
    size: float
    """How far objects count as near."""
    thinness: float
    """The peaks of thin objects understate them, and so count for less."""
    rounding: float
    """The width of the averaging, in pixels. It fades as the contrast outgrows the noise."""
    axis_weights: tuple[float, ...]

    @classmethod
    def fit(
        cls,
        scorer: MaskScorer,
        threshold: float,
        *,
        thinness: float,
        axis_weights: tuple[float, ...],
    ) -> "Outlines":
        rules = fitted.numbers("rules")
        sign, histogram = scorer.sign, scorer.bright_histogram
        split = split_at(histogram, np.searchsorted(histogram.value, [sign * threshold], "right"))
        background = sign * float(split.background[0])
        height = float(split.median[0])
        noise = max(_NOISE_MARGIN * float(split.spread[0]), np.sqrt(max(background, 0)))
        contrast = height / np.sqrt(max(threshold, 1e-3))
        size = scorer.structure().size
        rounding = rules["rounding"] * (size / _UNIT_SIZE) ** rules["rounding_by_size"]
        rounding *= (_UNIT_CONTRAST / contrast) ** rules["rounding_by_contrast"]
        return cls(
            background=background,
            height=sign * height,
            share=abs(threshold - background) / height,
            dimmest=min(max(rules["dimmest"], noise / height), _PLATEAU_SHARE),
            size=rules["neighbourhood"] * size,
            thinness=thinness,
            rounding=min(rounding, _MOST_ROUNDING),
            axis_weights=axis_weights,
        )

    @property
    def block(self) -> Block:
        deep, tall, wide = (2 ** round(np.log2(max(_BLOCK_SIDE * w, 1))) for w in self.axis_weights)
        return deep, tall, wide

    @property
    def reach(self) -> float:
        """How far, in pixels, a label depends on its surroundings."""
        return _BRIGHTNESS_REACH * self.size + _ROUNDING_REACH * max(self.rounding, 1)

    def assign(self, images: Images, out: np.ndarray, team: Team) -> None:
        """Label (channel, Z, Y, X) images, 1 on the bright side."""
        self.measure(images, out.view(bool), team)

    def measure(self, images: Images, out: np.ndarray, team: Team) -> None:
        """How far each pixel lies on the bright side, in object heights; or whether it does."""
        levelled = images.levelled[0]
        unit = 1 / (self.height * self._brightness(images, team))
        sigma = [self.rounding * weight for weight in self.axis_weights]
        halo = int(_ROUNDING_HALO * sigma[1] + 1)
        height = levelled.shape[1]

        def label(rows: tuple[int, int]) -> None:
            start, stop = rows
            top = max(start - halo, 0)
            own = levelled[:, top : stop + halo]
            margin = enlarge(unit, self.block, own.shape, start=(0, top, 0))
            margin *= own - self.background
            margin -= self.share
            margin = gaussian(margin.clip(-_MOST_MARGIN, _MOST_MARGIN, out=margin), sigma, SOLO)
            margin = margin[:, start - top : stop - top]
            margin *= np.sign(self.height)
            out[:, start:stop] = margin > 0 if out.dtype == bool else margin

        team.map(label, spans(height, min(levelled.size // _BAND, height // (8 * halo))))

    def _brightness(self, images: Images, team: Team) -> np.ndarray:
        """Per block, the plateau of the objects nearby over that of the typical one."""
        if self.thinness == 1:
            return np.ones((1, 1, 1), np.float32)
        means = shrink(images.levelled[0], images.counts[0], self.block, team=team)
        height = (means - self.background) / self.height
        # Weighing by the squared height lets plateaus, not their slopes, set the mean.
        weight = (height > self.dimmest) * np.clip(height, 0, _BRIGHTEST) ** 2
        sigma = [self.size * w / b for w, b in zip(self.axis_weights, self.block, strict=True)]
        total, mass = (
            gaussian(a, sigma, team, reach=_BRIGHTNESS_CUTOFF) + _TYPICAL_WEIGHT
            for a in (weight * np.minimum(height, 2 * _BRIGHTEST), weight)
        )
        brightness = np.clip(total / mass, self.dimmest / _PLATEAU_SHARE, _BRIGHTEST)
        return brightness ** (1 - self.thinness)
