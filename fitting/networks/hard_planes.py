"""Scenes of the kinds that the 2D network for objects learns last, and so sees most at the end."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from skimage import segmentation

from fitting.networks.chance import blurred, grain, log_uniform, one_of
from fitting.networks.outlines import crawling_field, crowded_field
from fitting.networks.painting import exposed, lamp, surroundings
from fitting.networks.planes import SIDE, SQUARE, Scene, real_view, usual_radius
from fitting.networks.targets import depth_of, greatest_of
from fitting.real import real_images


def _real_nuclei(rng: Generator, data: Path, *, zoom: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """Their light, which is 1 on average, and their numbers."""
    files = real_images(data, one_of(rng, {"dsb2018": 3, "bbbc039": 1}))
    # A field with many nuclei has more to teach.
    odds = np.sqrt([real.objects.max() for real in files]).clip(max=8)
    real = files[rng.choice(len(files), p=odds / odds.sum())]
    image, objects = real_view(rng, real, zoom)
    darkest = np.quantile(real.image, 0.01)
    usual = (real.image[real.objects > 0] - darkest).mean()
    return np.maximum(image - darkest, 0) / usual, objects


def draw_dim_nuclei(rng: Generator, data: Path) -> Scene:
    """Real ones, mostly in so little light that only their shapes tell where two meet."""
    zoom = 1 if rng.random() < 0.6 else log_uniform(rng, 0.7, 1.4)
    light, objects = _real_nuclei(rng, data, zoom=zoom)
    if rng.random() < 0.15:
        return Scene(np.float32(light), objects)
    photons = log_uniform(rng, 0.4, 2.5) if rng.random() < 0.75 else log_uniform(rng, 0.15, 10)
    return Scene(np.float32(rng.poisson(photons * (light + log_uniform(rng, 0.1, 0.4)))), objects)


def draw_unequal_nuclei(rng: Generator, data: Path) -> Scene:
    """Some have a thirtieth of the others' stain, in light that is enough to show them."""
    light, objects = _real_nuclei(rng, data, zoom=log_uniform(rng, 0.8, 2))
    count = objects.max() + 1
    factors = np.exp(-rng.uniform(1, 3.4, count) * (rng.random(count) < 0.35))
    nearest = segmentation.expand_labels(objects, 2 * SIDE)
    near = blurred(np.float32(segmentation.expand_labels(objects, 3) > 0), 2)
    light = light * near * blurred(np.float32(factors[nearest]), 1)
    return Scene(
        exposed(rng, light + log_uniform(rng, 0.01, 0.1), log_uniform(rng, 200, 5e3)), objects
    )


def draw_envelopes(rng: Generator, data: Path) -> Scene:
    """A stain of the nuclear envelope or of a wall. It lies on the outline, and may be dotted."""
    if rng.random() < 0.6:
        objects = _real_nuclei(rng, data, zoom=log_uniform(rng, 1, 2.2))[1]
    else:
        objects = crowded_field(rng, SIDE, log_uniform(rng, 7, 26))
    radius = usual_radius(objects)
    outline = segmentation.find_boundaries(objects, mode=one_of(rng, {"inner": 3, "thick": 1}))
    patches = np.exp(rng.uniform(0, 0.8) * grain(rng, objects.shape, log_uniform(rng, 1, 8)))
    filling = log_uniform(rng, 0.01, 0.25) * np.exp(0.3 * grain(rng, objects.shape, 2))
    brightness = np.exp(rng.normal(0, rng.uniform(0, 0.4), objects.max() + 1))
    stain = (outline * patches + filling * (objects > 0)) * brightness[
        segmentation.expand_labels(objects, 2)
    ]
    light = blurred(np.float32(stain), min(log_uniform(rng, 0.7, 2.5), radius / 5))
    light /= light[outline].mean() if outline.any() else 1
    light += 0.4 * surroundings(rng, objects, radius=radius, spacing=SQUARE)
    return Scene(
        exposed(rng, light + log_uniform(rng, 0.03, 0.6), log_uniform(rng, 2, 200)), objects
    )


def draw_crawling_cells(rng: Generator) -> Scene:
    """A stain of the cytoplasm shows a cell's height: a bright body, and faint arms and sheets."""
    radius = log_uniform(rng, 5, 24)
    objects = crawling_field(rng, SIDE, radius)
    depth = depth_of(objects, SQUARE)
    # The body lies where the cell is wide, but seldom in the very middle.
    height = depth * np.exp(rng.uniform(0.1, 0.6) * grain(rng, objects.shape, 0.8 * radius))
    height = blurred(np.float32(height / greatest_of(height, objects)), radius / 8)
    count = objects.max() + 1
    sheet = np.exp(rng.uniform(np.log(0.08), np.log(0.6), count))
    body = height ** rng.uniform(1, 4, count)[objects]
    brightness = np.exp(rng.normal(0, rng.uniform(0.1, 0.7), count))
    stain = (sheet[objects] + body) * brightness[objects] * (objects > 0)
    stain *= np.exp(rng.uniform(0, 0.25) * grain(rng, objects.shape, log_uniform(rng, 1, 5)))
    if rng.random() < 0.3:  # vesicles
        stain += (
            rng.uniform(0.3, 2) * (grain(rng, objects.shape, 1 + radius / 10) > 2.3) * (depth > 3)
        )
    light = blurred(np.float32(stain), log_uniform(rng, 0.6, 2))
    light += 0.15 * surroundings(rng, objects, radius=radius, spacing=SQUARE)
    stray = log_uniform(rng, 0.05, 2)
    noise = log_uniform(rng, 0.02, min(radius / 40, 0.35))
    return Scene(
        exposed(rng, (light + stray) * lamp(rng, light.shape), (stray + 0.1) / noise**2), objects
    )
