"""What is done with numbered objects in memory: tracks first, so that cells take their numbers."""

from dataclasses import dataclass

from numpy import ndarray

from napari_aitv.analysis.cells.choose import SmoothedStain, choose_cell_grower, smooth_stain
from napari_aitv.analysis.cells.grower import Nuclei
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.detection.grey import Grey
from napari_aitv.recording.stack import Stack, cell_channel_of
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memo import Memo
from napari_aitv.settings.options import Settings


@dataclass(frozen=True)
class Analysis:
    """Arrays of (frame, Z, Y, X). What was not asked for is None."""

    settings: Settings
    objects: ndarray | None = None
    cells: ndarray | None = None
    parents: ndarray | None = None
    """By track, the one that it came from."""


def analyse(
    nuclei: Nuclei, stack: Stack, *, counts: ndarray, settings: Settings, memo: Memo, job: Job
) -> Analysis:
    """`counts` are negative where nothing was recorded."""
    cells = parents = None
    if settings.track:
        tracks = find_tracks(nuclei.numbers, stack, settings, job)
        nuclei, parents = Nuclei(tracks.renumbered(nuclei.numbers), nuclei.rejected), tracks.parents
    if settings.has_cells:
        stain, grey = memo.get("stain", settings.cell_channel, lambda: _stain(stack, settings, job))
        grower, settings = choose_cell_grower(
            stain, nuclei.cut, stack=stack, settings=settings, job=job
        )
        cells = grower.grow(nuclei, grey, counts=counts, mask=stack.mask, job=job)
    return Analysis(settings, objects=nuclei.numbers, cells=cells, parents=parents)


def _stain(
    stack: Stack, settings: Settings, job: Job
) -> tuple[SmoothedStain, Grey] | tuple[None, None]:
    if (channel := cell_channel_of(stack, settings)) is None:
        return None, None
    stain = smooth_stain(channel := channel.loaded(), settings, job)
    is_whole = stain.sample.counts.shape == channel.pixels.shape
    return stain, stain.channel.grey(
        stain.sample if is_whole else stain.channel.smooth(channel, job)
    )
