"""Masks on scenes that nothing was fitted on. A rule stays only if a figure here needs it."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from benchmarks.report import table
from fitting import scenes, subjects
from fitting.real import real_images
from fitting.scenes import Scene, recorded
from fitting.subjects import clouds, log_uniform
from napari_aitv import segment

Flaw = Callable[[Generator, np.ndarray, np.ndarray], Scene]
"""From light in which the objects average 1, and its truth."""

_AUTO = {"dark_objects": "auto"}


@cache
def _nuclei(data: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    fields = real_images(data, "bbbc039", aside=True) + real_images(data, "dsb2018", aside=True)
    return [(each.image[:320, :400], each.objects[:320, :400] > 0) for each in fields]


def _light(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    light = np.maximum(image - np.quantile(image, 0.01), 0)
    return light / light[truth].mean()


def _ramp(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    slope = np.tensordot(rng.normal(size=2), np.indices(shape), 1)
    return (slope - slope.min()) / np.ptp(slope)


def _bowl(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    return np.exp(-rng.uniform(0.4, 1.2) * ((y - rng.normal(0, 0.2)) ** 2 + x**2))


def _plain(rng: Generator, light: np.ndarray, truth: np.ndarray, photons: float = 7) -> Scene:
    return Scene(recorded(rng, photons * (light + 0.4)), truth, _AUTO)


def _hazy(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    return _plain(rng, light + rng.uniform(0.4, 1.3) * clouds(rng, light.shape, 50), truth)


def _sloping(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    return _plain(rng, light + rng.uniform(0.4, 2) * _ramp(rng, light.shape), truth)


def _vignetted(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    return Scene(recorded(rng, 12 * (light + 0.4) * _bowl(rng, light.shape)), truth, _AUTO)


def _striped(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    offsets = rng.normal(0, rng.uniform(0.5, 4), (len(light), 1))
    return Scene(rng.poisson(7 * (light + 0.4)) + offsets, truth, _AUTO)


def _padded(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    image, angle = 100 + 2.0 * rng.poisson(7 * (light + 0.4)), rng.uniform(5, 40)
    image = ndimage.rotate(image, angle, order=int(rng.integers(2)), mode="grid-constant")
    return Scene(image, ndimage.rotate(truth, angle, order=0), _AUTO)


def _with_debris(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    specks = np.zeros(light.shape)
    specks[tuple(rng.integers(0, light.shape, (3, 2)).T)] = 1
    specks = ndimage.gaussian_filter(specks, rng.uniform(1.5, 3))
    specks /= specks.max()
    return _plain(rng, light + log_uniform(rng, 10, 80) * specks, truth | (specks > 0.1))


def _resampled(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    image = 1.0 * rng.poisson(2 * (light[:160, :160] + 0.4))
    return Scene(ndimage.zoom(image, 2.5, order=1), ndimage.zoom(truth[:160, :160], 2.5, order=0))


def _dark(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    return Scene(recorded(rng, scenes.in_bright_field(rng, light, 5)), truth, _AUTO)


def _bleaching(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    left = np.geomspace(1, log_uniform(rng, 0.1, 0.5), 5)[:, None, None]
    film = recorded(rng, 20 * (light[:200, :200] + 0.4) * left)
    return Scene(film, np.broadcast_to(truth[:200, :200], film.shape), {"axes": "TYX"})


def _wide(rng: Generator, light: np.ndarray, truth: np.ndarray, photons: float, side: int) -> Scene:
    """Nuclei of about 90 pixels in a field that is lit unevenly, cut to `side`."""
    zoom = 45 / ndimage.distance_transform_edt(truth).max()
    centre = np.argwhere(truth)[rng.integers(truth.sum())]
    cut = tuple(slice(at, at + int(640 / zoom)) for at in np.maximum(centre - int(320 / zoom), 0))
    light, truth = ndimage.zoom(light[cut], zoom, order=1), ndimage.zoom(truth[cut], zoom, order=0)
    light = (light + rng.uniform(0.3, 1.5)) * _bowl(rng, light.shape)
    centre = np.argwhere(truth)[rng.integers(truth.sum())]
    corner = np.clip(centre - side // 2, 0, np.maximum(np.subtract(truth.shape, side), 0))
    cut = tuple(slice(at, at + side) for at in corner)
    return Scene(rng.poisson(photons * (light + 0.2))[cut], truth[cut])


def _few(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    parts, count = ndimage.label(truth)
    kept = np.isin(parts, 1 + rng.choice(count, 2))
    light = np.pad(light * ndimage.binary_dilation(kept, iterations=2), 100)
    options = {"smoothing": rng.choice([0.5, 1])}
    return Scene(rng.poisson(0.2 + light / light.max() * 3), np.pad(kept, 100), options)


def _empty(rng: Generator, light: np.ndarray, truth: np.ndarray) -> Scene:
    return rng.choice([_plain, _hazy, _sloping, _vignetted, _striped])(
        rng, 0 * light, truth & False
    )


FLAWS: dict[str, Flaw] = {
    "7 photons": _plain,
    "1 photon": partial(_plain, photons=1),
    "haze": _hazy,
    "slope": _sloping,
    "vignette": _vignetted,
    "stripes": _striped,
    "padding": _padded,
    "debris": _with_debris,
    "resampled": _resampled,
    "dark": _dark,
    "bleaching": _bleaching,
    "wide": partial(_wide, photons=12, side=640),
    "wide, dim": partial(_wide, photons=1, side=640),
    "wide, dim, cropped": partial(_wide, photons=0.7, side=200),
    "two objects": _few,
    "empty": _empty,
}


def _dimming(rng: Generator) -> Scene:
    light, truth = subjects.blobs(rng, (32, 64, 64))
    left = np.geomspace(1, log_uniform(rng, 0.15, 1), len(light))[:, None, None]
    return Scene(recorded(rng, 20 * (light + 0.2) * left), truth > 0)


def kinds(data: Path) -> Iterator[tuple[str, list[Scene]]]:
    rng, nuclei = np.random.default_rng(404), _nuclei(data)
    yield "as recorded", [Scene(image, truth, _AUTO) for image, truth in nuclei]
    for number, (name, flaw) in enumerate(FLAWS.items()):
        yield name, [flaw(rng, _light(*pair), pair[1]) for pair in nuclei[number % 3 :: 3]]
    for name, step in (("neuroblastoma", 2), ("stained", 4), ("worms", 4), ("particles", 7)):
        files = real_images(data, name)[::step]
        yield name, [Scene(f.image, f.objects > 0, {"dark_objects": f.is_dark}) for f in files]
    makers = {
        "dimming with depth": _dimming,
        "lines": partial(scenes.lines, data=data, blurred=False),
        "blurred lines": partial(scenes.lines, data=data, blurred=True),
        "tissues": partial(scenes.tissues, blurred=False),
        "blurred tissues": partial(scenes.tissues, blurred=True),
        "regions": scenes.regions,
    }
    for name, make in makers.items():
        yield name, [make(rng) for _ in range(10)]


def mean_dice(some: list[Scene]) -> float:
    return float(np.mean([s.score(segment(s.image, **s.options).labels) for s in some]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that `python -m fitting` takes.")
    warnings.simplefilter("ignore", UserWarning)
    rows = [[name, f"{mean_dice(some):.3f}"] for name, some in kinds(parser.parse_args().data)]
    print(table(["Kind", "Dice"], rows))
