"""A plain field of discs, as a camera records it."""

import warnings

import numpy as np
from scenes import discs
from scipy import ndimage

from napari_aitv import segment

NUMBERS = discs((256, 320), 9, 36)
TRUTH = NUMBERS > 0
LIGHT = 4 + 10 * ndimage.gaussian_filter(1.0 * TRUTH, 0.7)
Y, X = np.meshgrid(*(np.linspace(-1, 1, n) for n in TRUTH.shape), indexing="ij")


def camera(photons, seed=0):
    rng = np.random.default_rng(seed)
    return np.rint(3 * rng.poisson(photons) + rng.normal(100, 2, np.shape(photons))).astype("u2")


def counter(photons, seed=0):
    return np.random.default_rng(seed).poisson(photons).astype("u2")


def haze(seed=0):
    clouds = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=TRUTH.shape), 50)
    return (clouds - clouds.min()) / np.ptp(clouds)


def quietly(image, *classes, **options):
    """The warnings are read from the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return segment(image, *classes, **options)
