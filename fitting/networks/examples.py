"""Scenes as a network reads them, with its targets; made once, and kept on disk."""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from fitting.networks.chance import log_uniform
from napari_aitv import smooth
from napari_aitv.networks.scaling import Scaling

Example = tuple[np.ndarray, np.ndarray]
"""The input and the targets, each with its channels first. Targets run from 0 to 1."""

_AS_RECORDED = {"background": 0} | dict.fromkeys(
    ("shading", "fading", "stripes", "padding", "specks"), False
)


def smoothed_at_random(rng: Generator, image: np.ndarray, **options: object) -> np.ndarray:
    """The strength varies, as it does once an image is binned."""
    with warnings.catch_warnings(action="ignore"):
        strength = log_uniform(rng, 0.5, 1.6)
        return smooth(image, smoothing=strength, workers=1, **_AS_RECORDED, **options)


def network_input(
    rng: Generator, image: np.ndarray, *, is_dark: bool, **options: object
) -> np.ndarray:
    """For objects: the recording and its smoothing."""
    smoothed = smoothed_at_random(rng, image, **options)
    scaling = Scaling.measure(image, smoothed, is_dark=is_dark)
    return scaling.apply(np.stack([image, smoothed]))


def _packed(make: Callable[[Generator], Example], seed: int, number: int) -> Example:
    inputs, targets = make(np.random.default_rng([seed, number]))
    return inputs.astype(np.float16), np.rint(255 * targets).astype(np.uint8)


def stored_examples(
    folder: Path, make: Callable[[Generator], Example], *, count: int, seed: int
) -> Example:
    """`count` examples, stacked. They are made only if the folder does not hold them yet."""
    paths, done = (folder / "inputs.npy", folder / "targets.npy"), folder / "examples-done"
    if not done.exists():
        folder.mkdir(parents=True, exist_ok=True)
        work = partial(_packed, make, seed)
        arrays = [
            np.lib.format.open_memmap(path, "w+", part.dtype, (count, *part.shape))
            for path, part in zip(paths, work(0), strict=True)
        ]
        with ProcessPoolExecutor() as pool:
            for number, example in enumerate(pool.map(work, range(count), chunksize=20)):
                arrays[0][number], arrays[1][number] = example
        for array in arrays:
            array.flush()
        done.touch()
    return np.load(paths[0], "r"), np.load(paths[1], "r")
