"""The paper's energy, with what the fast solver adds."""

from dataclasses import dataclass, replace

import numpy as np

from napari_aitv.paper import model as published


@dataclass(frozen=True)
class Model(published.Model):
    stabilised: bool = False
    """The gradient is that of `2 sqrt(u)`, in which photon noise is the same at every level."""
    axis_weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    """They scale the gradient along Z, Y and X."""
    deviation: float = 0.0
    """Of what is smoothed, over the whole recording. An error far under it does not matter."""

    def in_plane(self) -> "Model":
        """As it appears in a single Z slice."""
        psf = None if self.psf is None else self.psf.sum(axis=0, keepdims=True)
        return replace(self, psf=psf, axis_weights=(0.0, *self.axis_weights[1:]))


def reflecting_gradient(u: np.ndarray, weights: tuple[float, ...]) -> np.ndarray:
    """Weighted backward differences that are zero across the border."""
    return np.stack(
        [w * np.diff(u, axis=axis, prepend=u.take([0], axis)) for axis, w in enumerate(weights)]
    )


def blur_variances(psf: np.ndarray) -> np.ndarray:
    """Along Z, Y and X, in squared pixels."""
    return np.cov(np.indices(psf.shape).reshape(3, -1), aweights=psf.ravel(), ddof=0).diagonal()
