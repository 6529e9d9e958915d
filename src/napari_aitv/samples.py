"""Generated images with their true labels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import draw


@dataclass(frozen=True)
class Sample:
    image: np.ndarray
    truth: np.ndarray
    axes: str
    n_classes: int
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    brain: bool = False
    """It is a whole head, to be segmented with `brain=True`."""


def vessels(seed: int = 0, size: int = 512) -> Sample:
    """Branching vessels, 1 to 8 pixels wide: 12 photons on a background of 6."""
    rng = np.random.default_rng(seed)
    truth = np.zeros((size, size), np.uint8)
    root = size * np.array([0.5, 0.3])
    tips = [(root, heading + rng.normal(0, 0.2), 4.0) for heading in np.arange(5) * 2 * np.pi / 5]
    while tips:
        place, heading, radius = tips.pop()
        bend = 0.0
        for _ in range(int(size * rng.uniform(0.05, 0.13) * (1 + radius / 4))):
            bend = 0.93 * bend + rng.normal(0, 0.008)
            heading += bend
            place = place + np.array([np.sin(heading), np.cos(heading)])
            truth[draw.disk(tuple(place), radius, shape=truth.shape)] = 1
        if radius > 1 and (np.abs(place - size / 2) < size / 2).all():
            turn = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
            tips += [
                (place, heading - turn / 4, 0.78 * radius),
                (place, heading + turn, 0.55 * radius + 0.1),
            ]
    return Sample(rng.poisson(6 + 6 * truth).astype(np.uint16), truth, "YX", 2)


def brain(seed: int = 0) -> Sample:
    """Background, fluid, grey and white matter, at the paper's 1 to 19 photons."""
    rng = np.random.default_rng(seed)
    z, y, x = np.ogrid[-0.8:0.8:48j, -1:1:144j, -1:1:120j]
    depth = 0.9 - np.sqrt(z**2 + y**2 + x**2)
    field = ndimage.gaussian_filter(rng.normal(size=depth.shape), (3, 4.5, 4.5))
    # Furrows follow the zero set of a smooth random field, and fade with depth.
    furrow = (
        np.minimum(np.abs(field / field.std()), 12 * np.abs(x))
        + 12 * np.maximum(depth - 0.22, 0) ** 1.2
    )
    truth = np.full(depth.shape, 3, np.uint8)
    truth[(depth < 0.13) | (furrow < 0.65)] = 2
    ventricles = (z / 0.25) ** 2 + (y / 0.33) ** 2 + ((np.abs(x) - 0.11 - y**2) / 0.07) ** 2 < 1
    truth[(depth < 0.04) | (furrow < 0.18) | ventricles] = 1
    truth[depth < 0] = 0
    counts = rng.poisson(np.array([10, 48, 106, 154])[truth] / 8)
    return Sample(counts.astype(np.uint16), truth, "ZYX", 4, (2.0, 1.3, 1.3), "mm")


def head(seed: int = 0, voxel: float = 1.5) -> Sample:
    """A T1 volume with its skull, 3% of noise and a bias of 20%. The truth is of the brain."""
    rng = np.random.default_rng(seed)
    z, y, x = np.ix_(*(np.arange(-mm, mm, voxel, dtype=np.float32) for mm in (90, 108, 90)))
    shape = (z.size, y.size, x.size)

    def folds(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), width / voxel)
        return field / field.std()

    # In mm under the skull. Sulci follow the zero set of a smooth random field, and end in depth.
    depth = 72 * (1 - np.sqrt(((z - 4) / 66) ** 2 + (y / 88) ** 2 + (x / 70) ** 2))
    field, unevenness = folds(5), folds(3.5)
    slope = np.linalg.norm(np.gradient(field, voxel), axis=0)
    to_sulcus = np.minimum(np.abs(field) / (slope + 0.05), np.abs(x) + 0.5 * unevenness)
    to_sulcus = np.hypot(to_sulcus, np.maximum(depth - 25 - 5 * unevenness, 0))
    to_fluid = np.minimum(to_sulcus - 0.45 - 0.4 * unevenness, depth - 2.5)
    beside = np.abs(x) + unevenness
    is_nucleus = (z / 14) ** 2 + (y / 24) ** 2 + ((beside - 22) / 10) ** 2 < 1
    is_ventricle = ((z - 8) / 12) ** 2 + (y / 32) ** 2 + ((beside - 6 - y**2 / 90) / 5) ** 2 < 1
    tissues = [depth < 0, (to_fluid < 0) | is_ventricle, (to_fluid < 2.8) | is_nucleus]
    truth = np.select(tissues, [0, 1, 2], 3).astype(np.uint8)

    # Skull, marrow, skull, muscle, fat and skin; and the neck, which a cord joins to the brain.
    layers = np.array([20, 170, 20, 92, 220, 110, 0])[np.digitize(-depth, (2, 4, 6, 8, 11, 14))]
    layers = np.where((z < 0) & (depth < -6) & (np.hypot(y, x) < 50), 92, layers)
    layers = np.where((z < 0) & (np.hypot(y, x) < 3), 106, layers)
    clean = np.where(truth > 0, np.array([0, 48, 106, 154])[truth], layers).astype(np.float32)
    bias = 1 + 0.1 * np.sin(y / 70 + rng.uniform(0, 7)) * np.cos((x + z) / 110)
    real, imaginary = rng.normal(0, 0.03 * 154, (2, *shape))
    image = np.hypot(ndimage.gaussian_filter(clean, 0.45) * bias + real, imaginary)
    return Sample(image.astype(np.float32), truth, "ZYX", 3, (voxel,) * 3, "mm", brain=True)


def nuclei(seed: int = 0) -> Sample:
    """Nuclei of unequal brightness, about 4 photons, on a camera with offset and read noise."""
    rng = np.random.default_rng(seed)
    shape, spacing = (32, 256, 256), (0.75, 0.25, 0.25)
    grid = np.ix_(*(np.arange(n) * step for n, step in zip(shape, spacing, strict=True)))
    truth, centres = np.zeros(shape, np.uint8), np.empty((0, 3))
    for centre in rng.uniform((7, 3, 3), (17, 61, 61), (200, 3)):
        if (np.linalg.norm(centres - centre, axis=1) > 9.5).all():
            centres = np.vstack([centres, centre])
            z, y, x = (axis - at for axis, at in zip(grid, centre, strict=True))
            turn, radii = rng.uniform(0, np.pi), rng.uniform((3, 3, 4), (4, 4, 5))
            y, x = y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)
            truth[(z / radii[0]) ** 2 + (y / radii[1]) ** 2 + (x / radii[2]) ** 2 < 1] = len(
                centres
            )
    brightness = np.append(0, rng.uniform(2, 7, len(centres)))[truth]
    photons = rng.poisson(0.5 + ndimage.gaussian_filter(brightness, (0.5, 1, 1)))
    image = np.rint(100 + 4 * photons + rng.normal(0, 2, shape))
    return Sample(image.astype(np.uint16), truth, "ZYX", 2, spacing, "um")


def colour(seed: int = 0) -> Sample:
    """Shapes in six colours, at the paper's peak of 10 photons."""
    rng = np.random.default_rng(seed)
    palette = np.array([(0, 0, 5), (9, 0, 0), (1, 8, 2), (2, 6, 10), (10, 9, 0), (10, 9, 10)])
    truth = np.zeros((375, 500), np.uint8)
    for number in range(20):
        centre, reach = rng.uniform((20, 20), (355, 480)), rng.uniform(0.7, 1) * (110 - 4 * number)
        if number % 2:
            inside = draw.ellipse(
                centre[0], centre[1], reach, 0.6 * reach, truth.shape, rng.uniform(0, np.pi)
            )
        else:
            corners = rng.uniform(0, 2) + np.linspace(0, 2 * np.pi, rng.integers(4, 7))
            inside = draw.polygon(
                centre[0] + reach * np.sin(corners),
                centre[1] + reach * np.cos(corners),
                truth.shape,
            )
        truth[inside] = 1 + number % 5
    return Sample(rng.poisson(palette[truth]).astype(np.uint8), truth, "YXS", 6)


def _cells(rng: np.random.Generator, size: int) -> np.ndarray:
    """The light of a few soft, round cells, about 1 on each."""
    light = np.zeros((size, size))
    for centre in np.reshape(np.mgrid[0.2:1:0.3, 0.2:1:0.3], (2, -1)).T + rng.normal(
        0, 0.02, (9, 2)
    ):
        (y, x), (tall, wide) = size * centre, size * rng.uniform(0.08, 0.13, 2)
        inside = draw.ellipse(y, x, tall, wide, light.shape, rng.uniform(0, np.pi))
        light[inside] = rng.uniform(0.4, 1.6)
    return ndimage.gaussian_filter(light, 2)


def spots(seed: int = 0, size: int = 384) -> Sample:
    """Foci of about 250 photons, most of them in cells of unequal brightness."""
    rng = np.random.default_rng(seed)
    cells = _cells(rng, size)
    chance = (cells[::8, ::8] > 0.3) * 0.12 + 0.006
    places = 8 * np.argwhere(rng.random(chance.shape) < chance)
    places = np.minimum(places + rng.integers(2, 6, places.shape), size - 1)
    points, truth = np.zeros((size, size)), np.zeros((size, size), np.uint16)
    points[tuple(places.T)] = rng.uniform(170, 330, len(places))
    for number, place in enumerate(places, 1):
        truth[draw.disk(tuple(place), 2.8, shape=truth.shape)] = number
    image = rng.poisson(2 + 8 * cells + ndimage.gaussian_filter(points, 1.4))
    return Sample(image.astype(np.uint16), truth, "YX", 2, (0.1, 0.1), "um")


def fibres(seed: int = 0, size: int = 384) -> Sample:
    """Separate, winding fibres of about 10 photons, which run on and off cells."""
    rng = np.random.default_rng(seed)
    lines = np.zeros((size, size), np.uint8)
    for number, row in enumerate(np.linspace(0.1, 0.9, 7) * size, 1):
        x = np.arange(size * rng.uniform(0.03, 0.3), size * rng.uniform(0.7, 0.97), 0.25)
        y = row + 0.04 * size * np.sin(x / rng.uniform(18, 45) + rng.uniform(0, 6))
        lines[np.rint(y).astype(int), np.rint(x).astype(int)] = number
    distance, nearest = ndimage.distance_transform_edt(lines == 0, return_indices=True)
    image = rng.poisson(2 + 4 * _cells(rng, size) + 10 * np.exp(-(distance**2) / 3))
    truth = lines[tuple(nearest)] * (distance < 1.45)
    return Sample(image.astype(np.uint16), truth, "YX", 2, (0.1, 0.1), "um")


SAMPLES: dict[str, Callable[[], Sample]] = {
    "vessels": vessels,
    "brain": brain,
    "head": head,
    "nuclei": nuclei,
    "colour": colour,
    "spots": spots,
    "fibres": fibres,
}
