"""Small generated images with their truth."""

import numpy as np
from scipy import ndimage


def discs(shape=(128, 160), radius=11, step=40, spacing=1):
    """Numbered discs or balls on a grid."""
    centres = np.zeros(shape, bool)
    centres[tuple(slice(min(step, n) // 2, None, step) for n in shape)] = True
    return ndimage.label(ndimage.distance_transform_edt(~centres, spacing) <= radius)[0]


def expose(truth, ground=2.0, objects=10.0, seed=0, psf=None):
    clean = np.where(truth > 0, objects, ground).astype(float)
    clean = clean if psf is None else ndimage.convolve(clean, psf)
    return np.random.default_rng(seed).poisson(clean).astype(np.uint16)


def noisy_discs(shape=(128, 160), seed=0):
    truth = discs(shape) > 0
    return expose(truth, seed=seed), truth


def bands(levels=(2, 12, 30, 60), seed=0):
    truth = np.repeat(np.arange(len(levels)), 30)[None].repeat(90, axis=0)
    return np.random.default_rng(seed).poisson(np.array(levels)[truth]), truth
