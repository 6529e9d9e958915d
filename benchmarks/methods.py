"""Every row of the comparison, and the grid over which it is tuned."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import filters, restoration, segmentation
from sklearn.cluster import KMeans

from benchmarks import rivals
from benchmarks.datasets import COLOUR_PEAK, Experiment
from napari_aitv import segment

_WEIGHTS = [0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.5, 2.5, 4, 7]
_BLURRED_WEIGHTS = [0.03, 0.05, 0.08, 0.12, 0.2, 0.35]


@dataclass(frozen=True)
class Method:
    run: Callable[[np.ndarray, Experiment, Any], np.ndarray]
    """Labels; for colour, the reconstruction."""
    grid: Callable[[Experiment], list[Any]]
    """Empty where the method does not apply."""
    tuned_on: int = 2
    """How many images of a set choose its parameters; small sets are used whole."""
    scored_on: int | None = None


def anscombe(counts: np.ndarray) -> np.ndarray:
    return 2 * np.sqrt(counts.astype(np.float32) + 0.375)


def kmeans(image: np.ndarray, n_classes: int) -> np.ndarray:
    """Numbered by brightness."""
    values = image.reshape(image.shape[0] * image.shape[1], -1).astype(float)
    with warnings.catch_warnings(action="ignore"):  # a Potts solution may have too few values
        fit = KMeans(n_classes, n_init=5, random_state=0).fit(values[:: len(values) // 20_000 | 1])
    rank = fit.cluster_centers_.sum(axis=1).argsort().argsort()
    return rank[fit.predict(values)].reshape(image.shape[:2])


def means_of(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(class, channel), with a very large mean for an empty class."""
    classes, planes = np.arange(labels.max() + 1), np.moveaxis(np.atleast_3d(image), 2, 0)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(
            np.transpose([ndimage.mean(p, labels, classes) for p in planes]), nan=1e6
        )


def _answer(labels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """In colour, every rival gets the benefit of class means taken from the counts."""
    return means_of(counts, labels)[labels] if counts.ndim == 3 else labels


def _ours(counts: np.ndarray, experiment: Experiment, options: dict) -> np.ndarray:
    result = segment(counts, experiment.n_classes, psf=experiment.psf, **options)
    return result.reconstruction if experiment.is_colour else result.labels


def _paper_grid(regularizer: str, experiment: Experiment) -> list[dict]:
    fixed = {"preset": "paper", "regularizer": regularizer}
    if experiment.weights is None:
        return [
            fixed | {"lam": lam, "mu": 0.5, "alpha": 0.3} for lam in (0.25, 0.5, 1, 2, 4, 10, 40)
        ]
    lam, mu, alpha = experiment.weights
    fixed |= {"mu": mu, "alpha": alpha} | ({"peak": COLOUR_PEAK} if experiment.is_colour else {})
    return [
        fixed | {"lam": lam * factor}
        for factor in ((1,) if regularizer == "aitv" else (0.7, 1, 1.4, 2))
    ]


def _gaussian(counts: np.ndarray, experiment: Experiment, choice: tuple[float, str]) -> np.ndarray:
    sigma, rule = choice
    image = ndimage.gaussian_filter(counts.astype(float), sigma)
    if rule == "Li":
        return image > filters.threshold_li(image, tolerance=np.ptp(image) / 1000)
    return np.searchsorted(filters.threshold_multiotsu(image, experiment.n_classes), image)


def _gaussian_grid(experiment: Experiment) -> list[tuple[float, str]]:
    rules = ["Otsu", "Li"] if experiment.n_classes == 2 else ["multi-Otsu"]
    return [] if experiment.is_colour else list(product((0.5, 0.7, 1, 1.4, 2, 3, 4, 6), rules))


def _denoised(counts: np.ndarray, weight: float) -> np.ndarray:
    channels = -1 if counts.ndim == 3 else None
    return restoration.denoise_tv_chambolle(anscombe(counts), weight, channel_axis=channels)


def _tv_kmeans(counts: np.ndarray, experiment: Experiment, weight: float) -> np.ndarray:
    return _answer(kmeans(_denoised(counts, weight), experiment.n_classes), counts)


def _t_rof(counts: np.ndarray, experiment: Experiment, weight: float) -> np.ndarray:
    f = anscombe(counts)
    u = rivals.rof(f, weight, experiment.psf)
    centres = means_of(u, kmeans(u, experiment.n_classes))[:, 0]
    # Blurred data would pull the phases' means together.
    return rivals.thresholded_rof(
        f if experiment.psf is None else u, u, (centres[:-1] + centres[1:]) / 2
    )


def _pock(counts: np.ndarray, experiment: Experiment, weight: float) -> np.ndarray:
    """The model needs its class means; they come from TV denoising and k-means."""
    f = np.atleast_3d(anscombe(counts))
    means = means_of(f, kmeans(_denoised(counts, 1.0), experiment.n_classes))
    cost = ((f - means[:, None, None]) ** 2).sum(axis=3) / 2
    return _answer(rivals.convex_potts(cost, weight), counts)


def _storath(counts: np.ndarray, experiment: Experiment, gamma: float) -> np.ndarray:
    from pottslab import min_l2_potts_2d

    f = anscombe(counts).astype(float)
    flat = min_l2_potts_2d(f / f.max(), gamma / f.max() ** 2, quantize=False)
    return _answer(kmeans(flat, experiment.n_classes), counts)


def _chan_vese(counts: np.ndarray, experiment: Experiment, mu: float) -> np.ndarray:
    """Started from Otsu's mask, which serves it far better than its usual checkerboard."""
    start = _gaussian(counts, experiment, (1, "Otsu")) - 0.5
    return segmentation.chan_vese(
        counts.astype(float), mu, init_level_set=start, max_num_iter=100, tol=1e-4
    )


OURS = "Ours, automatic"
METHODS = {
    OURS: Method(_ours, lambda e: [{}]),
    'AITV, `preset="paper"`': Method(_ours, partial(_paper_grid, "aitv")),
    'TV, `preset="paper"`': Method(_ours, partial(_paper_grid, "tv")),
    "T-ROF": Method(
        _t_rof, lambda e: [] if e.is_colour else _WEIGHTS if e.psf is None else _BLURRED_WEIGHTS
    ),
    "Pock": Method(_pock, lambda e: [0.25, 0.5, 1, 1.5, 2.5, 4, 8, 16], tuned_on=1),
    "Storath": Method(
        _storath, lambda e: [0.7, 1.5, 3, 6, 15][bool(e.weights) :], tuned_on=1, scored_on=2
    ),
    "Gaussian + threshold": Method(_gaussian, _gaussian_grid, tuned_on=20),
    "Anscombe + TV + k-means": Method(_tv_kmeans, lambda e: _WEIGHTS, tuned_on=4),
    "Chan-Vese": Method(
        _chan_vese,
        lambda e: [0.003, 0.01, 0.03, 0.1, 0.25] * (e.n_classes == 2),
        tuned_on=1,
        scored_on=2,
    ),
}
FAST = (OURS, "Gaussian + threshold", "Anscombe + TV + k-means")
