"""Warnings of classes that may be wrong, each saying what to try."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.recording.describe import Recording
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.recording.illumination.polarity import looks_dark
from napari_aitv.regions.histogram import Histogram, split_at
from napari_aitv.regions.quality import NUDGE, MaskScorer
from napari_aitv.settings.implied import uses_network
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.sample import SmoothedSample

_MOST_CHANNELS = 4  # more than this is rare in fluorescence
_SLICE_CORRELATION = 0.7  # of neighbouring channels
_LEAST_BINS = 16  # for that correlation
_LEAST_DICE = 0.7  # expected
_SURROUND_SHARE = 0.85  # of the image's rim, which the mask of a dark surround covers
_TOO_SMALL_FOR_RIM = 8  # samples along a side
_UNSTEADY_DENSITY = 1.2  # at a threshold, over that at the mean of its sparser class
# Dimmer objects lie above a floor, which is set by the noise and by the bright objects' height.
_FLOOR_DEVIATIONS = 6
_LOWEST_FLOOR_DIVISOR, _HIGHEST_FLOOR_DIVISOR = 20, 4  # of that height
_LEAST_OBJECT_SIZE = 6  # pixels
_SAMPLES_ACROSS, _ISLAND_SAMPLES, _TOP_SAMPLES = 3, 5, 7  # an object; the two filters' widths
_BRIGHT_PER_DIMMER = 12  # with more bright objects for each dimmer one, there is no warning

_SWINGS = (
    "The mask swings with a small change of threshold, so its sizes are uncertain. Look at it "
    "closely; try more smoothing, another class count, or a threshold of your own."
)
_NO_EDGES = (
    "The outlines follow no clear edges, so the mask may be wrong. Try levelling the background "
    "with the width of the widest object, or more smoothing."
)


def mask_warnings(
    sample: SmoothedSample,
    make_scorer: Callable[[], MaskScorer],
    thresholds: ndarray | None,
    *,
    asked: Settings,
) -> Iterator[str]:
    """`thresholds` are in counts; None for classes of several channels."""
    recording = sample.recording
    if _channels_look_like_slices(recording):
        yield (
            f"The {recording.stack.n_channels} channels look like slices or time points. If they "
            "are, name that axis Z or T in axes; else pick one with channel."
        )
    elif recording.stack.n_channels > 1 and not recording.stack.is_rgb and asked.n_classes == 2:
        yield (
            f"The {recording.stack.n_channels} channels were clustered together into two classes, "
            "so the mask may follow none of the stains. To segment one, pick it with channel."
        )
    if uses_network(asked):  # its objects do not rest on the classes
        return
    # Whoever gives weights or thresholds has looked at the result.
    if thresholds is None or asked.lam is not None or asked.thresholds is not None:
        return
    scorer = make_scorer()
    if len(thresholds) > 1 and (warning := _count_warning(scorer.histogram, thresholds, recording)):
        yield warning
    if len(thresholds) != 1:
        return
    if warning := _polarity_warning(sample.illumination, asked):
        yield warning
    elif scorer.is_dark and _frames_the_field(scorer, thresholds[0]):
        yield (
            "The mask is the dark surround of the field. Give a mask of the field, or level the "
            "background with the width of the widest object."
        )
    elif scorer.expected_dice(thresholds)[0] < _LEAST_DICE:
        swing, edge = scorer.features(thresholds)[0, :2]
        yield _SWINGS if swing + edge > 0 else _NO_EDGES
    elif _has_dimmer_objects(scorer, thresholds[0]):
        yield (
            "Dimmer regions lie under the threshold, and are not in the mask. If you want them, "
            "let the network find objects, or try three classes."
        )


def _polarity_warning(illumination: Illumination, asked: Settings) -> str | None:
    structure = illumination.sample.structures[illumination.lead or 0]
    if asked.dark_objects is False and looks_dark(structure):
        return (
            "The objects look dark on a bright background, and the mask holds what is bright. "
            "To have the dark ones, set dark_objects to True or 'auto'."
        )
    return None


def _has_dimmer_objects(scorer: MaskScorer, threshold: float) -> bool:
    """Whether islands as wide as the objects stand clear of the background, under the threshold."""
    frames, _, depth = scorer.images.counts.shape[:3]
    if depth > 1:
        return False
    sign, histogram = scorer.sign, scorer.bright_histogram
    size = scorer.structure().size
    cut = np.clip(np.searchsorted(histogram.value, [sign * threshold]), 1, len(histogram.value) - 1)
    split = split_at(histogram, cut)
    background, height = split.background[0], split.median[0]
    floor = background + max(_FLOOR_DEVIATIONS * split.spread[0], height / _LOWEST_FLOOR_DIVISOR)
    if floor > background + height / _HIGHEST_FLOOR_DIVISOR or size < _LEAST_OBJECT_SIZE:
        return False
    step = max(round(size / _SAMPLES_ACROSS), 1)
    plane = sign * scorer.images.levelled[frames // 2, 0, 0, ::step, ::step]
    is_between = (plane > floor) & (plane < sign * threshold)
    # The glow around a bright object has no top of its own, and in a volume may be another plane's.
    is_island = ndimage.minimum_filter(is_between, _ISLAND_SAMPLES)
    tops = is_island & (plane == ndimage.maximum_filter(plane, _TOP_SAMPLES))
    n_dimmer = ndimage.label(ndimage.maximum_filter(tops, _TOP_SAMPLES))[1]
    n_bright = ndimage.label(plane >= sign * threshold)[1]
    return n_dimmer > n_bright / _BRIGHT_PER_DIMMER


def _frames_the_field(scorer: MaskScorer, threshold: float) -> bool:
    frames, _, depth = scorer.images.counts.shape[:3]
    plane = scorer.images[frames // 2, :, depth // 2, ::4, ::4]
    mask = (plane.levelled < threshold) & (plane.counts >= 0)
    if min(mask.shape[1:]) <= _TOO_SMALL_FOR_RIM:
        return False
    rim = np.concatenate([mask[:, 1], mask[:, -2], mask[:, :, 1], mask[:, :, -2]], axis=1)
    return bool(rim.mean() > _SURROUND_SHARE)


def _count_warning(histogram: Histogram, thresholds: ndarray, recording: Recording) -> str | None:
    """Classes that fit each hold one peak of the histogram, and meet in its valleys."""
    count = len(thresholds) + 1
    peaks = histogram.peak_count()
    is_masked = recording.stack.mask is not None
    included = (
        "What lies outside the mask is no class: a T1 brain has three."
        if is_masked
        else "The background counts as a class: a T1 brain has four."
    )
    if peaks > count:
        return f"The values form {peaks} clear groups, more than the {count} classes. {included}"
    means = histogram.class_means(histogram.value, thresholds)
    is_unsteady = False
    for low, cut, high in zip(means, thresholds, means[1:], strict=False):
        at_low, at_cut, at_high = (
            histogram.near(v, NUDGE * (high - low)) for v in (low, cut, high)
        )
        if at_cut > max(at_low, at_high) and count > peaks > 1 and is_masked:
            return f"{count} classes look too many, since one tissue is cut in two. {included}"
        in_valley = max(np.sqrt(at_low * at_high), _UNSTEADY_DENSITY * min(at_low, at_high))
        is_unsteady |= at_cut > in_valley
    return f"{_SWINGS} {included}" if is_unsteady else None


def _channels_look_like_slices(recording: Recording) -> bool:
    """Different stains do not each resemble the next, as slices do."""
    if recording.stack.n_channels <= _MOST_CHANNELS:
        return False
    bins = recording.sample.some_bins()
    if bins.shape[1] < _LEAST_BINS:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.median(np.nan_to_num(np.corrcoef(bins).diagonal(1))) > _SLICE_CORRELATION)
