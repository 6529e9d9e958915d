"""Completes the settings of stage one from a sample of the image."""

from dataclasses import replace
from math import sqrt

import numpy as np

from napari_aitv.recording.camera import Camera, estimate_camera
from napari_aitv.recording.correlation import noise_excess
from napari_aitv.recording.photons import count_photons
from napari_aitv.recording.stack import Stack
from napari_aitv.recording.structure import measure_structure
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings, once_or_each, per_channel
from napari_aitv.smoothing.model import Model
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.smoothing.weights import ALPHA, choose_weights

_CAMERA = ("gain", "offset", "read_noise")
_NO_DATA = "The image holds no finite value to segment, only NaN or infinity."


def choose_smoother(
    sample: Stack, settings: Settings, psf: np.ndarray | None, job: Job
) -> tuple[Smoother, Settings, np.ndarray]:
    """The smoother, the settings that give it again, and the sample's counts."""
    job.stage("Measuring the noise")
    if settings.preset == "paper":
        return _as_published(sample, settings, psf, job)
    if psf is not None and psf.min() < 0:
        job.warn("The psf holds negative values, which no blur can have; they count as 0.")
        psf = np.maximum(psf, 0) / np.maximum(psf, 0).sum()

    cameras = _cameras(sample, settings)
    photons = count_photons(sample, cameras, job)
    if settings.gain is None and settings.lam is None:
        excess = [noise_excess(photons.counts[:, c]) for c in range(sample.n_channels)]
        if max(excess) > 1:
            cameras = tuple(
                camera.noisier(factor, settings.read_noise is None)
                for camera, factor in zip(cameras, excess, strict=True)
            )
            photons = count_photons(sample, cameras, job)
    photons = photons.without_specks()
    if np.isnan(photons.mean).any():
        raise ValueError(_NO_DATA)
    channels = range(sample.n_channels)
    levels = np.maximum(photons.mean, 1e-6)
    zero, gain = np.array([(camera.zero, camera.gain) for camera in cameras]).T
    brightest = np.maximum(np.full(3, photons.peak.max()) if sample.is_rgb else photons.peak, 1)
    peak = _given_or(settings, "peak", zero + gain * brightest)
    if (peak <= zero).any():
        raise ValueError(f"peak={settings.peak} must be above the value for no light, {zero}.")
    peak_counts = (peak - zero) / gain

    lam, mu = np.zeros((2, sample.n_channels))
    mu += _usual_mu(sample)
    for c in channels if settings.lam is None else ():
        weights = choose_weights(
            measure_structure(photons.counts[:, c]),
            steps=_steps(settings) if sample.n_channels == 1 else 1,
            is_joint=sample.n_channels > 1,
            axis_weights=sample.axis_weights,
            psf=psf,
        )
        lam[c] = weights.lam * sqrt(levels[c]) / settings.smoothing
        mu[c] = weights.mu * peak_counts[c] / sqrt(levels[c]) * sqrt(settings.smoothing)
    lam, mu = _given_or(settings, "lam", lam), _given_or(settings, "mu", mu)

    settings = settings.replace(
        stabilize=settings.lam is None if settings.stabilize is None else settings.stabilize,
        **{name: once_or_each(getattr(camera, name) for camera in cameras) for name in _CAMERA},
        lam=once_or_each(lam),
        mu=once_or_each(mu),
        alpha=ALPHA if settings.alpha is None else settings.alpha,
        peak=once_or_each(peak),
    )
    # The paper's energy is that of counts / peak. A stabilised model matches it at the mean count.
    unit = np.sqrt(levels) if settings.stabilize else np.ones(len(levels))
    models = tuple(
        replace(
            _model(settings, lam[c] / unit[c], mu[c] * unit[c] / peak_counts[c], psf),
            stabilised=bool(settings.stabilize),
            axis_weights=sample.axis_weights,
        )
        for c in channels
    )
    return Smoother(cameras, models, tuple(levels)), settings, photons.counts


def _usual_mu(stack: Stack) -> float:
    """The middle of the paper's values, to go with a `lam` in the paper's meaning."""
    return 0.5 if stack.n_channels == 1 else 0.05


def _steps(settings: Settings) -> int:
    return max(settings.n_classes - 1, 1) if isinstance(settings.n_classes, int) else 2


def _given_or(settings: Settings, name: str, chosen: np.ndarray) -> np.ndarray:
    return chosen if settings[name] is None else per_channel(settings, name, len(chosen))


def _model(settings: Settings, lam: float, mu: float, psf: np.ndarray | None) -> Model:
    return Model(float(lam), float(mu), settings.alpha or 0.0, settings.regularizer == "tv", psf)


def _inside(sample: Stack, channels: slice) -> np.ndarray:
    """The channels' planes, with NaN outside the mask."""
    pixels = sample.pixels[:, channels]
    if sample.mask is not None:
        pixels = np.where(sample.mask[:, None], pixels, np.nan)
    return pixels.reshape(-1, *pixels.shape[-2:])


def _cameras(sample: Stack, settings: Settings) -> tuple[Camera, ...]:
    count = sample.n_channels
    given = [
        [None] * count if settings[name] is None else per_channel(settings, name, count).tolist()
        for name in _CAMERA
    ]
    cameras: list[Camera] = []
    for c, known in enumerate(zip(*given, strict=True)):
        if sample.is_rgb and c and all(values[c] == values[0] for values in given):
            cameras.append(cameras[0])  # one sensor took all three
            continue
        planes = _inside(sample, slice(None) if sample.is_rgb else slice(c, c + 1))
        cameras.append(estimate_camera(planes, *known, prefer_zero=settings.lam is not None))
    return tuple(cameras)


def _as_published(
    stack: Stack, settings: Settings, psf: np.ndarray | None, job: Job
) -> tuple[Smoother, Settings, np.ndarray]:
    """Like `choose_smoother`. The rule for missing weights is part of the preset, and frozen."""
    channels = range(stack.n_channels)
    planes = [_inside(stack, slice(c, c + 1)).astype(float) for c in channels]
    values = [plane[np.isfinite(plane)] for plane in planes]
    if not all(map(len, values)):
        raise ValueError(_NO_DATA)
    zero = min(0.0, *(v.min() for v in values))
    if zero < 0:
        job.warn(f"Counts cannot be negative, so the image was shifted by {-zero:g}.")
    tops = np.array([v.max() for v in values])
    tops = np.full(3, tops.max()) if stack.is_rgb else tops
    peak = _given_or(settings, "peak", np.where(tops > zero, tops, zero + 1))
    if (peak <= zero).any():
        raise ValueError(f"peak={settings.peak} must be above {zero:g}.")

    photons = np.array([_rough_photons(plane - zero) for plane in planes])
    lam = _given_or(settings, "lam", 1.25 * np.sqrt(photons) / settings.smoothing)
    mu = _given_or(settings, "mu", np.full(len(lam), _usual_mu(stack)))
    settings = settings.replace(
        stabilize=False,
        lam=once_or_each(lam),
        mu=once_or_each(mu),
        alpha=0.3 if settings.alpha is None else settings.alpha,
        peak=once_or_each(peak),
    )
    kernel = psf if psf is None or stack.is_volume else psf[0]
    smoother = Smoother(
        cameras=tuple(Camera(float(top - zero), float(zero), 0.0) for top in peak),
        models=tuple(_model(settings, lam[c], mu[c], kernel) for c in channels),
        levels=tuple(photons),
        is_paper=True,
    )
    return smoother, settings, smoother.count(stack, job)


def _rough_photons(planes: np.ndarray) -> float:
    """The squared mean over the variance between neighbours, which for counts is their mean."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(planes.ravel())
    steps = steps[np.isfinite(steps)]
    variance = np.mean(steps**2) / 2 if steps.any() else np.inf
    return float(np.clip(planes[np.isfinite(planes)].mean() ** 2 / variance, 0.5, 1e4))
