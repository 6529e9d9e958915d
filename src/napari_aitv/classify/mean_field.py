"""Refinement by the counts themselves: each pixel weighs them against its neighbours' beliefs."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.classify.field_kernels import REACH, update
from napari_aitv.classify.scene import Scene
from napari_aitv.smoothing.blur import Blur
from napari_aitv.team import Team

MOST_CLASSES = 8


@dataclass(frozen=True)
class Prior:
    """Log-odds that a class earns from the beliefs around a pixel.

    Agreeing with the `near` ring is the Potts model, which alone would shrink thin and curved
    shapes. The negative `wide` ring takes that shrinkage back, and `line` rewards continuing a
    straight run. The data terms weigh the log-likelihood of the counts and of the smoothed image.
    """

    near: float
    wide: float
    line: float
    counts: float
    smoothed: float
    step: float
    rounds: int


REGIONS = Prior(near=3.6, wide=-5.0, line=6.4, counts=0.55, smoothed=0.8, step=0.35, rounds=5)
LINES = Prior(near=2.6, wide=-7.0, line=8.2, counts=0.57, smoothed=0.5, step=0.9, rounds=5)
BLURRED_LINES = Prior(near=1.5, wide=-5.2, line=8.6, counts=2.3, smoothed=0.0, step=0.6, rounds=8)


@dataclass(frozen=True)
class MeanField:
    """Labels for one plane under the Poisson likelihood of `levels`, (class, channel)."""

    levels: ndarray
    trust: float
    """Scales the log-likelihood; below 1 where the classes vary by more than photon noise."""
    prior: Prior
    psf: ndarray | None = None

    @property
    def reach(self) -> float:
        """How far, in pixels, a label depends on its surroundings to any extent."""
        return 3 * REACH + (0 if self.psf is None else 2 * max(self.psf.shape))

    def assign(self, scene: Scene, out: ndarray, team: Team) -> None:
        """Label a (channel, 1, Y, X) scene."""
        prior, (_, height, width) = self.prior, out.shape
        shape = (len(self.levels), height + 2 * REACH, width + 2 * REACH)
        old, new = np.full(shape, 1 / len(self.levels), np.float32), np.empty(shape, np.float32)

        def advance(evidence: ndarray, weight: float, step: float, neighbours: bool) -> None:
            nonlocal old, new
            slopes = np.float32(weight * self.trust * np.log(self.levels / self.levels.mean(axis=0)))
            biases = np.float32(-weight * self.trust * (self.levels - self.levels.mean(axis=0)).sum(axis=1))
            weights = tuple(np.float32([prior.near, prior.wide, prior.line]) * neighbours)

            def rows(start: int, stop: int) -> None:
                scores, spare = np.empty((len(old), width), np.float32), np.empty((2, shape[2]), np.float32)
                update(evidence[:, 0], slopes, biases, weights, np.float32(step), old, new, out[0], scores, spare, start, stop)

            team.share(rows, height, old.size)
            new[:, :REACH], new[:, -REACH:] = new[:, REACH, None], new[:, -REACH - 1, None]
            old, new = new, old

        raw = scene.raw()
        if self.psf is None:
            weight = prior.counts + prior.smoothed
            evidence = (prior.counts / weight) * raw + (prior.smoothed / weight) * scene.levelled
            for done in range(prior.rounds):
                advance(evidence, weight, prior.step, neighbours=done > 0)
            return

        blur, sharpness = Blur(self.psf, out.shape, team), float((self.psf**2).sum())
        advance(np.ascontiguousarray(scene.levelled), 0.7, 1.0, neighbours=False)
        for _ in range(prior.rounds):
            beliefs = old[:, REACH:-REACH, REACH:-REACH]
            evidence = self._unblurred(raw[0], scene.counts[0] >= 0, beliefs, blur, sharpness)
            advance(evidence[None], prior.counts * sharpness, prior.step, neighbours=True)

    def _unblurred(
        self, raw: ndarray, has_data: ndarray, beliefs: ndarray, blur: Blur, sharpness: float
    ) -> ndarray:
        """The level that each pixel would need to explain the counts, were the rest as believed."""
        ground, objects = self.levels[:, 0].tolist()
        believed = ground + (objects - ground) * beliefs[1:]
        excess = blur.forward(believed, np.empty_like(believed))
        np.divide(raw, excess, out=excess)
        excess -= 1
        excess *= has_data
        return believed * (1 + blur.adjoint(excess, excess) / sharpness)
