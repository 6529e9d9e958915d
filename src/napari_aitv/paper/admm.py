"""The paper's ADMM (its Algorithm 2) to the letter, in float64. Its results never change."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from napari_aitv.paper.model import Model
from napari_aitv.paper.operators import (
    gradient,
    gradient_adjoint,
    prox_aitv,
    prox_poisson,
    prox_tv,
    transfer_function,
)
from napari_aitv.stack.images import History

GREY_PENALTY = 1.0
COLOUR_PENALTY = 2.0
PENALTY_GROWTH = 1.25
TOLERANCE = 1e-4
MAX_ITERATIONS = 300
_USUAL_ITERATIONS = 40


class Admm:
    """ADMM on the splitting `v = Au`, `w = grad u`, with multipliers `y` and `z`.

    One step is::

        u = solve [beta A'A + (mu + beta) grad'grad] u = A'(beta v - y) + grad'(beta w - z)
        v = prox_poisson(Au + y / beta, f, lam / beta)
        w = prox_aitv(grad u + z / beta, alpha, 1 / beta)
        y = y + beta (Au - v)
        z = z + beta (grad u - w)
        beta = 1.25 beta

    Borders wrap round, so an FFT solves for `u`.
    """

    def __init__(self, f: np.ndarray, model: Model, penalty: float = GREY_PENALTY) -> None:
        self.model = model
        self.f = np.maximum(f, 0)
        self.lam = model.lam * (f >= 0)
        self.beta = penalty
        self.u, self.v, self.y = np.ones((3, *f.shape))
        self.w, self.z = np.ones((2, f.ndim, *f.shape))
        self.residual = np.inf

        impulse = np.zeros(f.shape)
        impulse.flat[0] = 1
        self._laplacian = fft.rfftn(gradient_adjoint(gradient(impulse))).real
        self._blur = 1.0 if model.psf is None else transfer_function(model.psf, f.shape)

    def blur(self, u: np.ndarray) -> np.ndarray:
        return u if self.model.psf is None else fft.irfftn(self._blur * fft.rfftn(u), u.shape)

    def step(self) -> float:
        """Run one iteration, and return the relative change of `u`."""
        previous, self.u = self.u, self._solve_for_u()
        blurred, slope = self.blur(self.u), gradient(self.u)

        self.v = prox_poisson(blurred + self.y / self.beta, self.f, self.lam / self.beta)
        self.w = self._prox_edges(slope + self.z / self.beta)
        v_gap, w_gap = blurred - self.v, slope - self.w
        self.y = self.y + self.beta * v_gap
        self.z = self.z + self.beta * w_gap
        self.beta *= PENALTY_GROWTH

        size = max(_norm(self.u), np.finfo(float).eps)
        self.residual = np.hypot(_norm(v_gap), _norm(w_gap)) / size
        return _norm(self.u - previous) / size

    def _solve_for_u(self) -> np.ndarray:
        from_data = np.conj(self._blur) * fft.rfftn(self.beta * self.v - self.y)
        from_edges = fft.rfftn(gradient_adjoint(self.beta * self.w - self.z))
        matrix = self.beta * np.abs(self._blur) ** 2 + (self.model.mu + self.beta) * self._laplacian
        return fft.irfftn((from_data + from_edges) / matrix, self.f.shape)

    def _prox_edges(self, x: np.ndarray) -> np.ndarray:
        if self.model.isotropic:
            return prox_tv(x, 1 / self.beta)
        return prox_aitv(x, self.model.alpha, 1 / self.beta)


def _norm(x: np.ndarray) -> float:
    # Not `linalg.norm`: BLAS would start threads of its own, and round by their number.
    return float(np.sqrt((x**2).sum()))


def solve(
    f: np.ndarray,
    model: Model,
    report: Callable[[float], None],
    *,
    penalty: float = GREY_PENALTY,
    track_energy: bool = False,
) -> tuple[np.ndarray, History]:
    """Iterate until `u` changes by less than 1e-4 of its norm, 300 times at most."""
    admm, history = Admm(f, model, penalty), History()
    for iteration in range(1, MAX_ITERATIONS + 1):
        change = admm.step()
        history.iteration.append(iteration)
        history.residual.append(float(admm.residual))
        if track_energy:
            history.energy.append(model.energy(f, admm.blur(admm.u), gradient(admm.u)))
        report(min(iteration / _USUAL_ITERATIONS, 0.99))
        if change < TOLERANCE:
            history.converged = True
            break
    return admm.u, history
