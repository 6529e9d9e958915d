"""How wide the filaments are, and whether they are dark: the 2D network tries several zooms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv.detection.filaments.centre_lines import skeleton
from napari_aitv.detection.filaments.maps import OF_PLANES, network_inputs
from napari_aitv.detection.one_channel import Part
from napari_aitv.networks.contrast import scaling_of_contrasts
from napari_aitv.networks.zoom import Zoom
from napari_aitv.numerics.extremes import opened
from napari_aitv.numerics.windows import liveliest, window_around
from napari_aitv.runtime.team import SOLO, Team

_STEPS = (1, 2, 4, 8)
_SIDE, _LEAST_SIDE = 224, 64  # of a trial, in the network's pixels
_UNKNOWN_WIDTH = 3.0
_MERIT_ERROR = 0.02
_ZOOM_PENALTY = 0.03  # off the merit, for each doubling of the step
_SURENESS_PADDING = 20  # pixels added to the Dice's denominator
_COVER_POWER = 4  # of the chances
_NARROW = (1, 5, 5)  # the opening that removes narrow things
_CAP_QUANTILE = 0.98  # of their heights


@dataclass(frozen=True)
class ZoomTrial:
    """What the network makes of a part of one plane, at one zoom and in one polarity."""

    step: int
    width: float
    """The mean, in the network's pixels."""
    sureness: float
    """The Dice that the network expects of itself."""
    cover: float
    """The share of its pixels that are surely filament."""

    @property
    def evidence(self) -> float:
        return self.cover * self.sureness**2

    @property
    def merit(self) -> float:
        return self.sureness - _ZOOM_PENALTY * np.log2(self.step)


class FilamentSurvey:
    """Of the plane of a sample that shows the most. Colours are tried together, then alone."""

    def __init__(self, channels: list[list[Part]], aspect: tuple[float, float], team: Team) -> None:
        self._channels = _richest_plane(channels)
        self._aspect, self._team = aspect, team
        together = _together(self._channels)
        self._centre = liveliest(together[1], _SIDE, _narrow_things)

        shortest = min(np.multiply(together[0].shape, aspect))
        steps = [step for step in _STEPS if step == 1 or shortest >= _LEAST_SIDE * step]
        ways = list(product(steps, (False, True)))
        trials = team.map(lambda way: self._trial(together, *way), ways)
        self._trials = {False: trials[::2], True: trials[1::2]}

    def evidence(self, is_dark: bool) -> float:
        return sum(trial.evidence for trial in self._trials[is_dark])

    @property
    def are_dark(self) -> bool:
        return self.evidence(True) > self.evidence(False)

    def best_trial(self, is_dark: bool) -> ZoomTrial:
        return max(self._trials[is_dark], key=lambda trial: trial.merit)

    def width(self, is_dark: bool) -> float:
        """That of the usual filament, in pixels of the finer axis."""
        trials = [trial for trial in self._trials[is_dark] if trial.width]
        if not trials:
            return _UNKNOWN_WIDTH
        # A mean, so that the answer does not leap where two trials are about as good.
        weights = special.softmax([trial.merit / _MERIT_ERROR for trial in trials])
        return float(np.exp(weights @ np.log([trial.step * trial.width for trial in trials])))

    def clearest_channel(self, is_dark: bool) -> int:
        if len(self._channels) == 1:
            return 0
        step = self.best_trial(is_dark).step
        trials = self._team.map(lambda plane: self._trial(plane, step, is_dark), self._channels)
        return int(np.argmax([trial.evidence for trial in trials]))

    def _trial(self, plane: Part, step: int, is_dark: bool) -> ZoomTrial:
        counts, smoothed = plane
        zoom = Zoom.of(step, spacing=self._aspect)
        window = window_around(self._centre, np.multiply(zoom.steps[1:], _SIDE), counts.shape)
        inputs = network_inputs((counts[None, *window], smoothed[None, *window]), zoom, SOLO)
        scaling = scaling_of_contrasts(*inputs, is_dark=is_dark)
        chances = OF_PLANES.predict(inputs, SOLO, scaling=scaling)[0] / 255
        inside = chances[chances > 0.5]
        return ZoomTrial(
            step=step,
            width=len(inside) / max(int(skeleton(chances > 0.5).sum()), 1),
            sureness=float(2 * inside.sum() / (chances.sum() + len(inside) + _SURENESS_PADDING)),
            cover=float((inside**_COVER_POWER).sum() / chances.size),
        )


def _richest_plane(channels: list[list[Part]]) -> Sequence[Part]:
    """Its (Y, X) counts and smoothed image, in each channel."""
    planes = [[plane for part in parts for plane in zip(*part, strict=True)] for parts in channels]
    spreads = [[smoothed[::4, ::4].std() for _, smoothed in each] for each in planes]
    return [each[np.argmax(np.sum(spreads, axis=0))] for each in planes]


def _together(channels: Sequence[Part]) -> Part:
    counts, smoothed = np.stack(channels, axis=1)
    return np.where(counts.min(axis=0) < 0, -1, counts.sum(axis=0)), smoothed.sum(axis=0)


def _narrow_things(plane: ndarray) -> ndarray:
    """Of either polarity. An edge is none, and a caption is too small to rule."""
    heights = sum(each - opened(each, _NARROW) for each in (plane[None], -plane[None]))
    return np.minimum(heights, np.quantile(heights, _CAP_QUANTILE))[0]
