"""The labels of one plane, quickly, and as near to those of the full run as can be."""

from dataclasses import dataclass, replace
from math import ceil, isqrt, prod

import numpy as np

from napari_aitv.detection.spots.choose import spot_heights_of
from napari_aitv.pipeline import Pipeline, fit
from napari_aitv.recording.blur_options import blur_kernel
from napari_aitv.recording.brain import with_brain
from napari_aitv.result import Result
from napari_aitv.runs.in_memory import run_on
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.segmentation import Segmentation
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import Layout
from napari_aitv.stack.images import Images, Signal
from napari_aitv.stack.loading import without_grey_copies
from napari_aitv.stack.stack import Stack

_BUDGET = 2**21  # values that are smoothed in about a tenth of a second
_MOST_DESCRIBED = 2**29  # values that are read in a few seconds
_REFERENCE_PLANES = 4
_HISTOGRAM_VALUES = 2**17


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What was chosen for a stack. It serves every plane until the settings change."""

    asked: Settings
    settings: Settings
    values: np.ndarray | None
    """For the histogram, as `histogram_values` gives them."""
    corrections: dict[str, str]
    warnings: tuple[str, ...]
    stack: Stack
    """With its brain, if one was sought."""
    cache: Cache
    exact: Result | None = None
    """The full result, of a stack that is small enough."""
    pipeline: Pipeline | None = None
    """Without this too, each view is run on its own."""


def choose(
    stack: Stack, asked: Settings, view: Window, job: Job, *, earlier: Choices | None = None
) -> Choices:
    """`view` is a (frame, Z, Y, X) window one plane deep. `earlier` was made for this stack."""
    asked = with_prerequisites(asked).replace(cell_channel=None, cell_reach=None)  # not shown
    size, is_plane = prod(stack.pixels.shape), prod(stack.pixels.shape[:3]) == stack.n_channels
    if size <= _BUDGET and (is_plane or asked.preset != "paper"):
        result = run_on(stack, asked, job)
        return replace(_choices_of(result, asked, stack, Cache()), exact=result)

    cache = _still_valid(earlier, asked)
    if asked.brain:  # it is found in the whole head, since no slab shows it
        head, reading = stack, (asked.axes, asked.spacing, asked.channel)
        stack = cache.get("brain", lambda: with_brain(head, asked, job), job, key=reading)
    if asked.preset == "paper" or size > _MOST_DESCRIBED:
        result = _run_alone(_reference(stack, asked, view), asked, job)
        return _choices_of(result, asked, stack, cache)

    stack = cache.get("grey", lambda: without_grey_copies(stack), job)
    pipeline, sample = fit(stack, asked, job, cache=cache, view=_reference(stack, asked, view))
    heights = spot_heights_of(pipeline.detector)
    return Choices(
        asked=asked,
        settings=pipeline.settings,
        values=_levelled_values(sample.signal, sample.images) if heights is None else heights,
        corrections=pipeline.corrections,
        warnings=tuple(job.warnings),
        stack=stack,
        cache=cache,
        pipeline=pipeline,
    )


def _still_valid(earlier: Choices | None, asked: Settings) -> Cache:
    """The whole stack is read once, and not again for each move of the smoothing."""
    if earlier is None:
        return Cache()
    if earlier.asked.replace(smoothing=asked.smoothing) != asked:
        return earlier.cache.only("brain")
    return earlier.cache.only("brain", "grey", "recording", "thumbnail", "illumination")


def _choices_of(result: Result, asked: Settings, stack: Stack, cache: Cache) -> Choices:
    return Choices(
        asked=asked,
        settings=result.settings,
        values=histogram_values(result),
        corrections=result.corrections,
        warnings=result.warnings,
        stack=stack,
        cache=cache,
    )


def _run_alone(part: Stack, settings: Settings, job: Job) -> Result:
    """As a stack in its own right, whose frames are unrelated."""
    alone = replace(part, origins=None, layout=Layout("PCZYX", part.pixels.shape))
    return run_on(alone, settings.replace(brain=False, track=False, lineage=False), job)


def plane_labels(choices: Choices, view: Window, job: Job) -> tuple[np.ndarray, Window]:
    """The (Y, X) labels, and the window that they fill; a large view is cropped to its middle."""
    stack, pipeline = choices.stack, choices.pipeline
    if (exact := choices.exact) is not None:
        labels = stack.label_layout.pack(exact.labels if exact.objects is None else exact.objects)
        whole = (*view[:2], *(slice(0, n) for n in labels.shape[-2:]))
        return labels[view[0].start, 0, view[1].start].copy(), whole

    detector = pipeline.detector if pipeline else None
    reach = ceil(detector.reach[0] / 2) if detector else 0
    depths = _slab(stack, choices.settings, view[1].start, reach)
    area = _cropped(view[2:], _BUDGET // stack.n_channels // (depths.stop - depths.start))
    if detector:  # the network then sees what it sees in the whole
        starts = np.array([cut.start for cut in (depths, *area)]) // detector.grid * detector.grid
        window = tuple(map(slice, starts.tolist(), (cut.stop for cut in (depths, *area))))
        depths, area = window[0], window[1:]
    view, z = (*view[:2], *area), view[1].start - depths.start
    part = stack.cut((view[0], depths, *area)).loaded()
    if part.mask is not None and not part.mask[0, z].any():
        return np.zeros(part.mask.shape[2:], np.uint8), view
    if pipeline is None:
        return _shown(_run_alone(part, choices.settings, job)._run.segmentation)[0, z], view
    return _shown(pipeline.apply(part, job))[0, z], view


def _shown(segmentation: Segmentation) -> np.ndarray:
    return segmentation.objects.numbers if segmentation.objects else segmentation.classes.labels


def histogram_values(result: Result) -> np.ndarray | None:
    """Some values of the image that the thresholds cut; or the heights of spots."""
    segmentation, heights = result._run.segmentation, result._run.spot_heights
    return (
        _levelled_values(segmentation.signal, segmentation.images) if heights is None else heights
    )


def _levelled_values(signal: Signal, images: Images) -> np.ndarray | None:
    """In image values; None for several channels."""
    if signal.counts.shape[1] > 1:
        return None
    step = images.levelled.size // _HISTOGRAM_VALUES | 1
    zero, gain = signal.zero_and_gain[:, 0]
    has_data = signal.counts.reshape(-1)[::step] >= 0
    return zero + gain * images.levelled.reshape(-1)[::step][has_data]


def _slab(stack: Stack, settings: Settings, z: int, reach: int = 0) -> slice:
    """The slices around `z` that bear on it. The slab is equally deep wherever it lies."""
    psf, depth = blur_kernel(stack, settings), stack.pixels.shape[2]
    margin = max(ceil(4 * stack.axis_weights[0]), 0 if psf is None else len(psf) // 2, reach)
    start = max(min(z - margin, depth - 2 * margin - 1), 0)
    return slice(start, min(start + 2 * margin + 1, depth))


def _cropped(area: Window, budget: int) -> Window:
    height, width = (cut.stop - cut.start for cut in area)
    tall = min(height, max(isqrt(budget), budget // width))
    sides = tall, min(width, budget // tall)
    starts = [(cut.start + cut.stop - side) // 2 for cut, side in zip(area, sides, strict=True)]
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def _reference(stack: Stack, settings: Settings, view: Window) -> Stack:
    """The area in view, on a few planes from all through the stack, each as a frame."""
    frames, _, depth = stack.pixels.shape[:3]
    planes = [(view[0].start, view[1].start)]
    if not settings.per_slice and settings.preset != "paper":
        spread = (np.arange(_REFERENCE_PLANES) + 0.5) / _REFERENCE_PLANES
        planes = sorted({(int(at * frames), int(at * depth)) for at in spread})
    slabs = [(slice(frame, frame + 1), _slab(stack, settings, z)) for frame, z in planes]
    deep = slabs[0][1].stop - slabs[0][1].start
    area = _cropped(view[2:], _BUDGET // stack.n_channels // deep // len(planes))
    reference = stack.gathered([(*slab, *area) for slab in slabs])
    if reference.mask is not None and not reference.mask.any():  # the mask lies on other planes
        return stack.cut((view[0], _slab(stack, settings, view[1].start), *area)).loaded()
    return reference
