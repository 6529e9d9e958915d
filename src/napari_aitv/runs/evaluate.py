"""Experiments on an image whose truth is known."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import signal

from napari_aitv.recording.blur_options import blur_kernel
from napari_aitv.runs.in_memory import run
from napari_aitv.runtime.job import Job
from napari_aitv.scores import dice
from napari_aitv.settings.options import LIGHTING, MAX_CLASSES, Settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.loading import load

FOREGROUND = "All foreground"
_MOST_CLASSES = 8


def degrade(clean: Any, photons: float, settings: Settings) -> np.ndarray:
    """Scale the brightest pixel to `photons`, blur as `settings` say, and draw Poisson counts."""
    stack = load(open_stack(clean, None, settings), settings)
    expected = np.maximum(np.nan_to_num(stack.pixels.astype(float), posinf=0), 0)
    if not expected.any():
        raise ValueError("The clean image has no positive value to scale to a dose.")
    expected *= photons / expected.max()
    if (psf := blur_kernel(stack, settings)) is not None:
        margins = [(0, 0), (0, 0), *((k - 1 - k // 2, k // 2) for k in psf.shape)]
        expected = signal.fftconvolve(
            np.pad(expected, margins, "symmetric"), psf[None, None], "valid"
        )
    counts = np.random.default_rng(settings.seed).poisson(np.maximum(expected, 0))
    return stack.layout.unpack(counts.astype(np.min_scalar_type(max(counts.max(), 256))))


def class_count(truth: np.ndarray) -> int:
    """A truth with many labels numbers objects, which together are one class."""
    count = len(np.unique(truth))
    return count if 2 <= count <= _MOST_CLASSES else 2


def class_scores(
    labels: np.ndarray, truth: np.ndarray, classes_in_mask: int | None = None
) -> dict[str, float]:
    """Dice for all that is not 0, and for each class if both number their classes alike.

    Classes in a mask count from 1. If the truth, with its 0, has as many, their first is its 0.
    """
    if classes_in_mask == class_count(truth):
        labels = np.maximum(labels, 1) - 1
    scores = {FOREGROUND: dice(labels, truth)}
    classes = np.unique(truth[truth != 0])
    if labels.max() > 1 and 1 < len(classes) < max(
        _MOST_CLASSES, min(labels.max() + 1, MAX_CLASSES)
    ):
        scores |= {f"Class {k}": dice(labels == k, truth == k) for k in classes}
    return scores


def sweep(
    image: Any,
    truth: np.ndarray,
    settings: Settings,
    weight: str,
    values: Sequence[float],
    job: Job,
    mask: Any = None,
) -> Iterator[dict[str, float]]:
    """The scores at each value of one weight, with the others held where they were chosen."""
    if weight != "smoothing":
        chosen = run(image, mask, settings, job).settings
        held = (
            "lam",
            "mu",
            "alpha",
            "stabilize",
            "threshold_method",
            "refine",
            "stripes",
            *LIGHTING,
        )
        settings = settings.replace(**{name: chosen[name] for name in held})
    elif settings.lam is not None:
        raise ValueError("Smoothing has no effect while lam is set; sweep lam instead.")
    for value in values:
        result = run(image, mask, settings.replace(**{weight: value}), job)
        in_mask = None if mask is None else int(result.settings.n_classes)
        yield class_scores(result.labels, truth, in_mask)
