"""Which refinement suits an image, and its fit to the sample."""

from dataclasses import dataclass

import numpy as np

from napari_aitv import fitted
from napari_aitv.numerics.ramp import ramp
from napari_aitv.paper.clusters import Clusters
from napari_aitv.regions import mean_field
from napari_aitv.regions.mean_field import MeanField, Prior
from napari_aitv.regions.mean_field_kernels import CERTAIN
from napari_aitv.regions.outlines import Outlines
from napari_aitv.regions.quality import MaskScorer
from napari_aitv.regions.thresholds import Thresholds
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing.blur import Blur
from napari_aitv.smoothing.model import Model, blur_variances
from napari_aitv.stack.images import Images

_PIXELS_FOR_LEVELS = 2**16
_PIXELS_FOR_PRIOR = 4096
_DARKEST = 0.03  # photons; a level of zero would let one stray photon rule its class out
_SURELY_THIN, _SURELY_WIDE = 0.88, 1.12  # times the fitted size that parts the two
# A margin of a tenth of the objects' height is about as sure as a belief of three in four.
_BELIEF_PER_MARGIN = 2.5
_BLURRED_EXCESS = 0.1  # of the mean level
_BLURRED_STRETCH = 0.1  # of a level's distance from that mean
_MOST_STEP_DEVIATIONS = 3  # between the levels of blurred lines
_PIXELS_PER_INNER = 3  # a class with more for each one well inside it is thin


@dataclass(frozen=True)
class Blend:
    """For two classes whose objects are neither thin nor wide: a weighted mean of both."""

    of_thin: MeanField
    of_wide: Outlines
    thinness: float

    @property
    def reach(self) -> float:
        return max(self.of_thin.reach, self.of_wide.reach)

    def assign(self, images: Images, out: np.ndarray, team: Team) -> None:
        thin = self.of_thin.beliefs(images, team).now / CERTAIN - 0.5
        wide = np.empty(out.shape)
        self.of_wide.measure(images, wide, team)
        out[...] = self.thinness * thin + (1 - self.thinness) * _BELIEF_PER_MARGIN * wide > 0


Refinement = Outlines | MeanField | Blend


def thinness(size: float, psf: np.ndarray | None) -> float:
    """From 0 to 1, as structures that appear this wide are lines or specks without their blur."""
    rules = fitted.numbers("rules")
    blurred = 0 if psf is None else rules["size_of_blur"] * blur_variances(psf)[1:].sum()
    sharp = np.sqrt(max(size**2 - blurred, 0))
    return float(ramp(sharp / rules["thin_size"], none=_SURELY_WIDE, full=_SURELY_THIN))


def refine_thresholds(
    scorer: MaskScorer, rule: Thresholds, model: Model, team: Team
) -> Refinement | None:
    if np.isnan(scorer.histogram.class_means(scorer.histogram.value, rule.values)).any():
        return None
    size = scorer.structure().size
    is_volume = model.axis_weights[0] > 0
    if rule.n_classes > 2:
        suits = not is_volume and rule.n_classes <= mean_field.MOST_CLASSES
        return _mean_field(scorer, rule, model, team=team) if suits else None
    thin = thinness(size, model.psf)
    of_thin = _mean_field(scorer, rule, model, team=team) if thin and not is_volume else None
    if of_thin and thin == 1:
        return of_thin
    of_wide = Outlines.fit(
        scorer, float(rule.values[0]), thinness=thin * is_volume, axis_weights=model.axis_weights
    )
    return Blend(of_thin, of_wide, thin) if of_thin else of_wide


def _mean_field(scorer: MaskScorer, rule: Thresholds, model: Model, team: Team) -> MeanField | None:
    images, histogram = scorer.images, scorer.histogram
    levels, smooth, squares = (
        histogram.class_means(means, rule.values)
        for means in (histogram.raw, histogram.value, histogram.raw_square)
    )
    if model.psf is not None and rule.n_classes == 2:
        return _for_blurred_lines(images, rule, smooth, psf=model.psf, team=team)
    if model.psf is not None:
        # Blurred counts are too ambiguous among several classes, so the smoothed image decides.
        prior = Prior.named("blurred_tissues")
        excess = _BLURRED_EXCESS * float(smooth.mean())
        levels = smooth + prior.stretch * _BLURRED_STRETCH * (smooth - smooth.mean())
    else:
        prior = Prior.named("lines") if rule.n_classes == 2 else _prior_for(images, rule)
        sizes = np.bincount(np.searchsorted(rule.values, histogram.value), histogram.count)
        excess = max(float(np.average(squares - levels**2 - levels, weights=sizes)), 0)
        levels = levels + prior.stretch * (levels - smooth)
    return MeanField(np.maximum(levels, _DARKEST)[:, None], excess, prior)


def refine_clusters(images: Images, rule: Clusters, model: Model) -> Refinement | None:
    pixels = images.pixels(_PIXELS_FOR_LEVELS)
    labels = rule.nearest(pixels.levelled)
    raw = pixels.raw().astype(float)
    suits = model.psf is None and model.axis_weights[0] == 0
    if not suits or not 2 <= len(np.unique(labels)) == rule.n_classes <= mean_field.MOST_CLASSES:
        return None
    levels = np.array([raw[labels == k].mean(axis=0) for k in range(rule.n_classes)])
    excess = max(float(np.mean((raw - levels[labels]) ** 2 - raw)), 0)
    return MeanField(np.maximum(levels, _DARKEST), excess, _prior_for(images, rule))


def _prior_for(images: Images, rule: Thresholds | Clusters) -> Prior:
    """The plain Potts prior suits only if no class is thin: most of each lies well inside it."""
    frames, _, *extent = images.counts.shape
    places = np.random.default_rng(0).integers(0, (frames, *extent), (_PIXELS_FOR_PRIOR, 4))
    frame, z, y, x = places.T[..., None]
    # Each pixel, and the four corners of a square around it.
    y = np.clip(y + np.array([0, -2, -2, 2, 2]), 0, extent[1] - 1)
    x = np.clip(x + np.array([0, -2, 2, -2, 2]), 0, extent[2] - 1)
    has_data = (images.counts[frame, 0, z, y, x] >= 0).all(axis=1)
    labels = np.empty((1, *x.shape), np.uint8)
    rule.assign(np.moveaxis(images.levelled[frame, :, z, y, x], -1, 0)[:, None], labels)
    centres = labels[0, has_data, 0]
    is_inside = (np.ptp(labels[0], axis=1) == 0)[has_data]
    inside, seen = (np.bincount(centres, w, rule.n_classes) for w in (is_inside, None))
    return Prior.named("regions" if (inside > seen / _PIXELS_PER_INNER).all() else "tissues")


def _for_blurred_lines(
    images: Images, rule: Thresholds, smooth: np.ndarray, *, psf: np.ndarray, team: Team
) -> MeanField | None:
    """Fit the two levels whose blurred pattern best explains the counts."""
    moments = np.zeros((3, 3))
    for frame, z in np.ndindex(len(images.counts), images.counts.shape[2]):
        plane = images[frame, 0, z : z + 1]
        bright = (plane.levelled > rule.values[0]).astype(np.float32)
        Blur(psf, bright.shape, team).forward(bright, bright)
        terms = np.stack([1 - bright, bright, plane.raw()])[:, plane.counts >= 0].astype(float)
        moments += np.einsum("in,jn->ij", terms, terms)
    levels = np.linalg.lstsq(moments[:2, :2], moments[:2, 2])[0]
    variance = (moments[2, 2] - levels @ moments[:2, 2]) / moments[:2, :2].sum()
    # The first labels draw lines too wide, so the fit still falls short of their contrast.
    prior = Prior.named("blurred_lines")
    short = prior.stretch * np.sqrt(blur_variances(psf)[1:].mean())
    levels = np.maximum(levels + short * (levels - smooth), _DARKEST)
    step = levels[1] - levels[0]
    if step <= 0:
        return None
    # Blur couples many pixels, and all move at once; with too firm data they would overshoot.
    variance = max(variance, step**2 / _MOST_STEP_DEVIATIONS**2)
    excess = max(variance - levels.mean(), 0)
    return MeanField(levels=levels[:, None], excess=excess, prior=prior, psf=psf)
