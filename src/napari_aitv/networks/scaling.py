"""The scale on which a network reads an image, whatever the image's own unit."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.quantiles import quantiles

_SHARES = (0.01, 0.998, 0.9997)  # of the pixels
_FARTHEST = 1e3


@dataclass(frozen=True)
class Scaling:
    """Takes the background to 0 and the brightest objects to 1. Dark objects turn bright."""

    background: float
    span: float
    """Negative for dark objects."""

    @classmethod
    def measure(cls, recorded: ndarray, smoothed: ndarray, *, is_dark: bool) -> "Scaling":
        """From the same pixels of the recording and of its smoothing."""
        sign = -1 if is_dark else 1
        low, high, highest = quantiles(np.ravel(sign * smoothed), _SHARES).tolist()
        # A few objects in a wide field lie above `high`; but so may debris, which must not rule.
        span = min(max(high - low, (highest - low) / 2), 3 * (high - low))
        # In an empty field the span would be that of the ripples that the noise leaves.
        noise = float(np.std(recorded - smoothed))
        return cls(background=sign * low, span=sign * (max(span, noise) or 1.0))

    def apply(self, values: ndarray, out: ndarray | None = None) -> ndarray:
        out = np.subtract(values, np.float32(self.background), out=out)
        out *= np.float32(1 / self.span)
        return out.clip(-_FARTHEST, _FARTHEST, out=out)


AS_IT_IS = Scaling(background=0, span=1)
