"""Subjects as instruments record them, at many doses and with the usual flaws."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from fitting import subjects
from fitting.subjects import Subject, clouds, log_uniform
from napari_aitv import dice, gaussian_psf, motion_psf


@dataclass(frozen=True)
class Scene:
    image: np.ndarray
    truth: np.ndarray
    options: dict[str, Any] = field(default_factory=dict)

    def score(self, labels: np.ndarray) -> float:
        classes = self.options.get("n_classes", 2)
        if classes == 2:
            return dice(labels, self.truth)
        return float(np.mean([dice(labels == k, self.truth == k) for k in range(classes)]))


def recorded(rng: Generator, photons: np.ndarray) -> np.ndarray:
    """By a photon counter, or by a camera."""
    counts = rng.poisson(photons)
    if rng.random() < 0.5:
        return counts
    gain = log_uniform(rng, 1, 10)
    return np.rint(100 + gain * (counts + rng.normal(0, rng.uniform(0, 1), counts.shape)))


def any_subject(rng: Generator, data: Path) -> Subject:
    kind = rng.random()
    if kind < 0.5:
        return subjects.real_nuclei(rng, data)
    if kind < 0.65:
        light, truth = subjects.vessels(rng, data)
        return ndimage.gaussian_filter(light, rng.choice([0, 0.7])), truth
    return subjects.blobs(rng, (256, 256) if kind < 0.95 else (24, 64, 64))


def lit(rng: Generator, light: np.ndarray, contrast: float, uneven: float) -> np.ndarray:
    """Photons, with the objects `contrast` deviations over a background that may be uneven."""
    background = log_uniform(rng, 0.05, 0.5 if rng.random() < 0.5 else 6)
    if rng.random() < uneven:
        light = light + log_uniform(rng, 0.2, 2) * clouds(rng, light.shape, rng.uniform(25, 150))
    shading = 1 - rng.uniform(0, 0.7) * clouds(rng, light.shape, 120) * (rng.random() < uneven)
    return contrast**2 * (background + 0.5) * (light + background) * shading


def in_bright_field(rng: Generator, light: np.ndarray, contrast: float) -> np.ndarray:
    """Dark objects, sometimes in a well or under an uneven lamp."""
    density = log_uniform(rng, 0.1, 1.5)
    passed = np.exp(-density * light) * (1 - rng.uniform(0, 0.5) * clouds(rng, light.shape, 100))
    if rng.random() < 0.35:
        y, x = np.ogrid[-1 : 1 : light.shape[-2] * 1j, -1 : 1 : light.shape[-1] * 1j]
        power = rng.choice([2, 6])
        well = (y**power + x**power) ** (1 / power) < rng.uniform(0.55, 1.05)
        passed = passed * (0.03 + ndimage.gaussian_filter(1.0 * well, rng.uniform(0.5, 3)))
    return (contrast / (1 - np.exp(-density))) ** 2 * passed


def two_classes(
    rng: Generator, data: Path, lowest: float = 0.7, highest: float = 15, uneven: float = 0.2
) -> Scene:
    if rng.random() < 0.15:
        return Scene(*subjects.recorded_nuclei(rng, data))
    light, truth = any_subject(rng, data)
    return Scene(recorded(rng, lit(rng, light, log_uniform(rng, lowest, highest), uneven)), truth)


def some_blur(rng: Generator) -> np.ndarray:
    if rng.random() < 0.6:
        return gaussian_psf(rng.uniform(1, 2.5))
    return motion_psf(rng.uniform(4, 9), rng.uniform(0, 180))


def _counted(rng: Generator, photons: np.ndarray, truth: np.ndarray, **options: Any) -> Scene:
    if options.get("psf") is not None:
        photons = ndimage.convolve(photons, options["psf"])
    return Scene(rng.poisson(photons), truth, options)


def lines(rng: Generator, data: Path, blurred: bool) -> Scene:
    light, truth = subjects.vessels(rng, data)
    photons = lit(rng, light, log_uniform(rng, 1.3, 4), 0)
    return _counted(rng, photons, truth, psf=some_blur(rng) if blurred else None)


def tissues(rng: Generator, blurred: bool) -> Scene:
    """Half of the sharp ones are as a scanner gives them: clear, but with mixed voxels."""
    truth = subjects.tissues(rng)
    levels = np.cumsum([0.05, *rng.uniform(0.22, 0.4, 3)])
    if not blurred and rng.random() < 0.5:
        signal = ndimage.gaussian_filter(levels[truth], rng.uniform(0.4, 0.6))
        noises = rng.normal(0, log_uniform(rng, 0.02, 0.1), (2, *truth.shape))
        return Scene(np.hypot(signal + noises[0], noises[1]), truth, {"n_classes": 4})
    photons = log_uniform(rng, 10, 60) * levels[truth]
    return _counted(rng, photons, truth, n_classes=4, psf=some_blur(rng) if blurred else None)


def regions(rng: Generator) -> Scene:
    """In grey or in colour. Classes are numbered by brightness, which so differs between them."""
    count = int(rng.integers(3, 6))
    truth, levels = subjects.regions(rng, count), (0.5 + np.arange(count)) ** 1.5
    if rng.random() < 0.4:
        return _counted(rng, log_uniform(rng, 1.5, 6) * levels[truth], truth, n_classes=count)
    colours = rng.dirichlet([0.7] * 3, count) * np.linspace(4, 20, count)[:, None]
    return _counted(rng, log_uniform(rng, 0.5, 2) * colours[truth], truth, n_classes=count)
