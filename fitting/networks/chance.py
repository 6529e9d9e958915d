"""Random numbers and random fields, from which the scenes are drawn."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.grid import enlarge
from napari_aitv.runtime.team import SOLO

Widths = float | tuple[float, ...] | np.ndarray


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def one_of(rng: Generator, odds: dict) -> object:
    """A key, drawn with the odds that its value gives."""
    weights = np.array(list(odds.values()), float)
    return list(odds)[rng.choice(len(odds), p=weights / weights.sum())]


def blurred(values: np.ndarray, sigma: Widths) -> np.ndarray:
    """Of a plane or a volume."""
    sigmas = (0, *np.broadcast_to(sigma, values.ndim))[-3:]
    volume = values.reshape((1, *values.shape)[-3:])
    return gaussian(volume, sigmas, SOLO, reach=3).reshape(values.shape)


def grain(rng: Generator, shape: tuple[int, ...], width: Widths) -> np.ndarray:
    """Smooth random values of mean 0 and deviation 1."""
    widths = np.broadcast_to(width, len(shape))
    steps = np.maximum(widths // 3, 1).astype(int)
    coarse = rng.standard_normal(tuple(np.floor_divide(shape, steps) + 2), np.float32)
    smooth = blurred if (steps == 1).all() else ndimage.gaussian_filter
    coarse = smooth(coarse, widths / steps)
    field = enlarge(
        coarse.reshape((1, *coarse.shape)[-3:]), (1, *steps)[-3:], (1, *shape)[-3:], extend=True
    ).reshape(shape)
    return (field - field.mean()) / (field.std() + 1e-12)


def zero_to_one(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) + 1e-12)
