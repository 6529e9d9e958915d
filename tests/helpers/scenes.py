"""Small generated images with their truth."""

from itertools import product

import numpy as np
from scipy import ndimage
from skimage import segmentation


def discs(shape=(128, 160), radius=11, step=40, spacing=1):
    """Numbered discs or balls on a grid."""
    centres = np.zeros(shape, bool)
    centres[tuple(slice(min(step, n) // 2, None, step) for n in shape)] = True
    return ndimage.label(ndimage.distance_transform_edt(~centres, spacing) <= radius)[0]


def expose(truth, background=2.0, objects=10.0, seed=0, psf=None):
    clean = np.where(truth > 0, objects, background).astype(float)
    clean = clean if psf is None else ndimage.convolve(clean, psf)
    return np.random.default_rng(seed).poisson(clean).astype(np.uint16)


def noisy_discs(shape=(128, 160), seed=0):
    truth = discs(shape) > 0
    return expose(truth, seed=seed), truth


def bands(levels=(2, 12, 30, 60), seed=0):
    truth = np.repeat(np.arange(len(levels)), 30)[None].repeat(90, axis=0)
    return np.random.default_rng(seed).poisson(np.array(levels)[truth]), truth


def cells(stain, shape=(150, 200), step=50, spacing=None, radius=21):
    """An image with the nuclei in channel 0 and a `stain` in channel 1; its nuclei; its cells.

    Each nucleus lies off its cell's centre, so that widening it does not give the cell.
    """
    rng, spacing = np.random.default_rng(1), spacing or (1,) * len(shape)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    middles = [np.arange(step / 2, n * size, step) for n, size in zip(shape, spacing, strict=True)]
    nuclei, bodies = np.zeros((2, *shape), int)
    for number, centre in enumerate(product(*middles), 1):
        bodies[np.linalg.norm(places - centre, axis=-1) < radius] = number
        aside = centre + rng.uniform(-0.27, 0.27, len(shape)) * radius
        nuclei[np.linalg.norm(places - aside, axis=-1) < 0.4 * radius] = number
    edges = segmentation.find_boundaries(bodies)
    light = (
        1.5 * edges + 0.1 * (bodies > 0)
        if stain == "membranes"
        else (bodies > 0) + (nuclei > 0) * 1.0
    )
    channels = [30.0 * (nuclei > 0), 20 * light]
    image = [rng.poisson(3 + ndimage.gaussian_filter(c, 0.8 / np.array(spacing))) for c in channels]
    return np.array(image, np.uint16), nuclei, bodies


def film_of(*frames, shape=(64, 128)):
    """Each frame lists its discs as (y, x, radius); no two discs share a number."""
    film, number, (y, x) = np.zeros((len(frames), *shape), int), 0, np.indices(shape)
    for plane, frame in zip(film, frames, strict=True):
        for row, column, radius in frame:
            plane[np.hypot(y - row, x - column) < radius] = number = number + 1
    return film


def dividing():
    """A film of 8 frames. One cell divides before frame 4, and another moves 2 pixels a frame."""
    frames = [[(30, 40, 11)] if t < 4 else [(30, 33 - t, 8), (30, 47 + t, 8)] for t in range(8)]
    return expose(
        film_of(*([*cells, (20 + 2 * t, 100, 9)] for t, cells in enumerate(frames))), 2, 40
    )
