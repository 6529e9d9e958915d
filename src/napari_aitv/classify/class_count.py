"""How many classes the image shows."""

from collections.abc import Callable

import numpy as np

MOST_SUGGESTED = 8
CC = [0.04, 0.03]


def suggest_class_count(values: np.ndarray, partition: Callable[[int], np.ndarray]) -> int:
    """The count whose classes describe the (pixel, channel) `values` most briefly.

    Each class is coded as a Gaussian. Cutting a continuum in two saves as much on the values
    as it costs to name the class, so only separate peaks gain. `partition(k)` labels the values.
    """
    values = np.sqrt(values - values.min(axis=0) + 0.1 * np.ptp(values, axis=0).max() + 1e-9)
    # Without a least width, a very even ground would pay for a class made of its edges.
    least = (CC[0] * np.ptp(np.quantile(values, (0.005, 0.995), axis=0), axis=0).max()) ** 2 + 1e-12
    lengths = []
    for count in range(2, MOST_SUGGESTED + 1):
        labels, length = partition(count), CC[1] * count
        for label in np.unique(labels):
            members = values[labels == label]
            share = len(members) / len(values)
            covariance = np.atleast_2d(np.cov(members.T, ddof=0)) + least * np.eye(values.shape[1])
            length += share * (np.linalg.slogdet(covariance)[1] / 2 - np.log(share))
        lengths.append(length)
    return 2 + int(np.argmin(lengths))
