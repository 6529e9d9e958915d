"""Gathers the evidence for a gain in one channel, and makes fields of what it shows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.extremes import largest_near
from napari_aitv.numerics.grid import Block, Field
from napari_aitv.recording import gain
from napari_aitv.recording.sample import Sample
from napari_aitv.recording.stack import Stack

_NODES = 16  # along an axis, between which a cubic is as good as straight
_MOST_BINS = 2**19
_POINTS = 2**13

Found = tuple[ndarray, bool]
"""A log gain that broadcasts to (frame, Z, nodes along Y, nodes along X); and if it is clear."""
_NONE: Found = np.zeros((1, 1, 1, 1)), False


@dataclass(frozen=True)
class GainSearch:
    stack: Stack
    bins: ndarray
    """(frame, Z, Y, X) means of counts in blocks."""
    block: Block
    ground: Field | None
    is_dark: bool
    size: float

    @cached_property
    def _steps(self) -> Block:
        tall, wide = (-(-n // _NODES) for n in self.stack.pixels.shape[3:])
        return self.block[0], tall, wide

    @cached_property
    def _grid(self) -> list[ndarray]:
        """The nodes, in pixels."""
        sizes = zip(self.stack.pixels.shape[2:], self._steps, strict=True)
        return [(np.arange(-(-n // step)) + 0.5) * step - 0.5 for n, step in sizes]

    def field(self, logs: ndarray) -> Field:
        return Field(np.exp(logs).astype(np.float32), self._steps)

    @cached_property
    def plane_levels(self) -> ndarray:
        """(frame, Z): the level of the ground in each plane."""
        planes = self.bins.reshape(*self.bins.shape[:2], -1)
        ordered = np.sort(planes[..., :: planes.shape[2] // 1024 | 1], axis=2)
        missing = np.count_nonzero(ordered < 0, axis=2)
        rank = missing + (0.8 if self.is_dark else 0.2) * (ordered.shape[2] - 1 - missing)
        fifth = np.take_along_axis(ordered, rank.astype(int)[..., None], 2)[..., 0].clip(0)
        # A fifth of a plain ground lies 0.84 deviations from its level.
        return fifth + (-0.84 if self.is_dark else 0.84) * np.sqrt(fifth / np.prod(self.block))

    @cached_property
    def _heights(self) -> ndarray:
        """Of the objects over their ground, and 0 elsewhere. A long stack is cut to its middle."""
        frames, depth, *plane = self.bins.shape
        shrink = min(np.sqrt(_MOST_BINS / self.bins.size), 1) if frames * depth > 1 else 1
        rows, columns = (
            slice((n - kept) // 2, (n + kept) // 2)
            for n in plane
            for kept in [min(max(int(n * shrink), 64), n)]
        )
        bins = self.bins[..., rows, columns]
        ground = self.plane_levels[..., None, None]
        if self.ground is not None:
            corner = (0, rows.start * self.block[1], columns.start * self.block[2])
            ground = np.stack(
                [self.ground.at((f, *corner), bins.shape[1:], self.block) for f in range(frames)]
            )
        heights = (-1 if self.is_dark else 1) * (bins - ground) * (bins >= 0)
        heights = ndimage.uniform_filter(heights, (1, 1, 2, 2))
        noise = np.sqrt(np.maximum(ground, 0.5) / (4 * np.prod(self.block)))
        return np.pad(
            heights * (heights > 8 * noise), [(0, 0), (0, 0), (rows.start, 0), (columns.start, 0)]
        )

    @cached_property
    def _peaks(self) -> tuple[ndarray, ndarray]:
        """(frame, Z, Y, X) indices of the brightest bin of each object, and their log heights.

        A peak in 3D is in focus, so light from other planes does not pass for a dim object.
        """
        heights = self._heights
        finest = min(self.stack.spacing[1:])
        reach = [
            2 * max(round(1.5 * self.size * finest / spacing / step), 1) + 1
            for spacing, step in zip(self.stack.spacing, self.block, strict=True)
        ]
        is_peak = (heights == largest_near(heights, (1, *reach))) & (heights > 0)
        if heights.shape[1] > 8:  # the first and the last plane cut objects anywhere
            is_peak[:, [0, -1]] = False
        if len(tops := heights[is_peak]):
            # What is far dimmer than the rest is glow or dirt, even if the rest is one object.
            telling = np.quantile(tops, 0.5, weights=tops**2, method="inverted_cdf")
            is_peak &= heights > max(np.quantile(tops, 0.9), telling) / 8
        return np.argwhere(is_peak), np.log(heights[is_peak])

    def with_time(self) -> Found:
        times = self.stack.layout.size("T")
        if times < 3 or len(self.bins) % times:
            return _NONE
        peaks = self._heights.max(axis=1)
        for axis in (1, 2):  # wide cells, within which an object may move
            step = max(round(4 * self.size / self.block[axis]), 2)
            peaks = np.maximum.reduceat(peaks, np.arange(0, peaks.shape[axis], step), axis)
        films = [gain.bleaching(film) for film in peaks.reshape(-1, times, peaks[0].size)]
        logs = np.concatenate([course for course, _ in films])
        return logs.reshape(-1, 1, 1, 1), any(is_clear for _, is_clear in films)

    def with_depth(self, known: ndarray) -> Found:
        """From separate objects, once the `known` log gain is taken off."""
        if self.bins.shape[1] < 8:
            return _NONE
        places, logs = self._objects(known)
        found, is_clear = gain.trend(places[:, :1], logs, self._grid[:1])
        # Light is lost on its way, so that it only falls from one side to the other.
        is_steady = abs(found[-1] - found[0]) > 0.7 * np.ptp(found)
        return found.reshape(1, -1, 1, 1), is_clear and is_steady

    def across_objects(self, known: ndarray) -> Found:
        # Thin things fill no bin, so that their width would pass for brightness.
        if self.size < 1.5 * self.block[2]:
            return _NONE
        places, logs = self._objects(known)
        found, is_clear = gain.trend(places[:, 1:], logs, self._grid[1:])
        # Objects in one part of the field say nothing of the rest, whose noise a gain would raise.
        cells = np.unique((4 * places[:, 1:] / self.stack.pixels.shape[3:]).astype(int), axis=0)
        return found[None, None], is_clear and len(cells) >= 13

    def _objects(self, known: ndarray) -> tuple[ndarray, ndarray]:
        index, logs = self._peaks
        if len(self.bins) > 1:  # an object that is seen again is no further evidence
            once = index[:, 0] == np.bincount(index[:, 0], minlength=1).argmax()
            index, logs = index[once], logs[once]
        known = np.broadcast_to(known[..., 0, 0], self.bins.shape[:2])
        places = (index[:, 1:] + (0.5, 0, 0)) * self.block - 0.5
        return places, logs - known[index[:, 0], index[:, 1]]

    def across_tissues(self, sample: Sample, channel: int, known: ndarray) -> Found:
        """From small patches of the brighter classes, in depth too."""
        counts = sample.photons.counts[:, channel]
        if min(counts.shape[2:]) < 16:
            return _NONE
        # A patch's noise must stay well under the step between tissues, or they pass for one.
        side = 3 if sample.photons.mean[channel] > 30 else 5
        inner = np.subtract(counts.shape, (0, 0, side - 1, side - 1))
        count = min(4 * _POINTS, counts.size // 4)
        frame, z, y, x = np.random.default_rng(0).integers(0, inner, (count, 4)).T
        corners = np.ravel_multi_index((frame, z, y, x), counts.shape)
        within = np.add.outer(np.arange(side) * counts.shape[3], np.arange(side)).ravel()
        patches = counts.take(corners[:, None] + within)
        means, variances = patches.mean(axis=1), patches.var(axis=1, ddof=1)
        is_used = (patches.min(axis=1) >= 0) & (means > np.quantile(means, 0.99) / 6) & (means > 0)
        if not is_used.any():
            return _NONE
        # The flatter patches lie inside one tissue.
        is_used &= (
            variances < np.quantile((variances / np.maximum(means, 1e-9))[is_used], 0.6) * means
        )
        used = np.flatnonzero(is_used)[:_POINTS]
        origins = np.array([sample.stack.origin(n) for n in range(len(counts))])[frame[used]]
        places = origins[:, 1:] + np.stack([z, y + side // 2, x + side // 2], axis=1)[used]
        values = (
            means[used] / np.exp(np.broadcast_to(known[:, 0, 0, 0], len(self.bins)))[origins[:, 0]]
        )
        noise = 1 / (side * np.sqrt(np.median(values))) if len(values) else 1
        found, is_clear = gain.sharpening(places, values, noise, self._grid)
        return found[None], is_clear
