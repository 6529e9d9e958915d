"""The scenes on which the 2D network for objects is trained."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage import draw, segmentation

from fitting.networks.chance import blurred, grain, log_uniform, one_of, zero_to_one
from fitting.networks.outlines import crowded_field, generated_field
from fitting.networks.painting import captioned, exposed, lamp, painted, surroundings
from fitting.networks.targets import depth_of, greatest_of
from fitting.real import Real, real_images

SIDE = 256
SQUARE = np.ones(2)
REAL_ODDS = {
    "bbbc039": 14, "dsb2018": 17, "stained": 8, "particles": 7, "worms": 4.5, "neuroblastoma": 6.5,
}  # fmt: skip
_ODDS = REAL_ODDS | {"generated": 35, "repainted": 6, "empty": 2}
_ODDS_OF_REAL_SCENES = {
    "bbbc039": 27, "dsb2018": 38, "stained": 5, "particles": 14, "worms": 2, "neuroblastoma": 14,
}  # fmt: skip
_NUCLEI = ("bbbc039", "dsb2018")


@dataclass(frozen=True)
class Scene:
    image: np.ndarray
    objects: np.ndarray
    is_dark: bool = False


def draw_scene(rng: Generator, data: Path) -> Scene:
    kind = one_of(rng, _ODDS)
    if kind == "empty":
        return _recorded(rng, np.zeros((SIDE, SIDE), np.int32), radius=log_uniform(rng, 8, 30))
    if kind == "generated":
        field = generated_field(rng, SIDE)
        return _recorded(rng, field.objects, radius=field.radius, are_cells=field.kind == "spread")
    name = one_of(rng, REAL_ODDS) if kind == "repainted" else kind
    files = real_images(data, name)
    real = files[rng.integers(len(files))]
    image, objects = real_view(rng, real, _zoom(rng, real, name))
    if kind == "repainted":
        return _recorded(
            rng, objects, radius=usual_radius(objects), are_cells=name == "neuroblastoma"
        )
    return Scene(_recorded_anew(rng, image, objects, real, name), objects, real.is_dark)


def draw_real_scene(rng: Generator, data: Path) -> Scene:
    """Mostly at its own size. Many nuclei are in very little light, and some have captions."""
    name = one_of(rng, _ODDS_OF_REAL_SCENES)
    files = real_images(data, name)
    real = files[rng.integers(len(files))]
    zoom = _zoom(rng, real, name) if name == "particles" or rng.random() < 0.5 else 1
    image, objects = real_view(rng, real, zoom)
    if name in _NUCLEI and objects.any() and rng.random() < 0.6:
        light = np.maximum(image - np.quantile(real.image, 0.01), 0)
        light = light / (light[objects > 0].mean() + 1e-9) + log_uniform(rng, 0.1, 0.4)
        image = rng.poisson(log_uniform(rng, 0.3, 4) * light).astype(np.float32)
    if rng.random() < (0.4 if name == "particles" else 0.02):
        image = captioned(rng, image)
    return Scene(image, objects, real.is_dark)


def draw_tissue_scene(rng: Generator) -> Scene:
    """A section through packed nuclei: blurred, over the haze of others, with a few bright ones."""
    radius = log_uniform(rng, 3, 11)
    objects = crowded_field(rng, SIDE, radius)
    centres = ndimage.center_of_mass(objects > 0, objects, np.unique(objects)[1:])
    brightness = np.exp(rng.normal(0, rng.uniform(0.15, 0.45), objects.max() + 1))
    is_bright = grain(rng, objects.shape, 2.5 * radius) > rng.uniform(1.8, 3)
    is_bright = is_bright[tuple(np.transpose(centres).astype(int))]
    brightness[np.unique(objects)[1:][is_bright]] *= rng.uniform(2, 6)
    depth = depth_of(objects, SQUARE)
    stain = (depth / greatest_of(depth, objects)) ** rng.uniform(0.2, 0.8) * brightness[objects]
    stain *= np.exp(rng.uniform(0, 0.3) * grain(rng, objects.shape, radius / 4))
    light = blurred(np.float32(stain), radius * rng.uniform(0.15, 0.45))
    light += rng.uniform(0, 1.5) * blurred(light, radius * rng.uniform(0.8, 1.5))
    haze = rng.uniform(0, 0.6)
    light += haze * zero_to_one(grain(rng, objects.shape, radius * rng.uniform(1, 5)))
    return Scene(exposed(rng, light + 0.1, log_uniform(rng, 20, 2000)), objects)


def draw_sparse_scene(rng: Generator) -> Scene:
    """Haze and noise, with no object or with one."""
    radius, objects = log_uniform(rng, 6, 24), np.zeros((SIDE, SIDE), np.int32)
    if rng.random() < 0.3:
        radii = radius * rng.uniform(0.7, 1.3, 2)
        centre, turn = rng.uniform(0, SIDE, 2), rng.uniform(0, np.pi)
        objects[draw.ellipse(*centre, *radii, objects.shape, turn)] = 1
    return _recorded(rng, objects, radius=radius)


def _recorded(
    rng: Generator, objects: np.ndarray, *, radius: float, are_cells: bool = False
) -> Scene:
    light = surroundings(rng, objects, radius=radius, spacing=SQUARE)
    if objects.any():
        light += painted(rng, objects, radius=radius, spacing=SQUARE, are_cells=are_cells)
    # Wide objects can be made out in far less light than small ones.
    photons = log_uniform(rng, max(60 / radius**2, 0.25), one_of(rng, {20: 1, 1000: 1}))
    if rng.random() < 0.15:
        density = log_uniform(rng, 0.15, 1.5)
        passed = np.exp(-density * light) * lamp(rng, light.shape, may_be_a_well=True)
        objects = objects * (passed * np.exp(density * light) > 0.2)
        return Scene(exposed(rng, passed, 4 * photons / density**2), objects, is_dark=True)
    stray = log_uniform(rng, 0.02, 1.5) - min(light.min(), 0)
    return Scene(
        exposed(rng, (light + stray) * lamp(rng, light.shape), photons * (1 + stray)), objects
    )


def usual_radius(objects: np.ndarray) -> float:
    sizes = np.bincount(objects.ravel())[1:]
    return (
        float(np.clip(np.sqrt(np.median(sizes[sizes > 0]) / np.pi), 3, 60)) if sizes.any() else 10
    )


def _zoom(rng: Generator, real: Real, name: str) -> float:
    radius = usual_radius(real.objects)
    if name == "particles":
        return min(log_uniform(rng, 7, 48) / radius, 1.5)
    if rng.random() < 0.55:
        return 1
    if name in _NUCLEI:
        return log_uniform(rng, max(3 / radius, 0.3), min(48 / radius, 3.5))
    return log_uniform(rng, 0.5, 1.7)


def real_view(rng: Generator, real: Real, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """A square around some object. At a zoom of 1 it mostly holds the recorded pixels."""
    image = real.image.astype(np.float32)
    if image.ndim == 3:
        image = image @ rng.dirichlet((8, 6, 3)).astype(np.float32)
    places = np.argwhere(real.objects[::4, ::4]) * 4
    half = np.minimum(SIDE / zoom, image.shape) / 2
    centre = places[rng.integers(len(places))] + rng.uniform(-0.8, 0.8, 2) * half
    centre = np.rint(centre.clip(half, image.shape - half))
    matrix, order = np.eye(2), 0
    if zoom != 1 or rng.random() < 0.2:
        turn, stretch = rng.uniform(0, 2 * np.pi), np.exp(rng.normal(0, 0.08))
        matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        matrix, order = matrix * (stretch, 1 / stretch) / zoom, 1
        image = blurred(image, 0.35 / zoom) if zoom < 0.7 else image
    view = {"offset": centre - matrix @ (SIDE / 2, SIDE / 2), "output_shape": (SIDE, SIDE)}
    image = ndimage.affine_transform(image, matrix, order=order, mode="reflect", **view)
    # Mirrored copies of an object are objects of their own, unless the two join up.
    objects = ndimage.affine_transform(real.objects, matrix, order=0, mode="reflect", **view)
    if zoom > 1.5:
        rounded = blurred(np.float32(objects > 0), 0.5 * zoom) > 0.5
        objects = segmentation.expand_labels(objects, zoom) * rounded
    return image, objects


def _recorded_anew(
    rng: Generator, image: np.ndarray, objects: np.ndarray, real: Real, name: str
) -> np.ndarray:
    """As it was; or in less light, among other things, or with objects of unequal brightness."""
    if rng.random() < (0.45 if name in _NUCLEI else 0.75) or not objects.any():
        return (image - image.min()) ** rng.choice([1, 1, log_uniform(rng, 0.6, 1.4)])
    if real.is_dark or name == "particles":
        return exposed(rng, image / image.mean() * lamp(rng, image.shape), log_uniform(rng, 8, 300))
    light = np.maximum(image - np.quantile(image, 0.01), 0)
    light /= light[objects > 0].mean() + 1e-9
    if rng.random() < 0.25:
        factors = np.exp(rng.uniform(-1.4, 1.4, objects.max() + 1))
        factors[0] = 1
        light = light * blurred(factors[segmentation.expand_labels(objects, 6)], 1)
        return exposed(rng, light + rng.uniform(0.05, 0.4), log_uniform(rng, 5, 200))
    if rng.random() < 0.25:
        light = light + surroundings(rng, objects, radius=usual_radius(objects), spacing=SQUARE)
        return exposed(rng, (light + 0.2) * lamp(rng, light.shape), log_uniform(rng, 2, 100))
    least = 0.2 if name in _NUCLEI else 1
    return exposed(rng, light + log_uniform(rng, 0.08, 0.5), log_uniform(rng, least, 30 * least))
