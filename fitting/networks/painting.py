"""Light for numbered objects, in a plane or a volume: the stain, the optics and the surroundings.

Lengths are in pixels of the finest axis, and `spacing` gives each axis in that unit.
"""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from fitting.networks.chance import blurred, grain, log_uniform, one_of, zero_to_one
from fitting.networks.targets import depth_of, greatest_of, seams_of

Spacing = np.ndarray


def painted(
    rng: Generator, objects: np.ndarray, *, radius: float, spacing: Spacing, are_cells: bool = False
) -> np.ndarray:
    """The usual object is about 1 bright, on a background of 0."""
    stain = _stain(rng, objects, radius=radius, spacing=spacing, are_cells=are_cells)
    spread = one_of(rng, {0.03: 2, 0.2: 4, 0.4: 3, 0.75: 2})
    brightness = np.exp(rng.normal(0, spread, objects.max() + 1).clip(-1.5, 1.8))
    light = stain * brightness.astype(np.float32)[objects] * (objects > 0)
    blur = min(log_uniform(rng, 0.4, 2.8), radius / 2.8)
    blurs = np.full(objects.ndim, blur)
    if objects.ndim == 3:
        blurs[0] = min(blur * rng.uniform(1, 3.5), radius / 2)
    if rng.random() < 0.15:  # some lie out of focus
        is_soft = (rng.random(len(brightness)) < 0.3)[objects]
        soft = blurred(light * is_soft, min(radius / rng.uniform(3.5, 8), 5) / spacing)
        light = light * ~is_soft + soft
    light = blurred(light, blurs / spacing)
    if rng.random() < 0.4:  # scattered light
        glow = blurred(light, min(radius * rng.uniform(0.3, 1.5), 14) / spacing)
        light = light + rng.uniform(0.05, 0.6) * glow
    elif rng.random() < 0.15 and objects.ndim == 2:  # the halo of phase contrast
        light = light - rng.uniform(0.3, 0.85) * blurred(light, radius * rng.uniform(0.25, 0.9))
    return light


def _stain(
    rng: Generator, objects: np.ndarray, *, radius: float, spacing: Spacing, are_cells: bool
) -> np.ndarray:
    shape, depth = objects.shape, depth_of(objects, spacing)
    share = depth / greatest_of(depth, objects)
    profile = one_of(rng, {"flat": 5, "domed": 5, "hollow": 1.5, "rim": 1.5 * (radius > 5)})
    stain = np.ones(shape, np.float32)
    if profile == "domed":
        doming = rng.uniform(0.2, 0.9)
        stain = 1 - doming + 1.2 * doming * (share * (2 - share)) ** rng.uniform(0.5, 1.2)
    elif profile == "hollow":
        stain = 1.2 - rng.uniform(0.3, 0.9) * share ** rng.uniform(0.5, 2)
    elif profile == "rim":
        rim = np.exp(-((depth / log_uniform(rng, 1, max(radius / 5, 1.5))) ** 2))
        patches = np.exp(rng.uniform(0, 0.6) * grain(rng, shape, rng.uniform(1, 6) / spacing))
        stain = log_uniform(rng, 0.03, 0.7) + 2 * rim * patches
    if are_cells and rng.random() < 0.6:  # the nucleus shows, dark or bright
        nucleus = blurred(np.float32(share > rng.uniform(0.45, 0.7)), 1 + radius / 15)
        stain = stain * (1 + nucleus * rng.choice([rng.uniform(-0.8, -0.2), rng.uniform(0.3, 2)]))

    for width in (rng.uniform(0.6, 1.8), radius * rng.uniform(0.1, 0.4) + 0.5):
        strength = one_of(rng, {0.0: 3, 0.12: 4, 0.3: 3, 0.55: 1.2}) * rng.uniform(0.6, 1.2)
        if strength:
            stain = stain * np.exp(strength * grain(rng, shape, width / spacing) - strength**2 / 2)
    for factor, odds in ((rng.uniform(0.1, 0.7), 0.3), (log_uniform(rng, 1.4, 5), 0.22)):
        if rng.random() < odds and radius > 5:  # nucleoli, and then foci
            width = radius * log_uniform(rng, 0.05, 0.22 if factor < 1 else 0.14) + 0.4
            is_body = grain(rng, shape, width / spacing) > rng.uniform(1, 2)
            stain = np.where(is_body & (share > 0.25), factor * stain, stain)
    if rng.random() < 0.55 and profile != "rim":
        stain = stain * np.where(seams_of(objects), rng.uniform(0.2, 0.9), 1)
    if rng.random() < 0.1 and objects.ndim == 2:  # lit from one side
        slope = np.gradient(blurred(share, 1 + radius / 8), axis=int(rng.integers(2)))
        stain = stain * (1 + rng.uniform(-0.7, 0.7) * radius * slope).clip(0.15)
    return stain.astype(np.float32)


def surroundings(
    rng: Generator, objects: np.ndarray, *, radius: float, spacing: Spacing
) -> np.ndarray:
    """What is no object: haze, faint cytoplasm, the grain of a tissue, fibres and specks."""
    shape, light = objects.shape, np.zeros(objects.shape, np.float32)
    if rng.random() < 0.45:
        width = max(radius * log_uniform(rng, 1.5, 8), 12)
        haze = np.exp(rng.uniform(0.2, 0.7) * grain(rng, shape, width / spacing))
        light += log_uniform(rng, 0.05, 1.6) * zero_to_one(haze)
    if rng.random() < 0.15 and objects.any():
        near = blurred(np.float32(objects > 0), min(radius, 16) / spacing)
        cytoplasm = near * np.exp(0.6 * grain(rng, shape, radius / spacing)) > rng.uniform(
            0.03, 0.2
        )
        light += log_uniform(rng, 0.03, 0.3) * blurred(np.float32(cytoplasm), 2 / spacing)
    if rng.random() < 0.3:
        widths = log_uniform(rng, 0.7, 5) * rng.choice([1, 1, 4], len(shape))
        light += log_uniform(rng, 0.01, 0.1) * np.exp(0.5 * grain(rng, shape, widths / spacing))
    if rng.random() < 0.07 and objects.ndim == 2 and radius > 6:
        fibres = np.abs(grain(rng, shape, rng.uniform(10, 30))) < 0.025
        light += log_uniform(rng, 0.1, 0.8) * blurred(np.float32(fibres), 0.8)
    if rng.random() < 0.2 and radius > 7:
        specks = np.float32(rng.random(shape) < log_uniform(rng, 2e-5, 1e-3) / len(shape))
        specks = blurred(specks, rng.uniform(0.5, min(radius / 11, 2)) / spacing)
        light += log_uniform(rng, 0.2, 4) * specks / (specks.max() + 1e-9)
    return light


def captioned(rng: Generator, image: np.ndarray) -> np.ndarray:
    """With a scale bar and a panel's letter, which are no objects, in white or in black."""
    fine = 3  # drawn larger, since they are mostly seen binned
    page = Image.new("L", (fine * image.shape[1], fine * image.shape[0]))
    pen, size = ImageDraw.Draw(page), fine * log_uniform(rng, 5, 26)
    x, y = rng.uniform(0, 0.85, 2) * page.size
    length = f"{rng.choice([1, 2, 5]) * 10 ** rng.integers(3)} {rng.choice(['nm', 'um'])}"
    pen.text((x, y), length, 255, font_size=size, stroke_width=int(size * rng.uniform(0, 0.05)))
    top = y + size * rng.choice([-0.4, 1.3])
    pen.rectangle((x, top, x + size * rng.uniform(1.5, 5), top + size * rng.uniform(0.1, 0.5)), 255)
    letter, place = rng.choice(["{}", "({})"]), rng.uniform(0, 0.9, 2) * page.size
    pen.text(tuple(place), letter.format(rng.choice(list("abcdABCD"))), 255, font_size=1.4 * size)
    ink = np.asarray(page.reduce(fine), np.float32) / 255
    low, high = image.min(), image.max()
    colour = rng.choice([low, high, high + rng.uniform(0, 0.6) * (high - low)])
    return image + ink * (colour - image)


def lamp(rng: Generator, shape: tuple[int, ...], *, may_be_a_well: bool = False) -> np.ndarray:
    """The gain of an illumination that may be uneven."""
    gain = np.ones(shape, np.float32)
    if rng.random() < 0.3:
        gain -= rng.uniform(0.1, 0.7) * zero_to_one(grain(rng, shape, rng.uniform(50, 150)))
    if may_be_a_well and rng.random() < 0.15:
        centre = rng.uniform(0.1, 0.9, 2) * shape
        well = np.hypot(*(np.indices(shape) - centre[:, None, None])) < rng.uniform(130, 240)
        gain *= 0.04 + ndimage.gaussian_filter(np.float32(well), rng.uniform(0.7, 4))
    return gain


def exposed(rng: Generator, light: np.ndarray, photons: float) -> np.ndarray:
    """As a photon counter or a camera saves it, with `photons` where the light is 1."""
    counts = rng.poisson(photons * light.clip(0)).astype(np.float32)
    if rng.random() < 0.45:
        counts += rng.uniform(0.1, 1.6) * rng.standard_normal(counts.shape, np.float32)
    if rng.random() < 0.15:  # resampled, so that neighbours share their noise
        counts = blurred(counts, (0, *[rng.uniform(0.4, 1.1)] * 2)[-counts.ndim :])
    if rng.random() < 0.1 and photons > 8:  # saturated
        counts = np.minimum(counts, max(np.quantile(counts, 0.9), photons * rng.uniform(1, 2)))
    return counts
