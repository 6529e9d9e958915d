"""The default solver: accelerated primal-dual steps (Chambolle and Pock) in float32."""

from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy import ndimage

from napari_aitv.numerics.parts import bands
from napari_aitv.runtime import scratch
from napari_aitv.runtime.team import Team, spans
from napari_aitv.smoothing import kernels
from napari_aitv.smoothing.blur import Blur
from napari_aitv.smoothing.deblur import SharpCounts
from napari_aitv.smoothing.model import Model, reflecting_gradient
from napari_aitv.stack.images import History

MAX_ITERATIONS = 1000
FIRST_TOLERANCE = 0.09
TOLERANCE = 0.07  # tighter, since strong smoothing hides more error behind the same residual
BLURRED_TOLERANCE = 0.2
STILL = 0.003
_SLIGHT = 0.2  # of the image's own deviation

_FIRST_BLOCK, _BLOCK = 8, 4  # iterations in one pass through memory, and between checks
_BAND = (2**18, 2**21)  # values in a task: worth a thread, yet short enough to cancel at once


class PrimalDual:
    """Iterates on `u` and the dual field `z`. One iteration is::

        q = z + sigma grad(u + theta (u - previous u))
        z = q - keep prox_edges(q)                      keep = sigma / (sigma + mu)
        x = u - tau grad'z - shift
        u = shrink (x + sqrt(x^2 + pull f))             the Poisson term's proximal step

    `tau` is measured in units of the Poisson term's inverse curvature, `level / lam`, so one
    schedule serves every `lam`. It falls like 1 / iteration while `sigma` grows, as the
    paper's penalty does. In a stabilised model `u` holds twice the image's square root.
    """

    def __init__(
        self, f: np.ndarray, u: np.ndarray, model: Model, level: float, team: Team
    ) -> None:
        self.f, self.model, self._team = f, model, team
        depth, height, width = f.shape
        self._counts = None if model.psf is None else SharpCounts(f, model.psf, level, team)
        self.u = u
        self.work = scratch.zeros((3 + (depth > 1), height, depth, width + 1))
        self._ahead, self._dual = self.work[0], self.work[1:]
        first = _first_image(f, u, model, level, team)

        def start(band: tuple[slice, slice]) -> None:
            own, ahead = u[band], self._ahead.swapaxes(0, 1)[band]
            if model.stabilised:
                np.sqrt(first[band], out=own)
                own *= 2
            else:
                own[...] = first[band]
            ahead[..., 1:], ahead[..., 0] = own, own[..., 0]

        team.map(start, bands(f.shape))

        along_z, along_y, along_x = model.axis_weights
        self._weights = np.array([along_y, along_x, along_z * (depth > 1)], np.float32)
        self._gradient_norm = 4 * float((self._weights**2).sum())
        self._alpha = kernels.ISOTROPIC if model.isotropic else np.float32(model.alpha)
        self._unit = (1.0 if model.stabilised else level) / model.lam
        # Blur leaves some directions with little curvature, so the steps must shrink slowly.
        self._step, self._acceleration = (1.0, 0.7) if model.psf is None else (0.5, 0.3)
        self.history = History()
        self._rounding = f.size * (1e-5 * (2 * sqrt(level) if model.stabilised else level)) ** 2
        self._slight = f.size * (_SLIGHT * model.deviation) ** 2

        count = max(min(team.size, f.size // _BAND[0]), f.size // _BAND[1] // team.size * team.size)
        self._bands = spans(height, min(count, height // (2 * _FIRST_BLOCK + 1)))

    @property
    def iteration(self) -> int:
        return self.history.iteration[-1] if self.history.iteration else 0

    def advance(self, count: int, checkpoint: Callable[[], None]) -> None:
        """Run `count` iterations. The result does not depend on how the rows are banded."""
        f = self._counts.given(self.u, self.model.stabilised) if self._counts else self.f
        schedule = np.array([self._next_steps() for _ in range(count)], np.float32)
        sums = np.zeros((count, f.shape[1], 2), np.float32)
        state = f, self.u, self._ahead, self._dual, self._weights, schedule, self._alpha, sums

        def sweep(band: tuple[int, int]) -> None:
            kernels.sweep(*state, *band)
            checkpoint()

        self._team.map(sweep, self._bands)
        self._team.map(sweep, [(cut, cut) for cut, _ in self._bands[1:]])
        self._record(count, *sums.sum(axis=1, dtype=float).T)

    def _next_steps(self) -> tuple[float, ...]:
        tau = self._step * self._unit
        theta = 1 / sqrt(1 + self._acceleration * self._step)
        self._step *= theta
        # The iteration is stable while tau sigma |grad|^2 stays under 4/3.
        sigma = 1.3 / (self._gradient_norm * tau)
        fit = tau * self.model.lam
        shift, pull, shrink = fit, 4 * fit, 0.5
        if self.model.stabilised:
            shift, pull, shrink = 0, 4 * fit * (2 + fit), 1 / (2 + fit)
        return tau, shift, pull, shrink, theta, sigma, sigma / (sigma + self.model.mu)

    def _record(self, count: int, moved: np.ndarray, pushed: np.ndarray) -> None:
        """Without blur, the residual is the force left on `u` over the regulariser's own force.

        With blur, it is the last move of `Au` times the moves made, over the distance from the
        data. Either tracks the remaining error, as a share of what the smoothing removes.
        A clear image loses next to nothing, so the loss counts as at least a slight one.
        """
        history, done = self.history, self.iteration + count
        if self._counts:
            history.iteration.append(done)
            history.residual.append(self._counts.movement() * done / _BLOCK)
            # Twice running, because momentum passes through rest as it turns.
            history.converged = done > 2 * _BLOCK and max(history.residual[-2:]) < BLURRED_TOLERANCE
            return
        residuals = np.sqrt(
            moved / (np.maximum(pushed, self._slight * self._step**2) + self._rounding)
        )
        history.residual.extend(residuals.tolist())
        history.iteration.extend(range(done - count + 1, done + 1))
        tolerance = FIRST_TOLERANCE if done <= _FIRST_BLOCK else TOLERANCE
        # With a large alpha, tied edges flip for ever: the residual stalls, but `u` is still.
        history.converged = bool(residuals[-1] < max(tolerance, STILL / self._step))

    def energy(self) -> float:
        image = self.u**2 / 4 if self.model.stabilised else self.u
        blurred = self._counts.blur.forward(image, np.empty_like(image)) if self._counts else image
        return self.model.energy(
            self.f, blurred, reflecting_gradient(self.u, self.model.axis_weights)
        )


def _first_image(
    f: np.ndarray, u: np.ndarray, model: Model, level: float, team: Team
) -> np.ndarray:
    """`f` itself if that will do; else `u`, made from it."""
    if f.min() < 0:
        u[...] = f
        f = u
        _fill_gaps(u, level)
    return f if model.psf is None else Blur(np.full((1, 3, 3), 1 / 9), f.shape, team).forward(f, u)


def _fill_gaps(u: np.ndarray, level: float) -> None:
    """Start pixels without data at the mean of the data near them, so they pull on nothing."""
    gaps = u < 0
    u[gaps] = 0
    total = ndimage.uniform_filter(u, 9)[gaps]
    weight = ndimage.uniform_filter(~gaps, 9, np.float32)[gaps]
    u[gaps] = (np.maximum(total, 0) + 1e-5 * level) / (np.maximum(weight, 0) + 1e-5)


def solve(
    f: np.ndarray,
    u: np.ndarray,
    model: Model,
    report: Callable[[float], None],
    team: Team,
    *,
    level: float,
    iterations: int | None = None,
    track_energy: bool = False,
) -> History:
    """Smooth `f`, a float32 (Z, Y, X) array whose typical value is `level`, into `u`."""
    team = team.or_solo(f.size)
    solver = PrimalDual(f, u, model, level, team)
    history, is_sharp = solver.history, model.psf is None
    while solver.iteration < MAX_ITERATIONS and not history.converged:
        block = _FIRST_BLOCK if is_sharp and not solver.iteration else _BLOCK
        for count in [1] * block if track_energy and is_sharp else [block]:
            solver.advance(count, lambda: report(solver.iteration / (solver.iteration + 12)))
            if track_energy:
                history.energy.append(solver.energy())
        if iterations is not None:
            history.converged = solver.iteration >= iterations

    scratch.keep(solver.work)

    def square(band: tuple[slice, slice]) -> None:
        own = u[band]
        own *= own
        own *= 0.25

    team.map(square, bands(u.shape) if model.stabilised else [])
    return history
