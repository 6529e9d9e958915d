"""Completes the settings of a search for spots or filaments from a smoothed sample."""

import numpy as np
from numpy import ndarray

from napari_aitv.axes import SPATIAL
from napari_aitv.numerics.parts import parts
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.team import Team
from napari_aitv.settings.options import Settings
from napari_aitv.small.filaments import FilamentFinder, noise_and_strength
from napari_aitv.small.found import Finder, middle_part
from napari_aitv.small.spot_size import Part, measure_size, size_of_psf
from napari_aitv.small.spots import SpotFinder, evidence_in, judged_peaks, prior_shift
from napari_aitv.smoothing.given_blur import blur_kernel, zyx_widths

_ENOUGH = 2**20  # pixels
_MOST_PARTS = 8


def choose_finder(
    stack: Stack, counts: ndarray, smoothed: ndarray, settings: Settings, team: Team
) -> tuple[Finder, Settings]:
    """`counts` and `smoothed` are (frame, Z, Y, X)."""
    some, sign = _some_parts(counts, smoothed, stack.is_volume), -1 if settings.dark_objects else 1
    if settings.find == "filaments":
        spacing = tuple(size / min(stack.spacing[1:]) for size in stack.spacing)
        noise, strength = noise_and_strength([part for part, _ in some], spacing, sign)
        lines = FilamentFinder(spacing, noise, strength, sign, settings.sensitivity)
        return lines, settings.filled({"min_size": 20})

    if settings.spot_size is None:
        psf = blur_kernel(stack, settings)
        sigma = measure_size(some, stack.spacing, sign, team) if psf is None else size_of_psf(psf)
        sizes = dict(zip(SPATIAL, np.multiply(sigma, stack.spacing).tolist(), strict=True))
        settings = settings.replace(spot_size=[sizes[a] for a in stack.layout.only(SPATIAL).axes])
    assert settings.spot_size is not None
    widths = np.divide(zyx_widths("spot_size", settings.spot_size, stack), stack.spacing)
    if not 0.3 < widths[1:].min() <= widths[1:].max() < 50:
        raise ValueError(
            f"spot_size={settings.spot_size} is {widths[2]:.3g} pixels; it must be from 0.3 to 50. "
            "Give it in the unit of the spacing."
        )
    sigma = tuple(widths.tolist())
    seen = [(evidence_in(*part, sigma, sign, team), part[0]) for part in some]
    noise = float(np.median([evidence.noise(own >= 0) for evidence, own in seen]))
    odds = np.concatenate([judged_peaks(evidence, own, noise)[1] for evidence, own in seen])
    bias = float(prior_shift(odds) + 2 * np.log(settings.sensitivity))
    near, found = np.abs(odds + bias) < 2 * np.log(2), odds + bias > 0
    swing = float(near.sum() / found.sum()) if found.any() else 0.0
    finder = SpotFinder(sigma, noise, sign, bias, swing)
    return finder, settings.filled({"min_size": 0})


def _some_parts(counts: ndarray, smoothed: ndarray, is_volume: bool) -> list[Part]:
    """Planes or volumes from all through the sample, each cut to its share of enough pixels."""
    indices = [index for index in parts(counts.shape, is_volume) if counts[index].max() >= 0]
    count = int(np.clip(_ENOUGH // counts[indices[0]].size, 1, _MOST_PARTS))
    chosen = np.unique(((np.arange(count) + 0.5) * len(indices) / count).astype(int))
    window = middle_part(counts[indices[0]].shape, 2 * _ENOUGH)
    return [(counts[indices[n]][window], smoothed[indices[n]][window]) for n in chosen]
