"""How a network for filaments reads an image: as its contrast with the surroundings."""

import numpy as np
from numpy import ndarray

from napari_aitv.networks.scaling import Scaling
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.runtime.team import Team

_SURROUNDINGS = 10.0  # the deviation of a blur, in the network's pixels


def contrasts(recorded: ndarray, smoothed: ndarray, team: Team) -> list[ndarray]:
    """Both (Z, Y, X) images, less the same background."""
    background = gaussian(smoothed, (0, _SURROUNDINGS, _SURROUNDINGS), team)
    return [recorded - background, np.subtract(smoothed, background, out=background)]


def scaling_of_contrasts(recorded: ndarray, smoothed: ndarray, *, is_dark: bool) -> Scaling:
    """By the usual contrast, which neither a caption nor the rim of a field of view moves."""
    usual, high = np.quantile(np.abs(smoothed), (0.75, 0.99)).tolist()
    noise = float(np.quantile(np.abs(recorded - smoothed), 0.75))
    span = max(4 * usual, 2 * noise, high / 6) or 1.0
    return Scaling(background=0, span=-span if is_dark else span)
