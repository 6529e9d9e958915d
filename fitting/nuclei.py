"""Scenes of touching objects, and of single objects that look like several."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage, spatial

from fitting import subjects
from fitting.scenes import Scene, recorded
from fitting.subjects import Subject, clouds, log_uniform


def packed(
    rng: Generator, shape: tuple[int, ...], spacing: np.ndarray, is_pressed: bool
) -> np.ndarray:
    """Numbered ellipsoids that touch, and press on each other a little. Some are bent or lobed."""
    extent, ndim = np.multiply(shape, spacing), len(shape)
    radius = log_uniform(rng, 4.5, 11) if ndim == 3 else log_uniform(rng, 3.5, 34)
    closeness, variety = rng.uniform(0.55 if is_pressed else 0.75, 1.05), rng.uniform(0.05, 0.35)
    odd, stretch = rng.choice([0, 0, 0.3]) * (ndim == 2), rng.uniform(0, 0.4)
    tries = int(log_uniform(rng, 0.5, 60) * np.prod(extent / (2 * radius))) + 2
    clumping, has_giant = rng.choice([0, 0.5]), rng.random() < 0.25
    nearest, truth = np.ones(shape), np.zeros(shape, int)
    centres, sizes = np.empty((0, ndim)), np.empty(0)
    for _ in range(tries):
        centre, size = rng.uniform(0, extent), radius * rng.uniform(1 - variety, 1 + variety)
        size *= rng.uniform(0.2, 0.6) if rng.random() < 0.02 and radius > 9 else 1
        if len(sizes) and rng.random() < clumping:
            other, way = rng.integers(len(sizes)), rng.normal(size=ndim)
            apart = closeness * (sizes[other] + size) * rng.uniform(1, 1.15)
            centre = (centres[other] + apart * way / np.linalg.norm(way)).clip(0, extent)
        if has_giant and not len(sizes):
            size = min(size * log_uniform(rng, 1.8, 9), extent.min() / 2.5)
        is_odd = rng.random() < odd
        room = size * (2.2 if is_odd else 1)
        if (np.linalg.norm(centres - centre, axis=1) < closeness * (sizes + room)).any():
            continue
        centres, sizes = np.vstack([centres, centre]), np.append(sizes, room)
        box = tuple(
            slice(max(int((c - 1.6 * room) / s), 0), int((c + 1.6 * room) / s) + 2)
            for c, s in zip(centre, spacing, strict=True)
        )
        places = np.moveaxis(np.indices(truth[box].shape), 0, -1) + [cut.start for cut in box]
        offsets = (
            (places * spacing - centre) @ np.linalg.qr(rng.normal(size=(ndim, ndim)))[0] / size
        )
        if is_odd:
            reach = _odd_shape(rng, offsets)
        else:
            reach = np.linalg.norm(offsets / np.exp(rng.uniform(-stretch, stretch, ndim)), axis=-1)
        truth[box][reach < nearest[box]] = len(sizes)
        if is_pressed and not is_odd and rng.random() < 0.15:  # a pair with no neck at all
            centres, sizes = np.vstack([centres, centre]), np.append(sizes, room)
            truth[box][(reach < nearest[box]) & (offsets[..., 0] > 0)] = len(sizes)
        np.minimum(nearest[box], reach, out=nearest[box])
    return np.stack([truth, nearest])


def _odd_shape(rng: Generator, offsets: np.ndarray) -> np.ndarray:
    along, across = np.moveaxis(offsets, -1, 0)
    if rng.random() < 0.7:  # a rod, straight or bent
        bent = across - rng.uniform(0, 0.35) * (along**2 - 2)
        beyond = np.maximum(np.abs(along) - rng.uniform(0.8, 2.2), 0)
        return np.hypot(beyond, bent) / rng.uniform(0.45, 0.8)
    lobes = rng.uniform(0.08, 0.2) * np.sin(rng.integers(3, 6) * np.arctan2(across, along))
    return np.hypot(along, across) / (1.1 + lobes)


def worms(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Like `packed`, for long and winding bodies that taper. They may touch, but do not cross."""
    nearest, truth, width = np.ones(shape), np.zeros(shape, int), log_uniform(rng, 2.5, 8)
    for _ in range(rng.integers(6, 30)):
        steps = round(width * rng.uniform(8, 26))
        turns = ndimage.gaussian_filter1d(rng.normal(size=steps), 2 * width) * rng.uniform(0, 0.3)
        angles = rng.uniform(0, 2 * np.pi) + turns.cumsum()
        path = np.stack([np.sin(angles), np.cos(angles)], axis=1).cumsum(axis=0)
        widths = width * rng.uniform(0.8, 1.2) * np.hanning(steps + 6)[3:-3] ** rng.uniform(0, 0.35)
        path += rng.uniform(0, shape) - path[steps // 2]
        apart, step = spatial.KDTree(path).query(
            np.moveaxis(np.indices(shape), 0, -1), distance_upper_bound=1.2 * width
        )
        reach = apart / np.append(widths, 1)[step]
        if (reach < 1).any() and not truth[reach < 0.8].any():
            truth[reach < nearest] = truth.max() + 1
            np.minimum(nearest, reach, out=nearest)
    return np.stack([truth, nearest])


def stained(rng: Generator, shape: tuple[int, ...], spacing: np.ndarray) -> Subject:
    has_seams, is_plain = rng.random() < 0.3, rng.random() < 0.3  # as beads and yeast are
    are_long = len(shape) == 2 and rng.random() < 0.07
    numbers, reach = worms(rng, shape) if are_long else packed(rng, shape, spacing, has_seams)
    truth = numbers.astype(int)
    spread = rng.choice([1, 1.5, 2.5, 5, 30], p=(0.15, 0.25, 0.35, 0.15, 0.1))
    spread = 1 if is_plain and rng.random() < 0.6 else spread
    own = spread ** rng.uniform(-0.5, 0.5, truth.max())
    own[1:] *= np.where(
        rng.random(len(own) - 1) < 0.25 * (spread > 4), log_uniform(rng, 0.03, 0.2), 1
    )
    light = np.r_[0, own][truth]
    if has_seams:
        is_seam = (ndimage.maximum_filter(truth, rng.choice([3, 5])) > truth) & (truth > 0)
        light *= 1 - rng.uniform(0.3, 0.8) * is_seam
    if rng.random() < 0.3 and not is_plain:  # foci
        width = rng.uniform(1, 3.5)
        foci = ndimage.gaussian_filter(
            1.0 * (rng.random(shape) < 0.15 / (3 * width) ** len(shape)), width / spacing
        )
        light *= 1 + rng.uniform(0.5, 2.5) * foci / (foci.max() + 1e-9)
    if not is_plain:
        light *= 1 - rng.uniform(0, 0.6) * reach**2
        light *= 1 + rng.uniform(0, 1.6) * (clouds(rng, shape, rng.uniform(0.8, 2.5)) - 0.5)
    if rng.random() < 0.3:  # nucleoli
        light *= 1 - rng.uniform(0.3, 0.9) * (clouds(rng, shape, 2.5) > 0.68) * (reach < 0.7)
    blur = np.full(len(shape), rng.choice([0, 1, 1, 1]) * rng.uniform(0.5, 2))
    blur[: len(shape) - 2] *= rng.uniform(1, 3)
    light = ndimage.gaussian_filter(light, blur / spacing)
    light += rng.uniform(0, 0.3) * (blur[0] > 0) * ndimage.gaussian_filter(light, 6 / spacing)
    return light / light[truth > 0].mean(), truth


def scene(rng: Generator, data: Path) -> Scene:
    kind, options = rng.random(), {}
    if kind < 0.4:
        return Scene(*subjects.recorded_nuclei(rng, data, 384))
    if kind < 0.65:
        light, truth = subjects.real_nuclei(rng, data, 320, zoomed=0.25)
    elif kind < 0.94:
        light, truth = stained(rng, (224, 224), np.ones(2))
    else:
        spacing = np.array([rng.choice([1, 1.5, 2, 3]), 1, 1])
        light, truth = stained(rng, (int(48 / spacing[0]), 72, 72), spacing)
        # A stack often comes without its spacing.
        options = {"spacing": tuple(spacing)} if spacing[0] > 2 or rng.random() < 0.7 else {}
    photons = log_uniform(rng, 0.6, 6 if kind < 0.65 else 100 if rng.random() < 0.6 else 3000)
    return Scene(recorded(rng, photons * (light + log_uniform(rng, 0.05, 0.6))), truth, options)
