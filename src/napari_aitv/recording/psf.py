"""Point spread functions: kernels that sum to 1."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from napari_aitv.recording import MAD_TO_SIGMA
from napari_aitv.runtime.validation import (
    finite,
    not_negative,
    number,
    positive,
    real_array,
    several,
    whole,
)

_WIDEST = 1001
_BEAD_SIGMA = 0.7  # pixels, of the smoothing in which a bead is found
_LEAST_PEAK, _FAINTEST_TAIL = 3, 0.003  # times the noise, and times the peak


def gaussian_psf(
    sigma: float | Sequence[float],
    size: int | Sequence[int] | None = None,
    *,
    spacing: Sequence[float] | None = None,
) -> np.ndarray:
    """A Gaussian blur.

    Parameters
    ----------
    sigma
        Standard deviation: one for all axes, or one for each of 2 or 3 axes.
    size
        Kernel length in pixels. By default it is odd and reaches 3 sigma each way.
    spacing
        Pixel size along each axis. With it, `sigma` is in the same physical unit.

    Examples
    --------
    The paper's kernel:

    >>> gaussian_psf(2, size=10).shape
    (10, 10)
    """
    given = [
        several(not_negative, (1, 2, 3))("sigma", sigma),
        several(positive, (1, 2, 3))("spacing", 1 if spacing is None else spacing),
        (0,) if size is None else several(whole(1), (1, 2, 3))("size", size),
    ]
    ndim = max(2, *map(len, given))
    if any(len(values) not in (1, ndim) for values in given):
        raise ValueError(f"sigma={sigma}, size={size} and spacing={spacing} differ in length.")
    widths, steps, sizes = (np.broadcast_to(values, ndim) for values in given)
    profiles = [_bell(w / step, n) for w, step, n in zip(widths, steps, sizes, strict=True)]
    return reduce(np.multiply.outer, profiles)


def _bell(sigma: float, size: int) -> np.ndarray:
    size = size or 2 * int(np.ceil(3 * sigma)) + 1
    if size > _WIDEST:
        raise ValueError(
            f"A blur with sigma {sigma:.4g} pixels makes a PSF {size} pixels wide; "
            "check that the blur and the pixel size are in the same unit."
        )
    squared = (np.arange(size) - (size - 1) / 2) ** 2
    bell = np.exp((squared.min() - squared) / (2 * max(sigma, 1e-3) ** 2))
    return bell / bell.sum()


def motion_psf(length: float, angle: float = 0) -> np.ndarray:
    """Straight motion over `length` pixels, `angle` degrees counter-clockwise from the X axis.

    A pixel weighs `max(0, 1 - distance)` to the path, as in MATLAB's `fspecial`.

    Examples
    --------
    The paper's kernel:

    >>> motion_psf(5, 225).shape
    (5, 5)
    """
    half = (number(1, _WIDEST)("length", length) - 1) / 2
    radians = np.radians(finite("angle", angle))
    right, up = np.cos(radians), np.sin(radians)
    reach_y, reach_x = (int(np.ceil(half * abs(part) - 1e-9)) for part in (up, right))
    y, x = np.mgrid[reach_y : -reach_y - 1 : -1, -reach_x : reach_x + 1]
    along = np.clip(x * right + y * up, -half, half)
    weights = np.maximum(0, 1 - np.hypot(x - along * right, y - along * up))
    return weights / weights.sum()


def bead_psf(image: ArrayLike) -> np.ndarray:
    """The blur that a 2D or 3D image of a fluorescent bead shows.

    The background is removed, and the brightest bead is centred, cropped and normalised.
    The image must have the pixel size of the images that it will be used on.
    """
    bead = np.array(real_array("The bead image", image), float)
    if bead.ndim not in (2, 3) or not np.isfinite(bead).any():
        raise ValueError(f"The bead image must be 2D or 3D with data; its shape is {bead.shape}.")
    rim = np.ones(bead.shape, bool)
    rim[(..., slice(1, -1), slice(1, -1))] = False
    bead[~np.isfinite(bead)] = np.nanmedian(bead)
    bead -= np.median(bead[rim])
    noise = MAD_TO_SIGMA * np.median(np.abs(bead[rim]))

    # The median keeps a hot pixel from passing for the bead.
    soft = ndimage.gaussian_filter(bead, _BEAD_SIGMA)
    located = ndimage.gaussian_filter(ndimage.median_filter(bead, 3, axes=(-2, -1)), _BEAD_SIGMA)
    located = located if located.max() > noise else soft
    peak = np.unravel_index(located.argmax(), bead.shape)
    if soft[peak] <= _LEAST_PEAK * noise:
        raise ValueError("The bead image shows no spot above its background.")
    regions, _ = ndimage.label(soft > max(noise, _FAINTEST_TAIL * soft[peak]))
    bead = np.where(regions == regions[peak], np.maximum(bead, 0), 0)
    return _centred(bead, np.array(ndimage.center_of_mass(np.maximum(bead - soft[peak] / 2, 0))))


def _centred(spot: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Resample `spot` about `centre`, in the smallest odd box that holds nearly all of it."""
    steps = []
    for axis, middle in enumerate(centre):
        profile = spot.sum(axis=tuple(set(range(spot.ndim)) - {axis}))
        distance = np.abs(np.arange(len(profile)) - middle)
        reach = int(np.rint(np.quantile(distance, 0.99, weights=profile, method="inverted_cdf")))
        steps.append(middle + np.arange(-reach, reach + 1))
    places = np.meshgrid(*steps, indexing="ij")
    kernel = np.maximum(ndimage.map_coordinates(spot, places, order=3, mode="grid-constant"), 0)
    return kernel / kernel.sum()
