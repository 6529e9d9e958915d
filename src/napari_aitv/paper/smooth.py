"""Stage one as published: scale the image to a peak of 1, and run the ADMM on each channel."""

from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.parts import parts
from napari_aitv.paper import admm
from napari_aitv.paper.model import Model
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings, once_or_each, option_or
from napari_aitv.stack.images import NO_DATA, History, Signal, warn_if_unsettled
from napari_aitv.stack.stack import Stack

ALPHA = 0.3
_LAM_PER_ROOT_PHOTON = 1.25
_PHOTON_LIMITS = (0.5, 1e4)


def usual_mu(n_channels: int) -> float:
    """The middle of the paper's values."""
    return 0.5 if n_channels == 1 else 0.05


def smooth(
    stack: Stack, psf: ndarray | None, settings: Settings, job: Job
) -> tuple[Signal, dict[str, Any]]:
    """The signal, and the weights that were used. `psf` is (Z, Y, X)."""
    job.stage("Measuring the noise")
    pixels = stack.masked()
    is_volume = stack.is_volume
    zero, peak, settings = _scale(pixels, settings, is_rgb=stack.is_rgb, job=job)
    f = (pixels - np.float64(zero)) / (peak - zero)[:, None, None, None]
    f = np.where(np.isfinite(f), f, NO_DATA)
    lam, mu = (np.broadcast_to(settings[name], len(peak)).tolist() for name in ("lam", "mu"))
    kernel = psf if psf is None or is_volume else psf[0]
    penalty = admm.GREY_PENALTY if len(peak) == 1 else admm.COLOUR_PENALTY
    u = np.empty_like(f)
    indices = parts(f.shape, is_volume)
    report = job.stage("Smoothing", len(indices))

    def solve(number: int) -> History:
        index, channel = indices[number], indices[number][1]
        model = Model(
            lam=lam[channel],
            mu=mu[channel],
            alpha=settings["alpha"],
            isotropic=settings.regularizer == "tv",
            psf=kernel,
        )
        u[index], history = admm.solve(
            f[index] if is_volume else f[index][0],
            model,
            partial(report, number),
            penalty=penalty,
            track_energy=job.track_energy,
        )
        report(number, 1.0)
        return history

    history = tuple(job.map_large(lambda number, _: solve(number), range(len(indices))))
    warn_if_unsettled(history, job)
    scale = np.stack([np.full(len(peak), zero), peak - zero])
    signal = Signal(counts=f, smoothed=u, history=history, zero_and_gain=scale, counts_mix=True)
    return signal, {name: settings[name] for name in ("lam", "mu", "peak", "alpha")}


def _scale(
    pixels: ndarray, settings: Settings, *, is_rgb: bool, job: Job
) -> tuple[float, ndarray, Settings]:
    """The values that become 0 and 1, and the weights. The rule for missing ones is frozen."""
    planes = [channel.astype(float) for channel in pixels.swapaxes(0, 1)]
    values = [plane[np.isfinite(plane)] for plane in planes]
    if not all(map(len, values)):
        raise ValueError("The image holds no finite value to segment, only NaN or infinity.")
    zero = float(min(0.0, *(v.min() for v in values)))
    if zero < 0:
        job.warn(f"Counts cannot be negative, so the image was shifted by {-zero:g}.")
    tops = np.array([v.max() for v in values])
    tops = np.full(3, tops.max()) if is_rgb else tops
    peak = option_or(settings, "peak", np.where(tops > zero, tops, zero + 1))
    if (peak <= zero).any():
        raise ValueError(f"peak={settings.peak} must be above {zero:g}.")

    photons = np.array([_rough_photons(plane - zero) for plane in planes])
    usual_lam = _LAM_PER_ROOT_PHOTON * np.sqrt(photons) / settings.smoothing
    settings = settings.replace(
        lam=once_or_each(option_or(settings, "lam", usual_lam)),
        mu=once_or_each(option_or(settings, "mu", np.full(len(peak), usual_mu(len(peak))))),
        peak=once_or_each(peak),
    )
    return zero, peak, settings.filled({"alpha": ALPHA})


def _rough_photons(planes: ndarray) -> float:
    """The squared mean over the variance between neighbours, which for counts is their mean."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(planes.ravel())
    steps = steps[np.isfinite(steps)]
    variance = np.mean(steps**2) / 2 if steps.any() else np.inf
    return float(np.clip(planes[np.isfinite(planes)].mean() ** 2 / variance, *_PHOTON_LIMITS))
