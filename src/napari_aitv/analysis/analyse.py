"""What is done with numbered objects in memory: tracks first, so that cells take their numbers."""

from dataclasses import dataclass, replace

from numpy import ndarray

from napari_aitv.analysis.cells.channel import SmoothedStain, smooth_stain
from napari_aitv.analysis.cells.choose import choose_cell_grower
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.detection.object_filter import Objects
from napari_aitv.detection.objects.grey import Grey
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.segmentation import Segmentation
from napari_aitv.settings.options import Settings
from napari_aitv.stack.channels import cell_channel_of
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Arrays of (frame, Z, Y, X), under the final numbers. What was not asked for is None."""

    objects: ndarray | None = None
    cells: ndarray | None = None
    parent_tracks: ndarray | None = None
    """By track, the one that it came from."""
    sureness: float | None = None


def analyse(
    segmentation: Segmentation, stack: Stack, settings: Settings, job: Job, *, cache: Cache
) -> tuple[Analysis, Settings]:
    if (objects := segmentation.objects) is None:
        return Analysis(), settings
    cells = parent_tracks = None
    if settings.track:
        tracks = find_tracks(objects.numbers, stack, settings, job=job)
        objects = replace(objects, numbers=tracks.renumbered(objects.numbers))
        parent_tracks = tracks.parents
    if settings.has_cells:
        stain, grey = cache.get(
            "stain",
            lambda: _smoothed_stain(stack, settings, job),
            job,
            key=(settings.cell_channel, settings.dark_objects),
        )
        grower, settings = choose_cell_grower(
            stain, lambda window: _cut(objects, window), stack=stack, settings=settings, job=job
        )
        counts = segmentation.images.counts
        cells = grower.grow(objects, grey, counts=counts, mask=stack.mask, job=job)
    sureness = _mean_sureness(objects) if settings.find == "regions" else None
    analysis = Analysis(
        objects=objects.numbers, cells=cells, parent_tracks=parent_tracks, sureness=sureness
    )
    return analysis, settings


def _smoothed_stain(
    stack: Stack, settings: Settings, job: Job
) -> tuple[SmoothedStain, Grey] | tuple[None, None]:
    if (channel := cell_channel_of(stack, settings)) is None:
        return None, None
    channel = channel.loaded()
    stain = smooth_stain(channel, settings, job)
    is_whole = stain.sample.counts.shape == channel.pixels.shape
    signal = stain.sample if is_whole else stain.channel.smooth(channel, job)
    return stain, stain.channel.grey(signal)


def _cut(objects: Objects, window: Window) -> Objects:
    rejected = None if objects.rejected is None else objects.rejected[window]
    return Objects(objects.numbers[window], rejected)


def _mean_sureness(objects: Objects) -> float | None:
    if objects.measures is None:
        return None
    is_kept = objects.measures.owners(objects.numbers) > 0
    return float(objects.measures.values[is_kept, 0].mean()) if is_kept.any() else None
