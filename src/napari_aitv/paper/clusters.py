"""Lifting, and k-means."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.job import Job

_RUN = 2**16  # pixels lifted at a time, which bounds the memory
_GREY_RESTARTS, _COLOUR_RESTARTS = 5, 10


@dataclass(frozen=True)
class Lifting:
    """From (pixel, channel) values to the features that are clustered.

    RGB gains its Lab coordinates, each scaled to [0, 1]. Other channels are only rescaled.
    """

    scale: ndarray
    is_root: bool = False
    lab_range: tuple[ndarray, ndarray] | None = None

    @classmethod
    def of_colours(cls, values: ndarray, white: float) -> "Lifting":
        lab = _lab(values / white) if len(values) else np.zeros((1, 3))
        return cls(
            np.full(3, white), lab_range=(lab.min(axis=0), np.maximum(np.ptp(lab, axis=0), 1e-6))
        )

    def __call__(self, values: ndarray) -> ndarray:
        unscaled = np.sqrt(np.maximum(values, 0)) if self.is_root else values
        scaled = unscaled / self.scale.astype(values.dtype)
        if self.lab_range is None:
            return scaled
        lowest, span = self.lab_range
        return np.hstack([scaled, (_lab(scaled) - lowest) / span])


def _lab(rgb: ndarray) -> ndarray:
    from skimage.color import rgb2lab

    return rgb2lab(np.maximum(rgb, 0))


@dataclass(frozen=True)
class Clusters:
    lifting: Lifting
    centres: ndarray
    """In feature space, darkest first."""

    @property
    def n_classes(self) -> int:
        return len(self.centres)

    def assign(self, levelled: ndarray, out: ndarray) -> None:
        """Label a (channel, Z, Y, X) array."""
        values, labels = levelled.reshape(len(levelled), -1), out.reshape(-1)
        for start in range(0, len(labels), _RUN):
            labels[start : start + _RUN] = self.nearest(values[:, start : start + _RUN].T)

    def nearest(self, values: ndarray) -> ndarray:
        features = np.ascontiguousarray(self.lifting(values).T)
        best = np.full(len(values), np.inf, features.dtype)
        labels = np.zeros(len(values), np.uint8)
        for label, centre in enumerate(self.centres.astype(features.dtype)):
            distance = ((features - centre[:, None]) ** 2).sum(axis=0)
            labels[distance < best] = label
            best = np.minimum(best, distance)
        return labels


def fit_clusters(
    values: ndarray, lifting: Lifting, n_classes: int, *, seed: int, job: Job
) -> Clusters:
    """scikit-learn's k-means on (pixel, channel) values, with the paper's number of restarts."""
    from sklearn.cluster import KMeans

    if not len(values):
        raise ValueError("No pixel has a finite value in every channel; pick one channel.")
    features = lifting(values).astype(float)
    report = job.stage("Clustering")
    # More centres than distinct pixels would leave some of them empty.
    n_classes = min(n_classes, count_distinct(features, n_classes))
    restarts = _GREY_RESTARTS if values.shape[1] == 1 else _COLOUR_RESTARTS
    generator, fits = np.random.RandomState(seed), []
    for restart in range(restarts):
        fit = KMeans(n_classes, n_init=1, random_state=generator).fit(features)
        # Its threads add in any order; rounding takes away the last digits that this changes.
        fits.append((np.float32(fit.inertia_), fit.cluster_centers_.round(9)))
        report(0, (restart + 1) / restarts)
    centres = min(fits, key=lambda fit: fit[0])[1]
    return Clusters(lifting, centres[np.argsort(centres[:, : values.shape[1]].sum(axis=1))])


def count_distinct(rows: ndarray, enough: int) -> int:
    """The number of different rows, or `enough` as soon as there are that many."""
    for some in (rows[:: len(rows) // 512 | 1], rows):
        found = 0
        while len(some) and found < enough:
            some, found = some[(some != some[0]).any(axis=1)], found + 1
        if found == enough:
            break
    return found
