"""A sample of a large stack, from which every choice is made.

Runs in memory and in chunks take the same sample, and so choose alike.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import prod

import numpy as np

from napari_aitv.recording.camera.model import Camera
from napari_aitv.recording.camera.photons import Photons
from napari_aitv.recording.structure import Structure
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import map_windows, windows
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

SAMPLE_SIZE = 2**24  # pixels; a stack up to this size is its own sample
_SURVEY_SIZE = 2**24
_VOLUME_BLOCK, _PLANE_BLOCK = (8, 128), (1, 512)  # depth and side
_BACKGROUND_WIDTHS = 3  # that a block must span
_FEWEST_BINS = 256
_ONE_STAIN, _LEAST_TINT = 0.97, -0.05  # a tint's share of the variance, and its lowest channel


@dataclass(frozen=True)
class Sample:
    stack: Stack
    photons: Photons
    cameras: tuple[Camera, ...]

    @cached_property
    def structures(self) -> tuple[Structure, ...]:
        """Of each channel."""
        return tuple(map(Structure.of, self.photons.counts.swapaxes(0, 1)))

    def some_bins(self) -> np.ndarray:
        """(channel, bin), where all channels hold data."""
        step = self.structures[0].bins.size // 8192 | 1
        bins = np.stack([each.bins.ravel()[::step] for each in self.structures])
        return bins[:, (bins >= 0).all(axis=0)].astype(float)

    @cached_property
    def only_stain(self) -> int | None:
        """The one channel; or the strongest, if the colours are all shades of one stain."""
        if not self.stack.is_rgb:
            return 0 if self.stack.n_channels == 1 else None
        bins = self.some_bins()
        if bins.shape[1] < _FEWEST_BINS:
            return None
        spreads, directions = np.linalg.eigh(np.cov(bins))
        tint = directions[:, -1] * np.sign(directions[:, -1].sum())
        is_one = spreads[-1] > _ONE_STAIN * spreads.sum() > 0 and tint.min() > _LEAST_TINT
        return int(tint.argmax()) if is_one else None


def take_sample(stack: Stack, settings: Settings, job: Job, *, least: tuple[int, ...]) -> Stack:
    """The stack itself if it is small; else blocks of it, each as a frame, in memory."""
    frames, _, *extent = stack.pixels.shape
    if frames * prod(extent) <= SAMPLE_SIZE:
        return stack.loaded()
    block = _block_shape(stack, settings, least)
    corners, brightness = _survey(stack, block, job)
    if not len(corners):
        raise ValueError("The image holds no finite value inside the mask; there is no data.")

    # Even steps through the ranking keep the stack's proportions, and end on its brightest
    # block, so that a lone object in a vast field is seen.
    # The sample is smoothed on its own first, which must cost little beside the whole.
    wanted = min(frames * prod(extent) // 8, SAMPLE_SIZE // 2)
    count = min(max(wanted // prod(block), 2), len(corners))
    ranks = np.linspace(len(corners) - 1, 0, count).astype(int)
    chosen = np.minimum(
        corners[np.argsort(brightness, kind="stable")[ranks]], np.subtract((frames, *extent), block)
    )
    return stack.gathered(
        [tuple(map(slice, corner, corner + block)) for corner in sorted(chosen, key=tuple)]
    )


def _block_shape(stack: Stack, settings: Settings, least: tuple[int, ...]) -> tuple[int, ...]:
    depth, side = _VOLUME_BLOCK if stack.is_volume else _PLANE_BLOCK
    side = max(side, int(_BACKGROUND_WIDTHS * (settings.background or 0)))
    wanted = np.maximum([depth, side, side], least)
    return (1, *np.minimum(wanted, stack.pixels.shape[2:]).tolist())


def _survey(stack: Stack, block: tuple[int, ...], job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The corner and the brightness of each block that holds data."""
    shape = (len(stack.pixels), *stack.pixels.shape[2:])
    across = [min(-(-n // b), 4) for n, b in zip(shape[2:], block[2:], strict=True)]
    deep = max(_SURVEY_SIZE // prod(block) // prod(across), 1)
    places = windows(shape, np.multiply(block, (1, deep, *across)).tolist())

    work = partial(_rate_blocks, block)
    table = np.concatenate(map_windows(work, stack.cut, places, job=job, stage="Surveying"))
    return table[:, :4].astype(int), table[:, 4]


def _rate_blocks(block: tuple[int, ...], part: Stack) -> np.ndarray:
    """A row per block with data: its corner, and the mean of its brightest 8 x 8 patch."""
    rows = []
    pixels, mask = part.pixels, part.mask
    for place in windows((1, *pixels.shape[2:]), block):
        values = pixels[0][(slice(None), *place[1:])]
        inside = None if mask is None else mask[place][0]
        if values.dtype.kind == "f" or inside is not None:
            usable = np.isfinite(values) & (True if inside is None else inside)
            if not usable.any():
                continue
            values = np.where(usable, values, values[usable].min())
        corner = np.add(part.origin(0), [cut.start for cut in place])
        rows.append([*corner, _brightest_patch(values)])
    return np.array(rows, float).reshape(-1, 5)


def _brightest_patch(values: np.ndarray) -> float:
    *_, height, width = values.shape
    tall, wide = min(8, height), min(8, width)
    whole = values[..., : height // tall * tall, : width // wide * wide]
    exact = np.result_type(values.dtype, np.float32)
    strips = whole.reshape(*whole.shape[:2], -1, tall, whole.shape[3]).sum((0, 3), exact)
    return float(strips.reshape(*strips.shape[:2], -1, wide).sum(axis=3).max() / (tall * wide))
