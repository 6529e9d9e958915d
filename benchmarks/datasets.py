"""The images of the comparison, degraded as in the paper."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import io, ndimage

from napari_aitv import dice, gaussian_psf, motion_psf, psnr, read_image

logging.getLogger("tifffile").setLevel(logging.CRITICAL)

Pair = tuple[np.ndarray, np.ndarray]
"""Counts, and their true labels; for colour, the clean image in counts."""

COLOUR_PEAK = 10
NUCLEI = ("bbbc039", "dsb2018", "nih3t3")
DOSES = (None, 5, 1)


@dataclass(frozen=True)
class Experiment:
    pairs: list[Pair]
    n_classes: int = 2
    psf: np.ndarray | None = None
    weights: tuple[float, float, float] | None = None
    """The paper's lam, mu and alpha."""

    @property
    def is_colour(self) -> bool:
        return self.pairs[0][0].ndim == 3

    def score(self, found: np.ndarray, truth: np.ndarray) -> list[float]:
        """Dice per class of labels, or the PSNR of a colour reconstruction."""
        if self.is_colour:
            return [psnr(found, truth, COLOUR_PEAK)]
        return [dice(found == k, truth == k) for k in range(1, self.n_classes)]


def exposed(
    truths: list[np.ndarray], levels: np.ndarray, psf: np.ndarray | None, seed: int
) -> list[Pair]:
    rng = np.random.default_rng(seed)
    blurred = (
        levels[t] if psf is None else ndimage.convolve(levels[t], psf, mode="wrap") for t in truths
    )
    return [
        (rng.poisson(mean).astype(np.uint16), t) for mean, t in zip(blurred, truths, strict=True)
    ]


def vessels(
    data: Path, dimming: float, psf: np.ndarray | None, weights: tuple, seed: int
) -> Experiment:
    files = sorted(data.glob("paper/retina/*.gif"))
    truths = [(read_image(file).data > 0).astype(np.uint8) for file in files]
    return Experiment(exposed(truths, np.array([200, 255]) / dimming, psf, seed), 2, psf, weights)


def brains(data: Path, psf: np.ndarray | None, weights: tuple, seed: int) -> Experiment:
    stored = [io.loadmat(data / f"paper/brain_image/result{n}.mat")[f"image{n}"] for n in range(20)]
    truths = [np.digitize(image, (24, 77, 130)) for image in stored]
    return Experiment(exposed(truths, np.array([10, 48, 106, 154]) / 8, psf, seed), 4, psf, weights)


def colours(data: Path, seed: int) -> Experiment:
    """PASCAL label maps in MATLAB's jet colours; the counts are drawn from whole photons."""
    rng, pairs = np.random.default_rng(seed), []
    for file in sorted(data.glob("paper/color_image/*.mat")):
        labels = io.loadmat(file)["LabelMap"].astype(int)
        entries = labels.max()
        ramp = int(np.ceil(entries / 4))
        green_starts = np.ceil(ramp / 2) - (entries % 4 == 1)
        entry = (
            np.minimum(labels + 1, entries)[..., None] - green_starts - np.array([ramp, 0, -ramp])
        )
        clean = COLOUR_PEAK * np.interp(entry, ramp * np.arange(4), (0, 1, 1, 0))
        pairs.append((rng.poisson(np.floor(clean + 0.5)).astype(np.uint16), clean))
    return Experiment(pairs, 6, None, (1.5, 0.05, 0.6))


def nuclei_files(data: Path, name: str) -> list[Pair]:
    """The images with their masks as stored. Fields without a nucleus are left out."""

    def read_all(folder: str) -> list[np.ndarray]:
        files = sorted((data / "nuclei" / name / folder).iterdir())
        return [np.atleast_3d(read_image(file).data)[..., 0] for file in files]

    return [
        pair for pair in zip(read_all("images"), read_all("masks"), strict=True) if pair[1].any()
    ]


def nuclei(data: Path, name: str, photons: float | None, seed: int) -> Experiment:
    """Exposed anew to `photons` per foreground pixel, and a fifth of that as stray light."""
    rng, pairs = np.random.default_rng(seed), []
    for image, mask in nuclei_files(data, name):
        if photons is not None:
            light = np.clip(image - np.quantile(image, 0.01), 0, None)
            image = rng.poisson(photons * (0.2 + light / light[mask > 0].mean())).astype(np.uint16)
        pairs.append((image, (mask > 0).astype(np.uint8)))
    return Experiment(pairs)


def cropped(experiment: Experiment, count: int = 4, side: int = 192) -> Experiment:
    """The centres of the first few images, for the slow rivals."""

    def centre(array: np.ndarray) -> np.ndarray:
        top, left = (max(length - side, 0) // 2 for length in array.shape)
        return array[top : top + side, left : left + side]

    pairs = [(centre(image), centre(truth)) for image, truth in experiment.pairs]
    return replace(experiment, pairs=[pair for pair in pairs if pair[1].any()][:count])


def nuclei_name(name: str, photons: float | None) -> str:
    return f"{name}, " + (
        "as recorded" if photons is None else f"{photons} photon" + "s" * (photons != 1)
    )


@cache
def load(data: Path, name: str, seed: int = 0) -> Experiment:
    makers: dict[str, Callable[[], Experiment]] = {
        "P/2": lambda: vessels(data, 2, None, (14.5, 0.5, 0.3), seed),
        "P/5": lambda: vessels(data, 5, None, (8, 0.5, 0.3), seed),
        "P/2, blurred": lambda: vessels(data, 2, gaussian_psf(2, size=10), (22.5, 0.25, 0.8), seed),
        "P/8": lambda: brains(data, None, (4, 1, 0.6), seed),
        "P/8, motion": lambda: brains(data, motion_psf(5, 225), (5, 1, 0.7), seed),
        "colour": lambda: colours(data, seed),
    }
    if name in makers:
        return makers[name]()
    if name.endswith(", crops"):
        return cropped(load(data, name.removesuffix(", crops"), seed))
    source, photons = next((s, p) for s in NUCLEI for p in DOSES if nuclei_name(s, p) == name)
    return nuclei(data, source, photons, seed)
