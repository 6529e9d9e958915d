"""How wide the objects are, and whether they are dark: the 2D network tries several zooms."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy import ndarray
from scipy import ndimage, special

from napari_aitv.detection.objects.cutting import cut_into_objects, usual_size_of
from napari_aitv.detection.objects.grey import Grey
from napari_aitv.detection.objects.maps import OF_PLANES, Maps
from napari_aitv.detection.objects.sureness import Evidence
from napari_aitv.networks.scaling import Scaling
from napari_aitv.networks.zoom import Zoom
from napari_aitv.numerics.components import filled
from napari_aitv.numerics.windows import liveliest, window_around
from napari_aitv.runtime.team import SOLO, Team

_STEPS = (1, 2, 4, 8, 16)
_SIDE, _LEAST_SIDE = 192, 24  # of a trial, in the network's pixels
_UNKNOWN_WIDTH = 16.0
_OF_ROOT_OF_SIZE = 0.85  # an ellipse up to 1.8 times as long as it is wide has its own width
_MERIT_ERROR = 0.02
_FEW_OBJECTS_PENALTY = 0.3  # off the merit, with none
_ZOOM_PENALTY = 0.03  # likewise, for each doubling of the step
_SAMPLES_PER_SIDE = 64  # of a plane, to find the one that shows the most
_SAME_WIDTH, _UNRELATED_WIDTH = 1.2, 4  # factors between the widths of two trials


@dataclass(frozen=True)
class ZoomTrial:
    """What the network makes of a part of one plane, at one zoom and in one polarity."""

    step: int
    width: float
    """Of the usual object, in the image's pixels; 0 if there is none."""
    agreement: float
    count: int
    inversion: float
    """The network's log-odds that the objects have the other polarity."""

    @property
    def merit(self) -> float:
        # A few blobs agree by chance, and a coarse trial takes a whole clump for one.
        by_chance = _FEW_OBJECTS_PENALTY / (1 + self.count)
        return self.agreement - by_chance - _ZOOM_PENALTY * np.log2(self.step)


class Survey:
    """Of the plane of a sample that shows the most. Each trial is run once."""

    def __init__(self, sample: Grey, aspect: tuple[float, float]) -> None:
        planes = sample.smoothed.reshape(-1, *sample.smoothed.shape[2:])
        dy, dx = (side // _SAMPLES_PER_SIDE + 1 for side in planes.shape[1:])
        richest = planes[:, ::dy, ::dx].std(axis=(1, 2)).argmax()
        self._plane = sample[np.unravel_index(richest, sample.smoothed.shape[:2])]
        self._aspect = aspect
        self._by_polarity: dict[bool, list[ZoomTrial]] = {}

    def width(self, *, is_dark: bool, team: Team) -> float:
        """That of the usual object, in pixels of the finer axis."""
        trials = [trial for trial in self._trials(is_dark, team) if trial.width]
        if not trials:
            return _UNKNOWN_WIDTH
        logs = np.log([trial.width for trial in trials])
        apart = np.abs(logs - logs[:, None])
        confirmations = (apart < np.log(_SAME_WIDTH)).sum(axis=1) - 1
        weights = _weights_of(trials, bonus=_MERIT_ERROR * confirmations)
        # Between the width of a nucleus and that of its grain lies one that nothing has.
        weights *= apart[weights.argmax()] < np.log(_UNRELATED_WIDTH)
        return float(np.exp(weights @ logs / weights.sum()))

    def inversion(self, *, is_dark: bool, team: Team) -> float:
        """The log-odds that the objects have the other polarity."""
        trials = self._trials(is_dark, team)
        return float(_weights_of(trials) @ [trial.inversion for trial in trials])

    def are_dark(self, team: Team) -> bool:
        return self.inversion(is_dark=True, team=team) < self.inversion(is_dark=False, team=team)

    def _trials(self, is_dark: bool, team: Team) -> list[ZoomTrial]:
        if is_dark not in self._by_polarity:
            shortest = min(np.multiply(self._plane.recorded.shape, self._aspect))
            steps = [step for step in _STEPS if step == 1 or shortest >= _LEAST_SIDE * step]
            self._by_polarity[is_dark] = team.map(partial(self._trial, is_dark=is_dark), steps)
        return self._by_polarity[is_dark]

    def _trial(self, step: int, is_dark: bool) -> ZoomTrial:
        zoom = Zoom.of(step, spacing=self._aspect)
        sides = np.multiply(zoom.steps[1:], _SIDE)
        part = self._plane[None, *window_around(self._liveliest, sides, self._plane.recorded.shape)]
        inputs = [zoom.to_network(each, SOLO) for each in (part.recorded, part.smoothed)]
        scaling = Scaling.measure(*inputs, is_dark=is_dark)
        *outputs, votes = OF_PLANES.predict(inputs, SOLO, scaling=scaling)

        maps = Maps(*outputs)
        objects = cut_into_objects(
            filled(maps.is_inside), maps, usual_size=None, splitting=1, is_volume=False
        )
        evidence = Evidence.of(objects, maps, spacing=(1, 1, 1), widest=_SIDE / 2, team=SOLO)
        chances = (votes[0, ::4, ::4] + 0.5) / 256
        return ZoomTrial(
            step=step,
            width=step * width_of(evidence.usual_width, usual_size_of(objects)),
            agreement=evidence.agreement,
            count=len(evidence.pixels) - 1,
            inversion=float(np.log(chances / (1 - chances)).mean()),
        )

    @cached_property
    def _liveliest(self) -> ndarray:
        slopes = partial(ndimage.morphological_gradient, size=3)
        return liveliest(self._plane.smoothed, _SIDE, slopes)


def width_of(across: float, size: float) -> float:
    """A long object counts as up to twice as wide, since the network must see much of it."""
    return float(np.clip(_OF_ROOT_OF_SIZE * np.sqrt(size), across, 2 * across))


def _weights_of(trials: list[ZoomTrial], bonus: ndarray | float = 0) -> ndarray:
    """Shares that add up to 1, so that no answer leaps where two trials are about as good."""
    merits = np.array([trial.merit for trial in trials]) + bonus
    return special.softmax(merits / _MERIT_ERROR)
