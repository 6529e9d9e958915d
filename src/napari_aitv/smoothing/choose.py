"""Completes the settings of the smoothing from the description of the recording."""

from math import sqrt
from typing import Any

import numpy as np

from napari_aitv.paper.smooth import ALPHA, usual_mu
from napari_aitv.recording.describe import Recording, describe_recording
from napari_aitv.recording.illumination.choose import choose_illumination
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.implied import with_defaults
from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import Settings, once_or_each, option_or
from napari_aitv.smoothing.model import Model
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.smoothing.weights import choose_weights, light_weights
from napari_aitv.stack.stack import Stack


def choose_smoother(
    recording: Recording, illumination: Illumination, settings: Settings, job: Job, *, cache: Cache
) -> tuple[Smoother, Settings]:
    smoother, weights = cache.get(
        "smoother", lambda: _smoother(recording, illumination, settings, job), job
    )
    return smoother, settings.replace(**weights)


def choose_smoother_alone(stack: Stack, asked: Settings, job: Job) -> tuple[Recording, Smoother]:
    """The first three stages of the pipeline, for whoever wants no labels of this stack."""
    settings, cache = with_defaults(asked), Cache()
    recording, settings = describe_recording(stack, settings, job, cache=cache)
    illumination, settings = choose_illumination(recording, settings, job, cache=cache)
    return recording, choose_smoother(recording, illumination, settings, job, cache=cache)[0]


def _smoother(
    recording: Recording, illumination: Illumination, settings: Settings, job: Job
) -> tuple[Smoother, dict[str, Any]]:
    """With the options that give it again."""
    stack, psf, photons = recording.stack, recording.psf, recording.sample.photons
    kind = KINDS[settings.find]
    if not kind.is_deblurred:
        psf = None
    if psf is not None and psf.min() < 0:
        job.warn("The psf holds negative values, which no blur can have; they count as 0.")
        psf = np.maximum(psf, 0) / np.maximum(psf, 0).sum()
    levels = np.maximum(photons.mean, 1e-6)
    zero, gain = scale = recording.sensor.zero_and_gain()
    brightest = np.maximum(np.full(3, photons.peak.max()) if stack.is_rgb else photons.peak, 1)
    peak = option_or(settings, "peak", zero + gain * brightest)
    if (peak <= zero).any():
        raise ValueError(f"peak={settings.peak} must be above the value for no light, {zero}.")
    peak_counts = (peak - zero) / gain

    lam, mu = np.zeros(stack.n_channels), np.full(stack.n_channels, usual_mu(stack.n_channels))
    is_joint = illumination.lead is None
    for c, structure in enumerate(illumination.structures if settings.lam is None else ()):
        weights = (
            light_weights(stack.axis_weights)
            if not kind.has_classes
            else choose_weights(
                structure,
                steps=1 if is_joint else _steps(settings),
                is_joint=is_joint,
                axis_weights=stack.axis_weights,
                psf=psf,
            )
        )
        lam[c] = weights.lam * sqrt(levels[c]) / settings.smoothing
        mu[c] = weights.mu * peak_counts[c] / sqrt(levels[c]) * sqrt(settings.smoothing)
    lam, mu = option_or(settings, "lam", lam), option_or(settings, "mu", mu)
    alpha = ALPHA if settings.alpha is None else settings.alpha
    stabilize = settings.stabilize is not False

    # The paper's energy is that of counts / peak. A stabilised model matches it at the mean count.
    unit = np.sqrt(levels) if stabilize else np.ones(len(levels))
    models = tuple(
        Model(
            lam=float(lam[c] / unit[c]),
            mu=float(mu[c] * unit[c] / peak_counts[c]),
            alpha=alpha,
            isotropic=settings.regularizer == "tv",
            psf=psf,
            stabilised=stabilize,
            axis_weights=stack.axis_weights,
            deviation=_deviation(photons.counts[:, c], stabilize),
        )
        for c in range(stack.n_channels)
    )
    chosen = {"lam": once_or_each(lam), "mu": once_or_each(mu), "peak": once_or_each(peak)}
    smoother = Smoother(
        models=models, levels=tuple(levels), zero_and_gain=scale, is_volume=stack.is_volume
    )
    return smoother, chosen | {"alpha": alpha, "stabilize": stabilize}


def _deviation(counts: np.ndarray, stabilize: bool) -> float:
    some = counts.flat[:: counts.size // 4096 | 1]
    some = np.sort(some[some >= 0])
    some = some[: len(some) - len(some) // 200]  # a few bright pixels make no image clear
    return float((2 * np.sqrt(some) if stabilize else some).std()) if len(some) else 0.0


def _steps(settings: Settings) -> int:
    return max(settings.n_classes - 1, 1) if isinstance(settings.n_classes, int) else 2
