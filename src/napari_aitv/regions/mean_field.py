"""Refinement by the counts themselves: each pixel weighs them against its neighbours' beliefs."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv import fitted
from napari_aitv.regions.mean_field_kernels import CERTAIN, REACH, RUN, blend, update
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing.blur import Blur
from napari_aitv.stack.images import Images

MOST_CLASSES = 8
_INNER = np.s_[:, REACH:-REACH, REACH:-REACH]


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
    start: float
    """The smoothed image's weight in the first beliefs; with 0 they start out even."""
    stretch: float
    """How far the classes' levels are moved apart, since the first labels mix them."""

    @classmethod
    def named(cls, name: str) -> "Prior":
        return cls(**fitted.numbers("priors")[name])


@dataclass(frozen=True)
class MeanField:
    """Labels for one plane under the Poisson likelihood of `levels`, (class, channel)."""

    levels: ndarray
    excess: float
    """The variance that a class has beyond its photon noise, from texture or soft edges."""
    prior: Prior
    psf: ndarray | None = None

    @property
    def reach(self) -> float:
        """How far, in pixels, a label depends on its surroundings to any extent."""
        return 3 * REACH + (0 if self.psf is None else 2 * max(self.psf.shape))

    def assign(self, images: Images, out: ndarray, team: Team) -> None:
        """Label (channel, 1, Y, X) images."""
        out[0] = self.beliefs(images, team).likeliest()

    def beliefs(self, images: Images, team: Team) -> "Beliefs":
        prior = self.prior
        raw, shape = images.raw(), images.counts.shape[1:]
        beliefs = Beliefs(*self._log_likelihood(), shape[1:], team)
        steps = [prior.step] * (prior.rounds - 1) + [1.0]
        if prior.start:
            beliefs.see(images.levelled[:, 0])
            beliefs.advance(prior.start, 1.0, None)
        if self.psf is None:
            weight = prior.counts + prior.smoothed
            beliefs.see(raw[:, 0], images.levelled[:, 0], prior.smoothed / weight)
            for done, step in enumerate(steps):
                beliefs.advance(weight, step, prior if done or prior.start else None)
            return beliefs

        blur = Blur(self.psf, shape, team)
        sharpness = float((self.psf**2).sum())
        has_data = images.counts[0] >= 0
        for step in steps:
            levels = self._unblurred(raw[0], has_data, beliefs.now, blur=blur, sharpness=sharpness)
            beliefs.see(levels)
            beliefs.advance(prior.counts * sharpness, step, prior)
        return beliefs

    def _log_likelihood(self) -> tuple[ndarray, ndarray]:
        """Its slope in the counts, and its constant. Adding `excess` photons adds that variance."""
        shifted = self.levels + self.excess
        slopes = np.log(shifted / shifted.mean(axis=0))
        return slopes, (self.excess * slopes - shifted + shifted.mean(axis=0)).sum(axis=1)

    def _unblurred(
        self, raw: ndarray, has_data: ndarray, beliefs: ndarray, *, blur: Blur, sharpness: float
    ) -> ndarray:
        """The level that each pixel would need to explain the counts, were the rest as believed."""
        background, objects = self.levels[:, 0].tolist()
        believed = background + np.float32((objects - background) / CERTAIN) * beliefs
        excess = blur.forward(believed, np.empty_like(believed))
        np.divide(raw, excess, out=excess)
        excess -= 1
        excess *= has_data
        return believed * (1 + blur.adjoint(excess, excess) / sharpness)


class Beliefs:
    """Each class's probability at each pixel, even at first. Of two, the second's alone."""

    def __init__(
        self, slopes: ndarray, biases: ndarray, shape: tuple[int, ...], team: Team
    ) -> None:
        even = round(CERTAIN / len(slopes))
        if len(slopes) == 2:
            slopes, biases = np.diff(slopes, axis=0), np.diff(biases)
        self._slopes, self._biases, self._team = slopes, biases, team
        self._old = np.full((len(slopes), *np.add(shape, 2 * REACH)), even, np.uint8)
        self._new = np.empty_like(self._old)
        self._evidence = np.zeros((slopes.shape[1], *self._old.shape[1:]), np.float32)

    @property
    def now(self) -> ndarray:
        return self._old[_INNER]

    def see(self, counts: ndarray, others: ndarray | None = None, share: float = 0) -> None:
        """Take (channel, Y, X) counts for the evidence, with a share of others."""
        both = (np.ascontiguousarray(a) for a in (counts, counts if others is None else others))
        blend(*both, np.float32(share), self._evidence)

    def likeliest(self) -> ndarray:
        return self.now[0] > CERTAIN // 2 if len(self.now) == 1 else self.now.argmax(axis=0)

    def advance(self, weight: float, step: float, prior: Prior | None) -> None:
        old, new, stride = self._old, self._new, self._old.shape[2]
        starts = np.arange(REACH * (stride + 1), old[0].size - REACH * (stride + 1), RUN)
        arguments = (
            self._evidence.reshape(len(self._evidence), -1),
            (weight * self._slopes).astype(np.float32),
            (weight * self._biases).astype(np.float32),
            tuple(np.array([prior.near, prior.wide, prior.line] if prior else [0] * 3, np.float32)),
            np.float32(step),
            stride,
            old.reshape(len(old), -1),
            new.reshape(len(old), -1),
        )

        def update_runs(first: int, last: int) -> None:
            scores = np.empty((len(old) + 2, RUN), np.float32)
            columns = np.empty((2, RUN + 2 * REACH), np.uint8)
            update(*arguments, scores, columns, np.empty((2, RUN), np.uint16), starts[first:last])

        self._team.share(update_runs, len(starts), old.size)
        for values in (new.swapaxes(1, 2), new):
            values[:, :REACH] = values[:, REACH, None]
            values[:, -REACH:] = values[:, -REACH - 1, None]
        self._old, self._new = new, old
