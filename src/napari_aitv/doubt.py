"""Warnings of a result that may be wrong, each saying what to try."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.classify.histogram import Histogram, split_at
from napari_aitv.classify.quality import NUDGE, Judge
from napari_aitv.detection.choose import uses_network
from napari_aitv.recording.describe import Recording
from napari_aitv.recording.polarity import looks_dark
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_MOST_CHANNELS = 4  # more than this is rare in fluorescence
_WEAK = 0.7  # an expected Dice
_UNSURE = 0.72  # on the scenes kept aside, it flags about three in five wrong results
_INVERTED = -2.0  # log-odds; the network was shown few inverted scenes, and so doubts them
_SPOTS_SWING = 0.5  # of their count

_SWINGS = (
    "The mask swings with a small change of threshold, so its sizes are uncertain. Look at it "
    "closely; try more smoothing, another class count, or a threshold of your own."
)
_NO_EDGES = (
    "The outlines follow no clear edges, so the mask may be wrong. Try levelling the background "
    "with the width of the widest object, or more smoothing."
)


def doubts(
    recording: Recording, judged: Callable[[], Judge], thresholds: ndarray | None, asked: Settings
) -> Iterator[str]:
    """`thresholds` are in counts; None for classes of several channels."""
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
    judge = judged()
    if len(thresholds) > 1 and (doubt := _count_doubt(judge.histogram, thresholds, recording)):
        yield doubt
    if len(thresholds) != 1:
        return
    if doubt := _polarity_doubt(recording, asked):
        yield doubt
    elif judge.is_dark and _frames_the_field(judge, thresholds[0]):
        yield (
            "The mask is the dark surround of the field. Give a mask of the field, or level the "
            "background with the width of the widest object."
        )
    elif judge.expected_dice(thresholds)[0] < _WEAK:
        swing, edge = judge.features(thresholds)[0, :2]
        yield _SWINGS if swing + edge > 0 else _NO_EDGES
    elif _has_dimmer_objects(judge, thresholds[0]):
        yield (
            "Dimmer regions lie under the threshold, and are not in the mask. If you want them, "
            "let the network find objects, or try three classes."
        )


def _polarity_doubt(recording: Recording, asked: Settings) -> str | None:
    lighting = recording.lighting
    structure = lighting.sample.structures[lighting.lead or 0]
    if asked.dark_objects is False and looks_dark(structure):
        return (
            "The objects look dark on a bright ground, and the mask holds what is bright. To have "
            "the dark ones, set dark_objects to True or 'auto'."
        )
    return None


def warn_if_inverted(log_odds: float, is_dark: bool, job: Job) -> None:
    if log_odds > _INVERTED:
        sought, seen = ("dark", "bright") if is_dark else ("bright", "dark")
        job.warn(
            f"The objects look {seen}, but {sought} ones were sought. To have the {seen} ones, set "
            f"dark_objects to {not is_dark} or 'auto'."
        )


def warn_if_unsure(sureness: float | None, settings: Settings, job: Job) -> None:
    """Of objects that the network outlined. Their `sureness` is None if there are none."""
    if not settings.objects or settings.object_method != "network" or settings.n_classes == 1:
        return
    if sureness is None:
        job.warn(
            "No objects were found. If there are some, give their diameter, say whether they are "
            "dark, and look at the size limits."
        )
    elif sureness < _UNSURE:
        job.warn(
            f"The objects are uncertain (sureness {sureness:.2f}), so look at them closely. Try "
            "giving their diameter, the other polarity, or a threshold of your own."
        )


def warn_if_none_found(asked: Settings, is_any: bool, job: Job) -> None:
    if asked.find != "regions" and not is_any:
        job.warn(
            f"No {asked.find} were found. If there are some, raise the sensitivity, or say whether "
            "they are dark."
        )


def _has_dimmer_objects(judge: Judge, threshold: float) -> bool:
    """Whether islands as wide as the objects stand clear of the ground, under the threshold."""
    sign, size = -1 if judge.is_dark else 1, judge.structure().size
    histogram = judge.histogram.mirrored() if judge.is_dark else judge.histogram
    cut = np.clip(np.searchsorted(histogram.value, [sign * threshold]), 1, len(histogram.value) - 1)
    split = split_at(histogram, cut)
    floor = split.ground[0] + max(6 * split.spread[0], split.median[0] / 20)
    if floor > split.ground[0] + split.median[0] / 4 or size < 6:
        return False
    frames, _, depth = judge.scene.counts.shape[:3]
    step = max(round(size / 3), 1)
    plane = sign * judge.scene.levelled[frames // 2, 0, depth // 2, ::step, ::step]
    is_between = (plane > floor) & (plane < sign * threshold)
    # The glow around a bright object has no top of its own, and in a volume may be another plane's.
    tops = ndimage.minimum_filter(is_between, 5) & (plane == ndimage.maximum_filter(plane, 7))
    bright = ndimage.label(plane >= sign * threshold)[1]
    return depth == 1 and ndimage.label(ndimage.maximum_filter(tops, 7))[1] > bright / 12


def _frames_the_field(judge: Judge, threshold: float) -> bool:
    frames, _, depth = judge.scene.counts.shape[:3]
    plane = judge.scene[frames // 2, :, depth // 2, ::4, ::4]
    mask = (plane.levelled < threshold) & (plane.counts >= 0)
    if min(mask.shape[1:]) <= 8:
        return False
    rim = np.concatenate([mask[:, 1], mask[:, -2], mask[:, :, 1], mask[:, :, -2]], axis=1)
    return bool(rim.mean() > 0.85)


def _count_doubt(histogram: Histogram, thresholds: ndarray, recording: Recording) -> str | None:
    """Classes that fit each hold one peak of the histogram, and meet in its valleys."""
    count, peaks = len(thresholds) + 1, histogram.peak_count()
    is_masked = recording.stack.mask is not None
    included = (
        "What lies outside the mask is no class: a T1 brain has three."
        if is_masked
        else "The background counts as a class: a T1 brain has four."
    )
    if peaks > count:
        return f"The values form {peaks} clear groups, more than the {count} classes. {included}"
    means, is_unsteady = histogram.class_means(histogram.value, thresholds), False
    for low, cut, high in zip(means, thresholds, means[1:], strict=False):
        at_low, at_cut, at_high = (
            histogram.near(v, NUDGE * (high - low)) for v in (low, cut, high)
        )
        if at_cut > max(at_low, at_high) and count > peaks > 1 and is_masked:
            return f"{count} classes look too many, since one tissue is cut in two. {included}"
        is_unsteady |= at_cut > max(np.sqrt(at_low * at_high), 1.2 * min(at_low, at_high))
    return f"{_SWINGS} {included}" if is_unsteady else None


def _channels_look_like_slices(recording: Recording) -> bool:
    """Different stains do not each resemble the next, as slices do."""
    if recording.stack.n_channels <= _MOST_CHANNELS:
        return False
    bins = recording.sample.some_bins()
    if bins.shape[1] < 16:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.median(np.nan_to_num(np.corrcoef(bins).diagonal(1))) > 0.7)
