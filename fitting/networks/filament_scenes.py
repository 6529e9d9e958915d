"""The scenes on which the networks for filaments are trained."""

from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage
from skimage import segmentation

from fitting.networks.chance import blurred, grain, log_uniform, one_of
from fitting.networks.fibres import Drawing, drawn, fibres_in, winding_fibres
from fitting.networks.outlines import crowded_field
from fitting.networks.painting import captioned, exposed, lamp, painted
from fitting.networks.planes import real_view
from fitting.real import real_images

SIDE = 192
VOLUME = (20, 80, 80)
REAL = ("drive", "chase", "bbbc039", "dsb2018")


@dataclass(frozen=True)
class Scene:
    image: np.ndarray
    cover: np.ndarray
    """The share of each pixel that is filament."""
    is_dark: bool = False


def _retina(rng: Generator, data: Path, name: str, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """A square of a photograph in grey, and of its vessels. At a zoom of 1 they are as recorded."""
    files = real_images(data, name)
    real = files[rng.integers(len(files))]
    matrix, order = np.eye(2), int(zoom != 1)
    if zoom != 1:
        turn = rng.uniform(0, 2 * np.pi)
        matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) / zoom
    centre = np.rint(rng.uniform(0.15, 0.85, 2) * real.objects.shape)
    view = {"offset": centre - matrix @ (SIDE / 2, SIDE / 2), "output_shape": (SIDE, SIDE)}
    colours = (0.15, 0.75, 0.1) if rng.random() < 0.6 else rng.dirichlet((0.6, 4, 0.4))
    planes = real.image @ np.float32(colours), np.float32(real.objects > 0)
    if zoom < 0.75:
        planes = [blurred(plane, 0.3 / zoom) for plane in planes]
    image, cover = (
        ndimage.affine_transform(plane, matrix, order=order, mode="reflect", **view)
        for plane in planes
    )
    return image, np.clip(2 * cover - 0.45, 0, 1)


def draw_photograph(rng: Generator, data: Path) -> Scene:
    """Of other cameras and other eyes too: paler, noisier, compressed, and with lesions."""
    name = one_of(rng, {"drive": 1, "chase": 1.1})
    usual = (0.7, 1.6) if name == "drive" else (0.42, 1.1)
    zoom = one_of(
        rng,
        {1: 3.5, log_uniform(rng, *usual): 5.5, log_uniform(rng, usual[0] / 2, 2 * usual[1]): 1},
    )
    image, cover = _retina(rng, data, name, zoom)
    level = float(np.quantile(image, 0.8)) + 1
    if rng.random() < 0.25:  # bleedings and exudates
        for sign in (-1, 1):
            is_lesion = grain(rng, image.shape, log_uniform(rng, 1.2, 6)) > rng.uniform(2.2, 3.2)
            image = image * (1 + sign * rng.uniform(0.05, 0.35) * blurred(np.float32(is_lesion), 1))
    if rng.random() < 0.4:
        image = (
            level * (image.clip(0) / level) ** log_uniform(rng, 0.6, 1.6) * lamp(rng, image.shape)
        )
    if rng.random() < 0.15:
        image = blurred(image, rng.uniform(0.5, 1.2))
    if rng.random() < 0.25:
        image = exposed(rng, image / level, log_uniform(rng, 300, 2e4))
    if rng.random() < 0.12:
        image = _as_jpeg(image, int(rng.integers(60, 95)))
    return Scene(captioned(rng, image) if rng.random() < 0.07 else image, cover, is_dark=True)


def _as_jpeg(image: np.ndarray, quality: int) -> np.ndarray:
    file = BytesIO()
    Image.fromarray(np.uint8(200 * image.clip(0) / image.max())).save(file, "jpeg", quality=quality)
    return np.float32(Image.open(file))


def draw_repainted_vessels(rng: Generator, data: Path) -> Scene:
    """Evenly bright within their true outlines, as in an angiogram."""
    name, zoom = ("drive", 1) if rng.random() < 0.75 else ("chase", log_uniform(rng, 0.4, 1))
    cover = np.float32(_retina(rng, data, name, zoom)[1] > 0.5)
    blur = one_of(rng, {0.0: 3, rng.uniform(0.4, 1.3): 2})
    stray = log_uniform(rng, 0.1, 8)
    photons = log_uniform(rng, 1.1, 4.5) ** 2 * (stray + 0.5)
    return Scene(np.float32(rng.poisson(photons * (blurred(cover, blur) + stray))), cover)


def draw_fibres(rng: Generator, data: Path) -> Scene:
    radius = log_uniform(rng, *one_of(rng, {(0.7, 2.2): 6, (2.2, 5): 3, (5, 11): 1}))
    return _recorded(rng, data, shape=(SIDE, SIDE), spacing=np.ones(2), radius=radius)


def draw_fibres_on_cells(rng: Generator) -> Scene:
    """Winding ones, on cells without a bright rim. Some follow a cell's edge for a while."""
    shape, spacing, radius = (SIDE, SIDE), np.ones(2), log_uniform(rng, 0.8, 2.5)
    fibres = winding_fibres(rng, SIDE, radius)
    drawing = _imaged(rng, fibres, shape=shape, spacing=spacing, power=rng.choice([2, 2, 6]))
    light, grid = drawing.light + log_uniform(rng, 0.05, 1), _grid(shape)
    for fibre in fibres[: rng.integers(7)]:
        at, size = rng.integers(1, len(fibre.points)), log_uniform(rng, 14, 55)
        along = fibre.points[at] - fibre.points[at - 1]
        across = along[::-1] * (1, -1) / np.linalg.norm(along) * rng.choice([-1, 1])
        centre = fibre.points[at] + across * size * rng.uniform(0.6, 1.1)
        body = np.float32(np.linalg.norm(grid - centre, axis=-1) < size)
        light += log_uniform(rng, 0.15, 1.5) * blurred(body, rng.uniform(0.7, 2.5))
    photons = log_uniform(rng, 2.5, 15) ** 2 * (np.median(light) + 0.4)
    return Scene(exposed(rng, light, photons), drawing.cover)


def draw_fibres_among_envelopes(rng: Generator) -> Scene:
    """The stained envelopes of large nuclei, and fibres that bend as much but do not close."""
    shape, spacing, radius = (SIDE, SIDE), np.ones(2), log_uniform(rng, 0.8, 2.5)
    fibres = winding_fibres(rng, SIDE, radius)[: rng.integers(4)]
    drawing = _imaged(rng, fibres, shape=shape, spacing=spacing, power=rng.choice([2, 2, 6]))
    bodies = _bodies(rng, shape, spacing, log_uniform(rng, 20, 70))
    rims = np.float32(segmentation.find_boundaries(bodies, mode="inner"))
    pores = _puncta(rng, rng.uniform(0, 0.7))
    envelopes = pores * (rims + log_uniform(rng, 0.015, 0.2) * (bodies > 0))
    light = log_uniform(rng, 2, 8) * blurred(envelopes, rng.uniform(0.7, 2.5))
    light += drawing.light * blurred(pores, 0.7) + log_uniform(rng, 0.02, 0.6)
    photons = log_uniform(rng, 2.5, 15) ** 2 * (np.median(light) + 0.4)
    return Scene(exposed(rng, light, photons), drawing.cover)


def draw_neurites(rng: Generator) -> Scene:
    """Stained in puncta, among more of those and fainter ones, and often beside a bright soma."""
    shape, spacing, radius = (SIDE, SIDE), np.ones(2), log_uniform(rng, 1.1, 5)
    fibres = fibres_in(rng, np.array(shape, float), radius)[: rng.integers(2, 14)]
    drawing = _imaged(rng, fibres, shape=shape, spacing=spacing, power=rng.choice([2, 3, 6]))
    light = drawing.light * _puncta(rng, rng.uniform(0.15, 0.6))
    neuropil = _puncta(rng, rng.uniform(0.3, 0.9)) * np.exp(0.4 * grain(rng, shape, 12))
    light, cover = light + log_uniform(rng, 0.04, 0.35) * neuropil, drawing.cover
    if fibres and rng.random() < 0.4:
        away = np.linalg.norm(_grid(shape) - fibres[0].points[0], axis=-1)
        is_soma = away * np.exp(0.1 * grain(rng, shape, 12)) < radius * rng.uniform(5, 9)
        soma = log_uniform(rng, 1.5, 6) * _puncta(rng, rng.uniform(0.05, 0.25))
        light, cover = np.where(is_soma, soma, light), cover * ~is_soma
    light = blurred(light, rng.uniform(0.5, 1.1)) + log_uniform(rng, 0.02, 0.6)
    return Scene(
        exposed(rng, light, log_uniform(rng, 4, 40) ** 2 * (np.median(light) + 0.4)), cover
    )


def _puncta(rng: Generator, strength: float) -> np.ndarray:
    """A factor of about 1 on each pixel of a plane."""
    return np.exp(strength * grain(rng, (SIDE, SIDE), log_uniform(rng, 0.8, 3)) - strength**2 / 2)


def draw_volume(rng: Generator, data: Path) -> tuple[Scene, np.ndarray]:
    """With its spacing."""
    radius = log_uniform(rng, 0.9, 5)
    spacing = np.array([one_of(rng, {1: 1, log_uniform(rng, 1, 2 + radius): 3}), 1, 1])
    return _recorded(rng, data, shape=VOLUME, spacing=spacing, radius=radius), spacing


def _recorded(
    rng: Generator, data: Path, *, shape: tuple[int, ...], spacing: np.ndarray, radius: float
) -> Scene:
    fibres = fibres_in(rng, shape * spacing, radius) if rng.random() > 0.1 else []
    power = 2 if radius < 1.5 else rng.choice([2, 3, 6, 20])
    drawing = _imaged(rng, fibres, shape=shape, spacing=spacing, power=power)
    others, is_hidden = _clutter(rng, data, shape=shape, spacing=spacing, radius=radius)
    light, cover = drawing.light * ~is_hidden + others, drawing.cover * ~is_hidden
    # Of the crest over the noise of one pixel. A wide fibre can be made out in less light.
    clarity = log_uniform(rng, 2.4 / radius**0.6, one_of(rng, {7: 1, 60: 1}))
    if rng.random() < 0.15:
        density = log_uniform(rng, 0.1, 0.8)
        passed = np.exp(-density * light) * lamp(rng, shape[-2:], may_be_a_well=True)
        cover = cover * (passed * np.exp(density * light) > 0.2)
        return Scene(exposed(rng, passed, 1.5 * (clarity / density) ** 2), cover, is_dark=True)
    light = light + log_uniform(rng, 0.02, 3)
    image = exposed(rng, light * lamp(rng, shape[-2:]), clarity**2 * (np.median(light) + 0.4))
    is_captioned = rng.random() < 0.04 and len(shape) == 2
    return Scene(captioned(rng, image) if is_captioned else image, cover)


def _imaged(
    rng: Generator, fibres: list, *, shape: tuple[int, ...], spacing: np.ndarray, power: float
) -> Drawing:
    if len(shape) == 2:
        drawing = drawn(fibres, shape, spacing=spacing, power=power)
        return Drawing(
            blurred(drawing.light, rng.uniform(0.3, 0.9 if power > 2 else 0.4)), drawing.cover
        )
    # A microscope draws a fibre out along Z, and a plane holds what lies between it and the next.
    stretch = np.array([rng.uniform(1, 1.6) * max(spacing[0] / 2, 1), 1, 1])
    squeezed = [
        type(fibre)(fibre.points / stretch, fibre.radii, fibre.brightness) for fibre in fibres
    ]
    drawing = drawn(squeezed, shape, spacing=spacing / stretch, power=power)
    light = blurred(drawing.light, (rng.uniform(0, 0.5), *[rng.uniform(0.3, 0.7)] * 2))
    if rng.random() < 0.25:  # widefield
        light += rng.uniform(0.3, 2) * blurred(light, np.array([8, 3, 3]) / spacing)
    return Drawing(light, drawing.cover)


@cache
def _grid(shape: tuple[int, ...]) -> np.ndarray:
    return np.moveaxis(np.indices(shape, np.float32), 0, -1)


def _bodies(rng: Generator, shape: tuple[int, ...], spacing: np.ndarray, size: float) -> np.ndarray:
    """A few numbered ellipsoids."""
    if len(shape) == 2 and rng.random() < 0.3:
        return crowded_field(rng, shape[0], size)
    bodies = np.zeros(shape, np.int32)
    for number in range(1, rng.integers(2, 7)):
        axes = np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0] / (
            size * rng.uniform(0.7, 1.3, len(shape))
        )
        offsets = (_grid(shape) - rng.uniform(0, shape)) * spacing
        bodies[(((offsets @ axes) ** 2).sum(axis=-1) < 1) & (bodies == 0)] = number
    return bodies


def _clutter(
    rng: Generator, data: Path, *, shape: tuple[int, ...], spacing: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """The light of what is no filament, and where that outshines the fibres."""
    light, is_hidden = np.zeros(shape, np.float32), np.zeros(shape, bool)
    kind = one_of(
        rng, {"none": 4.5, "real": 1.5 * (len(shape) == 2 and radius < 3), "cells": 2, "rims": 1.3}
    )
    size = log_uniform(rng, max(4 * radius, 7), max(5 * radius, 36))
    if kind == "real":
        files = real_images(data, one_of(rng, {"bbbc039": 1, "dsb2018": 1}))
        nuclei = real_view(rng, files[rng.integers(len(files))], rng.uniform(1, 2))[0][:SIDE, :SIDE]
        light += log_uniform(rng, 0.3, 3) * (nuclei - nuclei.min()) / (np.ptp(nuclei) + 1e-9)
    elif kind == "cells":
        bodies, level = _bodies(rng, shape, spacing, size), log_uniform(rng, 0.2, 6)
        light += level * painted(rng, bodies, radius=size, spacing=spacing).clip(0)
        is_hidden = (bodies > 0) & (level > 1.5)
    elif kind == "rims":
        bodies = _bodies(rng, shape, spacing, size)
        rims = segmentation.find_boundaries(bodies, mode="inner") + log_uniform(rng, 0.03, 0.3) * (
            bodies > 0
        )
        rims *= np.exp(rng.uniform(0, 0.6) * grain(rng, shape, log_uniform(rng, 1, 6) / spacing))
        light += log_uniform(rng, 1, 6) * blurred(np.float32(rims), rng.uniform(0.7, 2) / spacing)
    if rng.random() < 0.4:  # haze, or the cytoplasm with its edge
        haze = grain(rng, shape, log_uniform(rng, 6 + 2 * radius, 50) / spacing)
        haze = (
            np.exp(haze / 2) if rng.random() < 0.6 else blurred(np.float32(haze > 0), 1.5 / spacing)
        )
        light += log_uniform(rng, 0.1, 1.5) * haze
    if rng.random() < 0.35:  # the grain of a stain
        patches = np.exp(0.7 * grain(rng, shape, 15 / spacing)).clip(0, 2.5)
        light += (
            log_uniform(rng, 0.02, 0.16)
            * patches
            * np.exp(0.6 * grain(rng, shape, log_uniform(rng, 0.7, 3) / spacing))
        )
    if rng.random() < 0.35:
        specks = np.float32(
            rng.random(shape) < log_uniform(rng, 5e-5, 2e-3) / (len(shape) - 1) ** 3
        )
        specks = blurred(specks * rng.uniform(0.3, 1, shape), log_uniform(rng, 0.7, 3) / spacing)
        light += log_uniform(rng, 0.4, 5) * specks / (specks.max() + 1e-9)
    return light, is_hidden
