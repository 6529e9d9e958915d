"""The energy that stage one minimises, and the record of a solver's run."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_aitv.smoothing.operators import poisson_misfit


@dataclass(frozen=True)
class Model:
    """`lam <Au - f log Au, 1> + mu/2 |grad u|^2 + |grad u|_1 - alpha |grad u|_{2,1}`.

    `A` convolves with `psf`. With `isotropic`, the last two terms are `|grad u|_{2,1}`.
    The fast solver has two more choices. With `stabilised`, the gradient is that of
    `2 sqrt(u)`, in which photon noise is the same at every brightness. `axis_weights` scale
    the gradient along Z, Y and X.
    """

    lam: float
    mu: float
    alpha: float
    isotropic: bool = False
    psf: np.ndarray | None = None
    stabilised: bool = False
    axis_weights: tuple[float, ...] = (1.0, 1.0, 1.0)

    def in_plane(self) -> "Model":
        """As it appears in a single Z slice."""
        psf = None if self.psf is None else self.psf.sum(axis=0, keepdims=True)
        return replace(self, psf=psf, axis_weights=(0.0, *self.axis_weights[1:]))

    def energy(self, f: np.ndarray, blurred: np.ndarray, slope: np.ndarray) -> float:
        """The energy, given `blurred = Au` and `slope = grad u`."""
        has_data = f >= 0
        misfit = poisson_misfit(blurred[has_data], f[has_data]).sum(dtype=float)
        squared = (slope**2).sum(axis=0)
        isotropic = np.sqrt(squared).sum(dtype=float)
        anisotropic = np.abs(slope).sum(dtype=float)
        edges = isotropic if self.isotropic else anisotropic - self.alpha * isotropic
        return float(self.lam * misfit + self.mu / 2 * squared.sum(dtype=float) + edges)


@dataclass
class History:
    """How the smoothing of one image, slice or channel went: an entry per convergence check."""

    iteration: list[int] = field(default_factory=list)
    residual: list[float] = field(default_factory=list)
    energy: list[float] = field(default_factory=list)
    """Empty unless the run was made with `track_energy=True`."""
    converged: bool = False
