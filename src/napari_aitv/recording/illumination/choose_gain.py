"""Gathers the evidence for a gain in one channel, and makes fields of what it shows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.extremes import largest_near
from napari_aitv.numerics.grid import Block, Field
from napari_aitv.numerics.ramp import ramp
from napari_aitv.recording.illumination import gain
from napari_aitv.recording.illumination.bias import dark_limit, fit_bias, tissue_patches
from napari_aitv.recording.illumination.gain import Gain
from napari_aitv.recording.sample import Sample
from napari_aitv.runtime.team import SOLO
from napari_aitv.stack.stack import Stack

_NODES = 24  # along an axis, between which a smooth gain is as good as straight
_MOST_BINS, _NARROWEST_CUT = 2**19, 64  # in all, and along an axis
_FIFTH = 0.84  # deviations from a plain background's level to its outer fifth
_LEAST_LEVEL = 0.5  # photons
_LEAST_HEIGHT = 8  # deviations of the noise
_PEAK_REACH, _MOVE_REACH = 1.5, 4  # times the structures' size
_BRIGHT_OVER_GLOW = 8
_FEWEST_TIMES, _FEWEST_PLANES, _FEWEST_PIXELS = 3, 8, 16  # along an axis, to show a gain
_CLEAR_IN_DEPTH, _CLEAR_ACROSS = 0.7, 8  # a trend's variance over that of the objects around it
NO_GAIN = Gain(np.zeros((1, 1, 1, 1)), 0.0)
"""Here the logs broadcast to (frame, Z, nodes along Y, nodes along X)."""


@dataclass(frozen=True, kw_only=True)
class GainSearch:
    stack: Stack
    bins: ndarray
    """(frame, Z, Y, X) means of counts in blocks."""
    block: Block
    background: Field | None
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
        """(frame, Z): the level of the background in each plane."""
        planes = self.bins.reshape(*self.bins.shape[:2], -1)
        ordered = np.sort(planes[..., :: planes.shape[2] // 1024 | 1], axis=2)
        missing = np.count_nonzero(ordered < 0, axis=2)
        rank = missing + (0.8 if self.is_dark else 0.2) * (ordered.shape[2] - 1 - missing)
        fifth = np.take_along_axis(ordered, rank.astype(int)[..., None], 2)[..., 0].clip(0)
        return fifth + (-_FIFTH if self.is_dark else _FIFTH) * np.sqrt(fifth / np.prod(self.block))

    @cached_property
    def _heights(self) -> ndarray:
        """Of objects over the background, and 0 elsewhere. A long stack is cut to its middle."""
        frames, depth, *plane = self.bins.shape
        shrink = min(np.sqrt(_MOST_BINS / self.bins.size), 1) if frames * depth > 1 else 1
        kept = [min(max(int(n * shrink), _NARROWEST_CUT), n) for n in plane]
        spans = zip(plane, kept, strict=True)
        rows, columns = (slice((n - k) // 2, (n + k) // 2) for n, k in spans)
        bins = self.bins[..., rows, columns]
        background = self.plane_levels[..., None, None]
        if self.background is not None:
            corner = (0, rows.start * self.block[1], columns.start * self.block[2])
            shape = bins.shape[1:]
            each = [self.background.at((f, *corner), shape, self.block) for f in range(frames)]
            background = np.stack(each)
        heights = (-1 if self.is_dark else 1) * (bins - background) * (bins >= 0)
        heights = ndimage.uniform_filter(heights, (1, 1, 2, 2))
        noise = np.sqrt(np.maximum(background, _LEAST_LEVEL) / (4 * np.prod(self.block)))
        heights = heights * (heights > _LEAST_HEIGHT * noise)
        return np.pad(heights, [(0, 0), (0, 0), (rows.start, 0), (columns.start, 0)])

    @cached_property
    def _peaks(self) -> tuple[ndarray, ndarray]:
        """(frame, Z, Y, X) indices of the brightest bin of each object, and their log heights.

        A peak in 3D is in focus, so light from other planes does not pass for a dim object.
        """
        heights = self._heights
        finest = min(self.stack.spacing[1:])
        reach = [
            2 * max(round(_PEAK_REACH * self.size * finest / spacing / step), 1) + 1
            for spacing, step in zip(self.stack.spacing, self.block, strict=True)
        ]
        is_peak = (heights == largest_near(heights, (1, *reach))) & (heights > 0)
        if heights.shape[1] > _FEWEST_PLANES:  # the first and the last plane cut objects anywhere
            is_peak[:, [0, -1]] = False
        if len(tops := heights[is_peak]):
            # What is far dimmer than the rest is glow or dirt, even if the rest is one object.
            weighted_median = np.quantile(tops, 0.5, weights=tops**2, method="inverted_cdf")
            is_peak &= heights > max(np.quantile(tops, 0.9), weighted_median) / _BRIGHT_OVER_GLOW
        return np.argwhere(is_peak), np.log(heights[is_peak])

    def with_time(self) -> Gain:
        times = self.stack.layout.size("T")
        if times < _FEWEST_TIMES or len(self.bins) % times:
            return NO_GAIN
        peaks = self._heights.max(axis=1)
        for axis in (1, 2):  # wide cells, within which an object may move
            step = max(round(_MOVE_REACH * self.size / self.block[axis]), 2)
            peaks = np.maximum.reduceat(peaks, np.arange(0, peaks.shape[axis], step), axis)
        films = [gain.bleaching(film) for film in peaks.reshape(-1, times, peaks[0].size)]
        share = max(film.share for film in films)
        logs = np.concatenate([film.logs * (film.share / share if share else 1) for film in films])
        return Gain(logs.reshape(-1, 1, 1, 1), share)

    def with_depth(self, known: ndarray) -> Gain:
        """From separate objects, once the `known` log gain is taken off."""
        if self.bins.shape[1] < _FEWEST_PLANES:
            return NO_GAIN
        places, logs = self._objects(known)
        found = gain.trend(places[:, :1], logs, self._grid[:1], clear=_CLEAR_IN_DEPTH)
        # Light is lost on its way, so that it only falls from one side to the other.
        fall = abs(found.logs[-1] - found.logs[0]) / (np.ptp(found.logs) + 1e-9)
        return Gain(found.logs.reshape(1, -1, 1, 1), found.share * ramp(fall, none=0.55, full=0.8))

    def across_objects(self, known: ndarray, *, is_asked: bool) -> Gain:
        # The peaks of thin objects tell of their widths, and among dark ones dirt passes for dim.
        is_reliable = 0.0 if self.is_dark else ramp(self.size, none=5.5, full=7)
        if not (is_reliable or is_asked):
            return NO_GAIN
        places, logs = self._objects(known)
        found = gain.trend(places[:, 1:], logs, self._grid[1:], clear=_CLEAR_ACROSS)
        # Outlines follow each object's brightness, so only a strong gain matters.
        is_strong = ramp(np.ptp(found.logs), none=np.log(2.5), full=np.log(4.5))
        return Gain(found.logs[None, None], found.share * is_strong * is_reliable)

    def _objects(self, known: ndarray) -> tuple[ndarray, ndarray]:
        index, logs = self._peaks
        if len(self.bins) > 1:  # an object that is seen again is no further evidence
            once = index[:, 0] == np.bincount(index[:, 0], minlength=1).argmax()
            index, logs = index[once], logs[once]
        known = np.broadcast_to(known[..., 0, 0], self.bins.shape[:2])
        places = (index[:, 1:] + (0.5, 0, 0)) * self.block - 0.5
        return places, logs - known[index[:, 0], index[:, 1]]

    def across_tissues(
        self, sample: Sample, *, channel: int, n_tissues: int, known: ndarray
    ) -> Gain:
        """In depth too."""
        darkness = sample.cameras[channel].darkness  # which no gain moves
        counts = sample.photons.counts[:, channel]
        if min(counts.shape[2:]) < _FEWEST_PIXELS:
            return NO_GAIN
        centres, values = tissue_patches(counts - np.float32(darkness), counts >= 0)
        origins = np.array([sample.stack.origin(n) for n in range(len(counts))])[centres[:, 0]]
        values /= np.exp(np.broadcast_to(known[:, 0, 0, 0], len(self.bins)))[origins[:, 0]]
        places = origins[:, 1:] + centres[:, 1:]
        depths = self._depths(places, darkness)
        found = fit_bias(places, values, depths=depths, n_tissues=n_tissues, grid=self._grid)
        return Gain(found.logs[None], found.share)

    def _depths(self, places: ndarray, darkness: float) -> ndarray:
        """How deep each (Z, Y, X) place lies in the specimen, as a share of the deepest."""
        bins = self.bins[len(self.bins) // 2]
        is_inside = (bins >= 0) & (bins - darkness > dark_limit(bins - darkness, bins >= 0))
        steps = np.multiply(self.block, self.stack.spacing)
        steps /= steps[1:].min()
        deepest = min(bins.shape[1:]) / 2
        depths = distance_inside(is_inside, steps.tolist(), most=deepest, team=SOLO)
        at = ((places + 0.5) / self.block - 0.5).T
        return ndimage.map_coordinates(depths, at, order=1, mode="nearest") / (depths.max() or 1)
