"""The labels of one plane, quickly, and as near to those of the full run as can be."""

from dataclasses import dataclass, replace
from math import ceil, isqrt, prod
from typing import Any

import numpy as np

from napari_aitv.axes import Layout
from napari_aitv.classify.brain import with_brain
from napari_aitv.paper.model import Signal
from napari_aitv.pipeline import run_on
from napari_aitv.recipe import Recipe, describe_recording, make_recipe, smooth_sample
from napari_aitv.recording.describe import Recording, seen_in
from napari_aitv.recording.stack import Stack, without_grey_copies
from napari_aitv.result import Result
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.given_blur import blur_kernel

_BUDGET = 2**21  # values that are smoothed in about a tenth of a second
_MOST_DESCRIBED = 2**29  # values that are read in a few seconds
_REFERENCE_PLANES = 4
_NOT_SHOWN = {"cell_channel": None, "cell_reach": None}


@dataclass(frozen=True)
class _Brain:
    """Found once in the whole head, since no slab shows it."""

    mask: Any
    warnings: tuple[str, ...]
    reading: tuple[Any, ...]
    """The settings that it depends on."""


@dataclass(frozen=True)
class Choices:
    """What was chosen for a stack. It serves every plane until the settings change."""

    settings: Settings
    values: np.ndarray | None
    """Some values of the image that the thresholds cut; None for several channels."""
    corrections: dict[str, str]
    warnings: tuple[str, ...]
    maker: Result | Recipe | None
    """The full result of a small stack, or a recipe; or None to run each view on its own."""
    described: tuple[Settings, Recording] | None = None
    """Of the whole stack, with the request that it was made for."""
    brain: "_Brain | None" = None

    @property
    def is_exact(self) -> bool:
        return isinstance(self.maker, Result)


def choose(
    stack: Stack, settings: Settings, view: Window, job: Job, earlier: Choices | None = None
) -> Choices:
    """`view` is a (frame, Z, Y, X) window one plane deep. `earlier` was made for this stack."""
    settings = settings.with_implied().replace(**_NOT_SHOWN)
    size, is_plane = prod(stack.pixels.shape), prod(stack.pixels.shape[:3]) == stack.n_channels
    is_small = size <= _BUDGET and (is_plane or settings.preset != "paper")
    if is_small:
        return _choices_of(run_on(stack, settings, job))
    brain = _brain_of(stack, settings, earlier, job) if settings.brain else None
    earlier = earlier if earlier and earlier.brain is brain else None
    if brain is None:
        return _choose_on_planes(stack, settings, view, job, earlier)
    inside = replace(stack, mask=brain.mask)
    choices = _choose_on_planes(inside, settings.replace(brain=False), view, job, earlier)
    warnings = tuple(dict.fromkeys([*brain.warnings, *choices.warnings]))
    return replace(choices, brain=brain, warnings=warnings)


def _brain_of(stack: Stack, settings: Settings, earlier: Choices | None, job: Job) -> _Brain:
    reading = settings.axes, settings.spacing, settings.channel
    if earlier and earlier.brain and earlier.brain.reading == reading:
        return earlier.brain
    return _Brain(with_brain(stack, settings, job).mask, tuple(job.warnings), reading)


def _choices_of(result: Result) -> Choices:
    return Choices(
        result.settings, some_values(result), result.corrections, result.warnings, result
    )


def _choose_on_planes(
    stack: Stack, settings: Settings, view: Window, job: Job, earlier: Choices | None
) -> Choices:
    if settings.preset == "paper" or prod(stack.pixels.shape) > _MOST_DESCRIBED:
        result = run_on(
            _alone(_reference(stack, settings, view)),
            settings.replace(track=False, lineage=False),
            job,
        )
        return replace(_choices_of(result), maker=None)

    recording = _described(stack, settings, earlier, job)
    reference = _reference(recording.stack, settings, view)
    smoothing = smooth_sample(seen_in(recording, reference, job), job)
    recipe, scene, used = make_recipe(smoothing, settings, job)
    values = recipe.spot_heights
    values = _values_of(smoothing.sample, scene.levelled) if values is None else values
    said = used.corrections, tuple(job.warnings)
    return Choices(recipe.settings, values, *said, recipe, (settings, recording))


def _alone(part: Stack) -> Stack:
    """As a stack in its own right, whose frames are unrelated."""
    axes, shape = "PCZYX", part.pixels.shape
    return replace(part, origins=None, layout=Layout(axes, shape))


def _described(stack: Stack, settings: Settings, earlier: Choices | None, job: Job) -> Recording:
    """The whole stack is read once, and not again for each move of the smoothing."""
    if earlier is not None and earlier.described is not None:
        asked, recording = earlier.described
        if asked.replace(smoothing=settings.smoothing) == settings:
            chosen = recording.settings.replace(smoothing=settings.smoothing)
            return replace(recording, lighting=replace(recording.lighting, settings=chosen))
    return describe_recording(without_grey_copies(stack), settings, job)


def plane_labels(
    stack: Stack, choices: Choices, view: Window, job: Job
) -> tuple[np.ndarray, Window]:
    """The (Y, X) labels, and the window that they fill; a large view is cropped to its middle."""
    maker = choices.maker
    if isinstance(maker, Result):
        labels = stack.label_layout.pack(maker.labels if maker.objects is None else maker.objects)
        whole = (*view[:2], *(slice(0, n) for n in labels.shape[-2:]))
        return labels[view[0].start, 0, view[1].start].copy(), whole
    stack = replace(stack, mask=choices.brain.mask) if choices.brain else stack
    finder = maker.labeller.finder if maker else None
    reach = ceil(finder.reach[0] / 2) if finder else 0
    depths = _slab(stack, choices.settings, view[1].start, reach)
    area = _cropped(view[2:], _BUDGET // stack.n_channels // (depths.stop - depths.start))
    if finder:  # the network then sees what it sees in the whole
        starts = np.array([cut.start for cut in (depths, *area)]) // finder.grid * finder.grid
        window = tuple(map(slice, starts.tolist(), (cut.stop for cut in (depths, *area))))
        depths, area = window[0], window[1:]
    view = (*view[:2], *area)
    part = stack.cut((view[0], depths, *view[2:])).loaded()
    z = view[1].start - depths.start
    if part.mask is not None and not part.mask[0, z].any():
        return np.zeros(part.mask.shape[2:], np.uint8), view
    if maker is None:
        result = run_on(_alone(part), choices.settings, job)
        stages = result._stages
        return (stages.classes.labels if stages.objects is None else stages.objects)[0, z], view
    part = replace(part, pixels=part.pixels[:, : len(maker.smoother.models)])
    found = maker.label(part, job)
    return (found.labels if found.objects is None else found.objects)[0, z], view


def some_values(result: Result) -> np.ndarray | None:
    """For a histogram of the image that the result's thresholds cut; or of its spots' heights."""
    if result._stages.spot_heights is not None:
        return result._stages.spot_heights
    return _values_of(result._stages.signal, result._stages.levelled)


def _values_of(signal: Signal, levelled: np.ndarray) -> np.ndarray | None:
    if signal.counts.shape[1] > 1:
        return None
    step = levelled.size // 2**17 | 1
    zero, gain = signal.zero_and_gain[:, 0]
    return zero + gain * levelled.reshape(-1)[::step][signal.counts.reshape(-1)[::step] >= 0]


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
