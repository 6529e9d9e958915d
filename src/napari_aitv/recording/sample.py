"""A sample of a large stack, from which every choice is made.

Runs in memory and in chunks take the same sample, and so choose alike.
"""

from contextlib import closing
from functools import partial
from math import prod
from typing import Any

import numpy as np

from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window, compute_each, is_lazy, windows
from napari_aitv.settings.options import Settings

SAMPLE_SIZE = 2**23  # pixels; a stack up to this size is its own sample
_SURVEY_SIZE = 2**24


def take_sample(stack: Stack, settings: Settings, psf: np.ndarray | None, job: Job) -> Stack:
    """The stack itself if it is small; else blocks of it, each as a frame, in memory."""
    frames, _, *extent = stack.pixels.shape
    if frames * prod(extent) <= SAMPLE_SIZE:
        return stack.loaded()
    block = _block_shape(stack, settings, psf)
    corners, brightness = _survey(stack, block, job)
    if not len(corners):
        raise ValueError("The image holds no finite value inside the mask; there is no data.")

    # Even steps through the ranking keep the stack's proportions, and end on its brightest
    # block, so that a lone object in a vast field is seen.
    count = min(max(SAMPLE_SIZE // prod(block), 2), len(corners))
    ranks = np.linspace(len(corners) - 1, 0, count).astype(int)
    chosen = np.minimum(
        corners[np.argsort(brightness, kind="stable")[ranks]], np.subtract((frames, *extent), block)
    )
    return stack.gathered(
        [tuple(map(slice, corner, corner + block)) for corner in sorted(chosen, key=tuple)]
    )


def _block_shape(stack: Stack, settings: Settings, psf: np.ndarray | None) -> tuple[int, ...]:
    side = 256 if stack.is_volume else 512
    side = max(side, int(3 * (settings.background or 0)))
    wanted = np.maximum([8 if stack.is_volume else 1, side, side], 1 if psf is None else psf.shape)
    return (1, *np.minimum(wanted, stack.pixels.shape[2:]).tolist())


def _survey(stack: Stack, block: tuple[int, ...], job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The corner and the brightness of each block that holds data."""
    shape = (len(stack.pixels), *stack.pixels.shape[2:])
    across = [min(-(-n // b), 4) for n, b in zip(shape[2:], block[2:], strict=True)]
    deep = max(_SURVEY_SIZE // prod(block) // prod(across), 1)
    places = windows(shape, np.multiply(block, (1, deep, *across)).tolist())

    def arguments(place: Window) -> tuple[Any, ...]:
        part = stack.cut(place)
        return part.pixels, part.mask

    work, report = partial(_rate_blocks, block), job.stage("Surveying")
    if is_lazy(stack.pixels):
        ratings = compute_each(work, arguments, places, job.size)
    else:
        ratings = (rated for rated in job.map(lambda place: work(*arguments(place)), places))
    rows = []
    with closing(ratings):
        for done, (place, rated) in enumerate(zip(places, ratings, strict=True), 1):
            rows.append(rated + np.array([*(cut.start for cut in place), 0]))
            report(0, done / len(places))
    table = np.concatenate(rows)
    return table[:, :4].astype(int), table[:, 4]


def _rate_blocks(block: tuple[int, ...], pixels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """A row per block with data: its corner, and the mean of its brightest 8 x 8 patch."""
    rows = []
    for place in windows((1, *pixels.shape[2:]), block):
        values = pixels[0][(slice(None), *place[1:])]
        inside = None if mask is None else mask[place][0]
        if values.dtype.kind == "f" or inside is not None:
            usable = np.isfinite(values) & (True if inside is None else inside)
            if not usable.any():
                continue
            values = np.where(usable, values, values[usable].min())
        rows.append([*(cut.start for cut in place), _brightest_patch(values)])
    return np.array(rows, float).reshape(-1, 5)


def _brightest_patch(values: np.ndarray) -> float:
    *_, height, width = values.shape
    tall, wide = min(8, height), min(8, width)
    whole = values[..., : height // tall * tall, : width // wide * wide]
    strips = whole.reshape(*whole.shape[:2], -1, tall, whole.shape[3]).sum(axis=(0, 3), dtype=float)
    return float(strips.reshape(*strips.shape[:2], -1, wide).sum(axis=3).max() / (tall * wide))
