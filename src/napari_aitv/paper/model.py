"""The energy that stage one minimises, and the record of a solver's run."""

from dataclasses import dataclass, field

import numpy as np

from napari_aitv.paper.operators import poisson_misfit
from napari_aitv.runtime.job import Job

NO_DATA = -1.0
"""The count of a pixel that carries no data. Real counts are never negative."""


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


@dataclass
class History:
    """How the smoothing of one image, slice or channel went: an entry per convergence check."""

    iteration: list[int] = field(default_factory=list)
    residual: list[float] = field(default_factory=list)
    energy: list[float] = field(default_factory=list)
    """Empty unless the run was made with `track_energy=True`."""
    converged: bool = False


@dataclass(frozen=True)
class Signal:
    """Counts and their smoothed image, both (frame, channel, Z, Y, X), in the solver's unit."""

    counts: np.ndarray
    smoothed: np.ndarray
    history: tuple[History, ...]
    zero_and_gain: np.ndarray
    """Per channel: `image value = zero + gain * count`."""
    counts_mix: bool
    """Class means come from `smoothed`. Else from the counts, which have lost no contrast."""


def warn_if_unsettled(history: tuple[History, ...], job: Job) -> None:
    if unsettled := [each for each in history if not each.converged]:
        job.warn(
            f"The smoothing had not converged after {unsettled[0].iteration[-1]} iterations; "
            "use less smoothing, or check the blur."
        )
