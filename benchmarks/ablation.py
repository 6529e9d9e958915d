"""What each automatic choice is worth, and what the options give on harder sets."""

import argparse
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import measure, segmentation

from benchmarks.datasets import Experiment, load, nuclei_files
from benchmarks.report import table
from napari_aitv import dice, read_image, segment

SWITCHES: dict[str, dict[str, Any]] = {
    "Everything on": {},
    "`refine=False`": {"refine": False},
    '`threshold_method="kmeans"`': {"threshold_method": "kmeans"},
    "`background=0`": {"background": 0},
    "`stabilize=False`": {"stabilize": False},
    "No camera model (`gain=1, offset=0, read_noise=0`)": {"gain": 1, "offset": 0, "read_noise": 0},
    "`smoothing=0.5`": {"smoothing": 0.5},
    "`smoothing=2`": {"smoothing": 2},
}
SETS = (
    "P/5",
    "P/2, blurred",
    "P/8",
    "colour",
    "bbbc039, 1 photon",
    "nih3t3, as recorded",
    "tenfold",
    "few",
    "camera",
)


@cache
def harder(data: Path, name: str) -> Experiment:
    """Eight bbbc039 fields: with brightness spread tenfold, with two nuclei, or on a camera."""
    rng, pairs = np.random.default_rng(0), []
    for image, mask in nuclei_files(data, "bbbc039")[:8]:
        objects = measure.label(mask > 0)
        light = np.clip(image - np.median(image[mask == 0]), 0, None)
        light /= light[mask > 0].mean()
        factors = np.ones(objects.max() + 1)
        if name == "tenfold":
            factors = 60 * 10 ** rng.uniform(-1, 0, len(factors))
        elif name == "few":
            factors = 1.0 * np.isin(np.arange(len(factors)), rng.choice(objects.max(), 2) + 1)
        spread = ndimage.gaussian_filter(factors[segmentation.expand_labels(objects, 25)], 2)
        counts = rng.poisson((5 if name == "tenfold" else 0.2) + light * spread)
        if name == "camera":
            counts = np.rint(400 + 30 * counts + rng.normal(0, 10, counts.shape))
        pairs.append((counts, (mask > 0) & (factors[objects] > 0)))
    return Experiment(pairs)


def mean_score(data: Path, name: str, options: dict[str, Any]) -> str:
    experiment = harder(data, name) if name in SETS[-3:] else load(data, name)
    scores = []
    for counts, truth in experiment.pairs:
        result = segment(counts, experiment.n_classes, psf=experiment.psf, **options)
        scores.append(
            experiment.score(
                result.reconstruction if experiment.is_colour else result.labels, truth
            )
        )
    return f"{np.mean(scores):.{1 if experiment.is_colour else 3}f}"


def with_options(data: Path) -> list[list[str]]:
    nih = [dice(segment(i, background=110).labels, m) for i, m in nuclei_files(data, "nih3t3")]
    tissue = read_image(data / "brain3d/MNI152_T1_2mm_Brain_FAST_seg.nii.gz").data.T.astype(int)
    counts = np.random.default_rng(0).poisson(np.array([10, 48, 106, 154])[tissue] / 8)

    def brain(slicewise: bool) -> str:
        labels = segment(counts, 4, slicewise=slicewise).labels
        return " / ".join(f"{dice(labels == k, tissue == k):.3f}" for k in (1, 2, 3))

    return [
        ["nih3t3", "`background=110`", f"Dice {np.mean(nih):.3f}"],
        ["MNI152 tissue labels at P/8", "`n_classes=4`", f"Dice {brain(False)}"],
        ["the same", "`n_classes=4, slicewise=True`", f"Dice {brain(True)}"],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", UserWarning)  # a switched-off run may well find only noise
    print(
        table(
            ["", *SETS],
            [
                [title, *(mean_score(folder, name, options) for name in SETS)]
                for title, options in SWITCHES.items()
            ],
        )
    )
    print(table(["Set", "Options", "Result"], with_options(folder)))
