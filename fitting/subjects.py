"""What the scenes show: light whose objects average 1, with its truth."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage import measure

from fitting.real import real_images
from napari_aitv import samples
from napari_aitv.numerics.grid import enlarge

Subject = tuple[np.ndarray, np.ndarray]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def clouds(rng: Generator, shape: tuple[int, ...], width: float) -> np.ndarray:
    """Smooth random values from 0 to 1."""
    step = max(int(width / 4), 1)
    coarse = ndimage.gaussian_filter(rng.normal(size=[n // step + 2 for n in shape]), width / step)
    flat = (1,) * (3 - len(shape))
    field = enlarge(coarse.reshape(flat + coarse.shape), (step,) * 3, flat + shape, extend=True)
    field = field.reshape(shape)
    return (field - field.min()) / np.ptp(field)


def recorded_nuclei(rng: Generator, data: Path, side: int = 256) -> Subject:
    """A part of a real image, as it was recorded, with its numbered nuclei."""
    files = real_images(data, "bbbc039" if rng.random() < 0.4 else "dsb2018")
    while True:
        real = files[rng.integers(len(files))]
        image, mask = real.image, real.objects
        top, left = (rng.integers(max(n - side, 0) + 1) for n in mask.shape)
        part = np.s_[top : top + side, left : left + side]
        if np.mean(mask[part] > 0) > 0.005:
            return image[part], measure.label(mask[part])


def real_nuclei(rng: Generator, data: Path, side: int = 256, zoomed: float = 0.5) -> Subject:
    zoom = 1 if rng.random() > zoomed else log_uniform(rng, 0.6, 4)
    image, truth = recorded_nuclei(rng, data, round(side / zoom))
    light = np.maximum(ndimage.zoom(1.0 * image, zoom, order=1) - np.quantile(image, 0.01), 0)
    truth = ndimage.zoom(truth, zoom, order=0)
    return light / light[truth > 0].mean(), truth


def blobs(rng: Generator, shape: tuple[int, ...] = (256, 256)) -> Subject:
    """Ellipses of any size and crowding, of unequal brightness, plain or textured."""
    radius = log_uniform(rng, 3, min(shape) / 4)
    count = int(np.ceil(log_uniform(rng, 0.005, 0.8) * np.prod(np.divide(shape, 1.8 * radius))))
    nearest, truth = np.ones(shape), np.zeros(shape, int)
    centres, variety = rng.uniform(0, shape, (count, len(shape))), 0.3
    if rng.random() < 0.15:  # an array
        step = radius * rng.uniform(2.8, 5)
        grid = np.meshgrid(*(np.arange(min(step, n) / 2, n, step) for n in shape))
        centres, variety = np.reshape(grid, (len(shape), -1)).T, 0.05
    count = len(centres)
    for number, centre in enumerate(centres, 1):
        size = radius * rng.uniform(1 - variety, 1 + variety)
        box = tuple(slice(max(int(c - 2 * size), 0), int(c + 2 * size)) for c in centre)
        offsets = np.moveaxis(np.indices(truth[box].shape), 0, -1) + [b.start for b in box] - centre
        turn = np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0]
        reach = (
            np.linalg.norm(
                offsets @ turn / rng.uniform(1 - variety, 1 + variety, len(shape)), axis=-1
            )
            / size
        )
        truth[box][reach < nearest[box]] = number
        np.minimum(nearest[box], reach, out=nearest[box])
    spread = rng.choice([1, 1.5, 3, 10, 20]) ** rng.uniform(-0.5, 0.5, count)
    texture = 1 + rng.uniform(0, 0.8) * (clouds(rng, shape, rng.uniform(1, 3)) - 0.5)
    if rng.random() < 0.3:  # nucleoli
        texture *= 1 - rng.uniform(0.3, 0.8) * (clouds(rng, shape, radius / 6 + 0.5) > 0.7)
    light = ndimage.gaussian_filter(np.r_[0, spread][truth] * texture, rng.uniform(0, 1.8))
    return light / light[truth > 0].mean(), truth


def vessels(rng: Generator, data: Path, side: int = 256) -> Subject:
    """Generated ones, or a part of the vessel mask of a training photograph."""
    if rng.random() < 0.4:
        truth = np.rot90(_tree(int(rng.integers(1, 9)), side), rng.integers(4))
    else:
        files = real_images(data, "drive")
        top, left = rng.integers(90, 490 - side, 2)
        truth = files[rng.integers(len(files))].objects[top : top + side, left : left + side] > 0
    return 1.0 * truth, truth.astype(int)


@cache
def _tree(seed: int, side: int) -> np.ndarray:
    return samples.vessels(seed, side).truth > 0


def tissues(rng: Generator) -> np.ndarray:
    """Four nested classes: a slice of a generated brain, at 1.2 to 2.4 mm."""
    brain = _brain(int(rng.integers(1, 5)))
    return brain[round(len(brain) * rng.uniform(0.3, 0.72))]


@cache
def _brain(seed: int) -> np.ndarray:
    return samples.head(seed, voxel=0.8 + 0.4 * seed).truth


def regions(rng: Generator, count: int) -> np.ndarray:
    """Wide classes with winding borders."""
    width = rng.uniform(8, 30)
    return np.argmax([clouds(rng, (160, 200), width) for _ in range(count)], axis=0)
