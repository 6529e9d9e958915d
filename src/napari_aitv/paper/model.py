"""The energy that stage one minimises."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.paper.operators import poisson_misfit


@dataclass(frozen=True)
class Model:
    """`lam <Au - f log Au, 1> + mu/2 |grad u|^2 + |grad u|_1 - alpha |grad u|_{2,1}`.

    `A` convolves with `psf`. With `isotropic`, the last two terms are `|grad u|_{2,1}`.
    """

    lam: float
    mu: float
    alpha: float
    isotropic: bool = False
    psf: np.ndarray | None = None

    def energy(self, f: np.ndarray, blurred: np.ndarray, slope: np.ndarray) -> float:
        """The energy, given `blurred = Au` and `slope = grad u`."""
        has_data = f >= 0
        misfit = poisson_misfit(blurred[has_data], f[has_data]).sum(dtype=float)
        squared = (slope**2).sum(axis=0)
        isotropic = np.sqrt(squared).sum(dtype=float)
        anisotropic = np.abs(slope).sum(dtype=float)
        edges = isotropic if self.isotropic else anisotropic - self.alpha * isotropic
        return float(self.lam * misfit + self.mu / 2 * squared.sum(dtype=float) + edges)
