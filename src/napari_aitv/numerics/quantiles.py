"""Quantiles of some thousand values."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray


def quantiles(values: ndarray, shares: Sequence[float]) -> ndarray:
    """`np.quantile` of finite values in a row. One sort is faster than its partitions."""
    ordered = np.sort(values)
    places = np.multiply(shares, len(ordered) - 1)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return below + (above - below) * (places % 1)
