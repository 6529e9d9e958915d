"""The scenes on which the 3D network for objects is trained. Lengths are in pixels along X."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from fitting.networks.chance import blurred, grain, log_uniform, one_of
from fitting.networks.painting import exposed, lamp, painted, surroundings
from fitting.networks.planes import Scene
from fitting.real import real_images

SHAPE = (28, 96, 96)
_EMBRYO_STEP = 2.5
_MOST_TRIES = 900


def draw_volume(rng: Generator, data: Path) -> tuple[Scene, np.ndarray]:
    """With its spacing."""
    if rng.random() < 0.27:
        return _embryo(rng, data)
    radius = log_uniform(rng, 3.5, 19)
    step = log_uniform(rng, max(radius / 11, 1), max(min(radius / 1.5, 6), 2))
    spacing = np.array([1 if radius < 11 and rng.random() < 0.2 else step, 1, 1])
    objects = _ellipsoids(rng, radius, spacing) * (rng.random() > 0.02)
    light = surroundings(rng, objects, radius=radius, spacing=spacing)
    if objects.any():
        own = painted(rng, objects, radius=radius, spacing=spacing)
        if rng.random() < 0.2:  # a widefield microscope sees the planes above and below too
            reach = radius * np.array([rng.uniform(0.5, 2), 0.4, 0.4])
            own += rng.uniform(0.2, 0.8) * blurred(own, reach / spacing)
        light += own
    light += log_uniform(rng, 0.02, 0.8) - min(light.min(), 0)
    dimming = np.geomspace(1, rng.choice([1, 1, rng.uniform(0.25, 1)]), SHAPE[0])[:, None, None]
    photons = log_uniform(rng, max(100 / radius**2, 0.7), one_of(rng, {30: 1, 500: 1}))
    image = exposed(rng, light * dimming * lamp(rng, SHAPE[1:]), photons * (1 + light.min()))
    return Scene(image, objects), spacing


def _ellipsoids(rng: Generator, radius: float, spacing: np.ndarray) -> np.ndarray:
    """Scattered, in clumps or pressed into a tissue; round, flat or long; and often warped."""
    extent = np.multiply(SHAPE, spacing)
    closeness, clumping = rng.uniform(0.72, 1.1), one_of(rng, {0.0: 2, 0.6: 1})
    spread, stretch = one_of(rng, {0.05: 1, 0.14: 3, 0.3: 1}), one_of(rng, {0.1: 2, 0.3: 3, 0.6: 1})
    flatness = np.array([rng.choice([1, 1, rng.uniform(0.55, 1)]), 1, 1])
    tries = log_uniform(rng, 0.15, 10) * np.prod(extent / (2 * radius)) + 2
    nearest, objects = np.ones(SHAPE, np.float32), np.zeros(SHAPE, np.int32)
    centres, sizes = np.empty((0, 3)), np.empty(0)
    for _ in range(int(min(tries, 8 * _MOST_TRIES))):
        size = float(np.clip(radius * np.exp(rng.normal(0, spread)), 2.5, 24))
        centre = rng.uniform(-0.3 * size, extent + 0.3 * size)
        if len(sizes) and rng.random() < clumping:
            other, way = rng.integers(len(sizes)), rng.normal(size=3)
            apart = closeness * (sizes[other] + size) * rng.uniform(1, 1.15)
            centre = (centres[other] + apart * flatness * way / np.linalg.norm(way)).clip(0, extent)
        distances = np.linalg.norm((centres - centre) / flatness, axis=1)
        if len(sizes) >= _MOST_TRIES or (distances < closeness * (sizes + size)).any():
            continue
        centres, sizes = np.vstack([centres, centre]), np.append(sizes, size)
        radii = size * np.exp(rng.uniform(-stretch, stretch, 3))
        low = np.clip((centre - radii.max()) / spacing, 0, SHAPE).astype(int)
        high = np.clip((centre + radii.max()) / spacing + 2, 0, SHAPE).astype(int)
        box = tuple(map(slice, low, high))
        offsets = ((np.moveaxis(np.indices(high - low), 0, -1) + low) * spacing - centre) / flatness
        reach = np.linalg.norm(offsets @ np.linalg.qr(rng.normal(size=(3, 3)))[0] / radii, axis=-1)
        objects[box][reach < nearest[box]] = len(sizes)
        np.minimum(nearest[box], reach, out=nearest[box])
    if rng.random() < 0.5:
        return objects
    amount, width = rng.uniform(0.05, 0.22) * radius, rng.uniform(0.5, 1) * radius
    warp = [amount / step * grain(rng, SHAPE, width / spacing) for step in spacing]
    return ndimage.map_coordinates(objects, np.indices(SHAPE) + warp, order=0, mode="nearest")


def _embryo(rng: Generator, data: Path) -> tuple[Scene, np.ndarray]:
    files = real_images(data, "embryos")
    real = files[rng.integers(len(files))]
    zoom, turn = (1, 0) if rng.random() < 0.5 else (log_uniform(rng, 0.7, 1.8), rng.uniform(0, 7))
    matrix = np.eye(3)
    matrix[1:, 1:] = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) / zoom
    places, half = np.argwhere(real.objects), np.divide(SHAPE, (2, 2 * zoom, 2 * zoom))
    half = np.minimum(half, np.divide(real.image.shape, 2))
    centre = places[rng.integers(len(places))] + rng.uniform(-0.6, 0.6, 3) * half
    offset = np.rint(centre.clip(half, real.image.shape - half)) - matrix @ np.divide(SHAPE, 2)
    image, objects = (
        ndimage.affine_transform(values, matrix, offset, SHAPE, order=order, mode="reflect")
        for values, order in ((np.float32(real.image), int(zoom != 1)), (real.objects, 0))
    )
    if rng.random() < 0.25 and objects.any():
        light = np.maximum(image - np.quantile(image, 0.2), 0)
        image = exposed(rng, light / light[objects > 0].mean() + 0.2, log_uniform(rng, 0.7, 15))
    return Scene(image, objects), np.array([_EMBRYO_STEP * zoom, 1, 1])
