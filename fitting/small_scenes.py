"""Spots on uneven grounds."""

import math
from pathlib import Path

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy import ndimage

from fitting import subjects
from fitting.networks import chance
from fitting.scenes import Scene, recorded
from fitting.stages import Described
from fitting.subjects import clouds, log_uniform


def uneven_ground(
    rng: Generator, data: Path, shape: tuple[int, ...], softest: float, narrowest: float = 0
) -> ndarray:
    """About 1 on its cells or clouds, and less between them.

    It has no detail under `softest`, and no nucleus under `narrowest` pixels across.
    """
    kind = rng.random()
    if kind < 0.15:
        light = np.zeros(shape)
    elif kind < 0.3:
        light = clouds(rng, shape, rng.uniform(5, 20) * softest) ** 2 * 2
    else:
        is_real = kind < 0.75 and len(shape) == 2
        light = (
            subjects.real_nuclei(rng, data, shape[0], 0.3)
            if is_real
            else _cells(rng, shape, softest)
        )[0]
        light = np.pad(light, [(0, n) for n in shape], "reflect")[tuple(map(slice, shape))]
        if is_real:  # they hold foci of their own
            light = ndimage.grey_opening(light, round(max(rng.uniform(4, 8) * softest, narrowest)))
        light = ndimage.gaussian_filter(light, softest * rng.uniform(0.4, 1.8))
    return light + log_uniform(rng, 0.05, 1)


def _cells(rng: Generator, shape: tuple[int, ...], softest: float) -> tuple[ndarray]:
    """Plain, and far wider than `softest`."""
    light, grid = np.zeros(shape), np.ix_(*map(np.arange, shape))
    for _ in range(rng.integers(2, 12)):
        axes = zip(
            grid, rng.uniform(0, shape), rng.uniform(12 + 4 * softest, 55, len(shape)), strict=True
        )
        light[sum(((along - at) / radius) ** 2 for along, at, radius in axes) < 1] = rng.uniform(
            0.5, 1.5
        )
    return (light,)


def spots(rng: Generator, data: Path) -> tuple[Scene, ndarray, ndarray]:
    """The scene's truth is empty; the spots' centres and their width come with it."""
    shape = (20, 80, 80) if rng.random() < 0.15 else (256, 256)
    is_large = rng.random() < 0.3 and len(shape) == 2
    width = log_uniform(rng, 2.4, 8) if is_large else log_uniform(rng, 0.7, 3.2)
    sigma = np.array([width * rng.uniform(0.6, 1.6), width, width][-len(shape) :])
    if (kind := rng.random()) < 0.08:  # so dark that a few stray photons look like a spot
        background = np.full(shape, log_uniform(rng, 0.01, 0.3))
    elif kind < 0.13:  # a bright glow, far steeper than the spots are high
        background = (clouds(rng, shape, rng.uniform(12, 30) * width) + 0.1) * log_uniform(
            rng, 60, 2e4
        )
    else:  # a nucleus as small as the spots would be one
        background = uneven_ground(rng, data, shape, min(width, 2), 5 * width)
        background *= log_uniform(rng, 0.2, 60)
    if rng.random() < 0.15:
        background = background * (1 + rng.uniform(0.3, 2) * _fibres(rng, shape, width, 5)[0])
    grain = (
        _grain(rng, background, sigma) if rng.random() < 0.25 and not is_large else np.zeros(shape)
    )
    background = np.maximum(background + grain, 0.01)
    count = (
        int(log_uniform(rng, 0.001, 0.02) * np.prod(shape / sigma) / 5 ** (len(shape) - 2) / 2) + 1
    )
    count = 1 if kind < 0.06 else count // 4 + 1 if rng.random() < 0.5 else count
    centres = rng.uniform(0, np.subtract(shape, 1), (count, len(shape)))
    ways = rng.normal(size=(count // 8, len(shape)))
    apart = rng.uniform(2.6, 4, (len(ways), 1)) / np.linalg.norm(ways, axis=1, keepdims=True)
    centres = np.vstack([centres, centres[: len(ways)] + ways * apart * sigma])
    pixels = np.prod(2 * np.sqrt(np.pi) * sigma)
    typical = (
        log_uniform(rng, 5, 14 if rng.random() < 0.7 else 80)
        * np.sqrt((background.mean() + 3 / pixels) / pixels)
        * 2
    )
    typical = max(typical, log_uniform(rng, 3, 12) * np.quantile(np.abs(grain), 0.95))
    grid, is_varied = np.ix_(*map(np.arange, shape)), rng.random() < 0.4
    for centre in centres:
        # Foci that are larger are mostly brighter too.
        growth = rng.uniform(1.2, 2) if rng.random() < is_varied * 0.2 else 1
        own = sigma * growth * rng.uniform(0.88, 1.15, len(shape))
        bells = [
            np.exp(-(((axis - at) / s) ** 2) / 2)
            for axis, at, s in zip(grid, centre, own, strict=True)
        ]
        background += (
            math.prod(bells) * typical * rng.uniform(0.5, 1.6) * growth ** rng.uniform(2, 4)
        )
    image = recorded(rng, background)
    if rng.random() < 0.08:  # denoised or resampled, so that neighbours share their noise
        image = ndimage.gaussian_filter(1.0 * image, sigma * rng.uniform(0.3, 0.7))
    return Scene(image, np.zeros(shape), {"find": "spots"}), centres, sigma


def _grain(rng: Generator, background: ndarray, sigma: ndarray) -> ndarray:
    """Of a tissue, in patches: about as fine as the spots, a little skewed, and over the noise."""
    ripples = chance.grain(rng, background.shape, sigma * log_uniform(rng, 0.6, 2))
    skew = rng.uniform(0.02, 0.4)
    ripples = np.expm1(skew * ripples - skew**2 / 2) / skew
    patches = chance.grain(rng, background.shape, rng.uniform(12, 40)) > rng.uniform(-2, 0.7)
    amount = log_uniform(rng, 0.8, 8) * np.sqrt(background / sigma.prod())
    return (
        ripples * ndimage.gaussian_filter(1.0 * patches, 2) * np.minimum(amount, 0.6 * background)
    )


def _fibres(
    rng: Generator, shape: tuple[int, ...], width: float, count: int
) -> tuple[ndarray, ndarray]:
    """Winding lines with a bell-shaped profile, and where they are over half their own height."""
    crest, ndim = np.zeros(shape), len(shape)
    for _ in range(count):
        steps = int(log_uniform(rng, 0.15, 1.5 if width < 3 else 0.7) * max(shape)) * 2
        bends = ndimage.gaussian_filter1d(rng.normal(size=(steps, ndim)), 30, axis=0).cumsum(axis=0)
        ways = rng.normal(size=ndim) * ([0.5, 1, 1][-ndim:]) + rng.uniform(0.01, 0.12) * bends
        path = (ways / np.linalg.norm(ways, axis=1, keepdims=True)).cumsum(axis=0) / 2
        pixels = np.rint(path - path[steps // 2] + rng.uniform(0, shape)).astype(int)
        is_inside = ((pixels >= 0) & (pixels < shape)).all(axis=1)
        fading = 1 + rng.choice([0, 0.6, 1.5]) * (clouds(rng, (1, steps), 30)[0] - 0.5)
        crest[tuple(pixels[is_inside].T)] = (log_uniform(rng, 0.5, 1.5) * fading)[is_inside]
    if not crest.any():
        return crest, crest > 0
    distance, nearest = ndimage.distance_transform_edt(crest == 0, return_indices=True)
    power = 2 if width < 2 else rng.choice([2, 6, 20])
    profile = 0.5 ** ((distance / (1.18 * width)) ** power)
    return ndimage.gaussian_filter(crest[tuple(nearest)] * profile, 0.4), profile >= 0.5


def seen(scene: Scene) -> tuple[ndarray, ndarray]:
    """The (Z, Y, X) counts and smoothed image of the channel that leads."""
    sample = Described(scene).smoothed()
    images = sample.images[0, sample.illumination.lead]
    return images.counts, images.smoothed
