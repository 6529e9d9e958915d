"""The prior that a whole image's peaks give for each one, beyond its own surroundings."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv import fitted

SURE = 4.0
"""Log odds at which a peak is a spot in any image."""
# From the shift to a bias. Where spots abound, the count gains by uncertain peaks.
_SHIFTS, _BIASES = (-SURE, -0.5), (-SURE, 0.8)
# From a height, as a share of the usual one, to a bias.
_HEIGHTS, _FOR_HEIGHTS = (0.25, 0.5, 0.85), (-3.0, 0.0, 1.2)
_MOSTLY_CLEAR = (0.6, 0.8)  # of the spots. Else the usual height is only that of the highest.
_ODDS_PER_LOG_SENSITIVITY = 2
_ROUNDS = 30


@dataclass(frozen=True)
class Prior:
    bias: float
    usual_heights: ndarray
    """In counts, and in deviations of the noise. A spot in a dim cell is low in only one."""
    trust: float
    """In those, from 0 to 1."""

    @classmethod
    def of(cls, odds: ndarray, heights: ndarray) -> "Prior":
        """`heights` are (peak, 2), in both units."""
        bias = float(np.interp(prior_shift(odds), _SHIFTS, _BIASES))
        is_clear = odds > SURE / 2
        if not is_clear.any():
            return cls(bias, usual_heights=np.ones(2), trust=0)
        share_clear = is_clear.sum() / (is_clear | (odds + bias > 0)).sum()
        trust = np.interp(share_clear, _MOSTLY_CLEAR, (0, 1))
        return cls(bias, np.median(heights[is_clear], axis=0), float(trust))

    def are_likely(self, odds: ndarray, heights: ndarray, sensitivity: float) -> ndarray:
        for_heights = np.interp((heights / self.usual_heights).max(axis=1), _HEIGHTS, _FOR_HEIGHTS)
        for_sensitivity = _ODDS_PER_LOG_SENSITIVITY * np.log(sensitivity)
        return odds + self.bias + self.trust * for_heights + for_sensitivity > 0


def prior_shift(odds: ndarray) -> float:
    """How much rarer spots are among this image's weak peaks than among those of the fit.

    Where all spots are bright, or there are none, a weak peak is most likely noise. Expectation
    maximisation finds the share of them that is not, with a prior worth one peak.
    """
    weak = odds[odds < SURE]
    usual = fitted.numbers("spots")["weak_share"]
    shift = 0.0
    for _ in range(_ROUNDS):
        share = (special.expit(weak + shift).sum() + usual) / (len(weak) + 1)
        shift = float(np.clip(special.logit(share) - special.logit(usual), -SURE, 0))
    return shift
