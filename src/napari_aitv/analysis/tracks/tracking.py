"""Giving an object one number through time: steady the film, mend it, link, find divisions."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.objects import measure_objects
from napari_aitv.analysis.tracks.detections import Detections, films_in
from napari_aitv.analysis.tracks.divisions import DivisionFinder
from napari_aitv.analysis.tracks.linking import links
from napari_aitv.analysis.tracks.mending import Cut, Mender
from napari_aitv.analysis.tracks.motion import Motion
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

_MOST_JUMPS_NAMED = 5


@dataclass(frozen=True)
class Tracks:
    numbers: ndarray
    """By object, its track. Tracks count from 1 in the order in which they begin."""
    parents: ndarray | None
    """By track, the one that it came from, or 0. None unless divisions were sought."""
    cuts: dict[int, list[Cut]]
    """By frame."""
    steps: ndarray
    """A pixel's size along Z, Y and X, in the unit of the cuts' places."""

    def renumbered(self, objects: ndarray, origin: tuple[int, ...] = (0, 0, 0, 0)) -> ndarray:
        """A (frame, Z, Y, X) part of the objects, under the numbers of their tracks."""
        tracks = self.numbers[objects]
        for frame in range(len(objects)):
            for cut in self.cuts.get(origin[0] + frame, ()):
                pixels = np.nonzero(objects[frame] == cut.number)
                places = (np.column_stack(pixels) + origin[1:]) * self.steps
                tracks[frame][pixels] = self.numbers[cut.owners(places)]
        return tracks


def find_tracks(objects: Any, stack: Stack, settings: Settings, job: Job) -> Tracks:
    """Of (frame, Z, Y, X) objects, which may be on disk. No two of them share a number."""
    if "T" not in stack.image_axes:
        job.warn(
            f"There is nothing to track, since the axes {stack.image_axes} have no time. If this "
            "is a film, name its time axis T in axes."
        )
    table = measure_objects(objects, stack.without_channels(), job)
    films = films_in(table, stack)
    mender = Mender(count(int(table["label"].max(initial=0)) + 1))
    report = job.stage("Tracking", len(stack.pixels))

    linked = []
    for position, film in enumerate(films):
        motion = Motion.of(film)
        first_frame = position * len(film)
        _warn_of_jumps(motion.jumps, job)
        film[:] = motion.steadied(film)
        if settings.find == "regions":  # two spots in one place are still two
            mender.mend(film, offsets=motion.offsets, first_frame=first_frame)
        for frame, pairs in enumerate(links(film, motion.step), first_frame):
            linked.append(pairs)
            report(frame, 1.0)

    earlier = np.zeros(next(mender.new_numbers), int)
    for before, after in linked:
        earlier[after] = before
    frames = [frame for film in films for frame in film]
    mothers = _mothers(films, earlier) if settings.lineage else np.zeros_like(earlier)
    numbers, parents = _track_numbers(frames, earlier * (mothers == 0), mothers)
    numbers[list(mender.joined)] = numbers[list(mender.joined.values())]

    cuts = defaultdict(list)
    for cut in mender.cuts:
        cuts[cut.frame].append(cut)
    return Tracks(
        numbers=numbers.astype(np.min_scalar_type(len(parents) - 1)),
        parents=parents if settings.lineage else None,
        cuts=dict(cuts),
        steps=np.array(stack.pixel_steps),
    )


def _mothers(films: list[list[Detections]], earlier: ndarray) -> ndarray:
    """By object: for a daughter in her first frame, her mother in her last; else 0."""
    finder = DivisionFinder([frame for film in films for frame in film], earlier)
    mothers = np.zeros_like(earlier)
    for film in films:
        for daughters, sisters in finder.divisions(film):
            mothers[daughters] = mothers[sisters] = earlier[daughters]
    return mothers


def _track_numbers(
    frames: list[Detections], earlier: ndarray, mothers: ndarray
) -> tuple[ndarray, ndarray]:
    """Each object's track, and each track's parent."""
    tracks, parents = np.zeros_like(earlier), [0]
    for frame in frames:
        own = np.sort(frame.numbers)
        tracks[own] = tracks[earlier[own]]
        born = own[tracks[own] == 0]
        tracks[born] = len(parents) + np.arange(len(born))
        parents += tracks[mothers[born]].tolist()
    return tracks, np.array(parents)


def _warn_of_jumps(frames: list[int], job: Job) -> None:
    if frames:
        named = ", ".join(map(str, frames[:_MOST_JUMPS_NAMED]))
        more = " and more" * (len(frames) > _MOST_JUMPS_NAMED)
        job.warn(
            f"The whole field jumps before frame {named}{more}. The tracks are linked across "
            "that, but their path lengths and speeds include it."
        )
