"""The camera's noise model, measured from the image itself."""

from dataclasses import dataclass, replace
from math import sqrt
from statistics import median

import numpy as np

from napari_aitv.recording.camera.noise_curve import Curve, fit_line, noise_curve
from napari_aitv.recording.camera.patches import SIDE, Patches, sample_patches

_FINEST = 1e-3  # of the range: the noise credited to an image that shows none
_PATCHES, _ROUGH_PATCHES = 4096, 1024
_LEAST_READ_VARIANCE = 0.15  # of the darkest variance; less counts as none
_NEAR_FLOOR = 0.15  # of the level's height over the lowest value
_MOST_ZERO, _NEGLIGIBLE_ZERO = 0.75, 1 / 8  # of the level, with `prefer_zero`
_WHITE, _LEAST_WHITE = 3, 0.25  # coarse over fine terms; the share of patches that stay under it
_FAR_ZERO, _FARTHEST_ZERO = 10, 20  # times the range, below the darkest level
_STEP_TOLERANCE, _STEP_TOLERANCE_ON_FLOOR = 0.1, 0.4  # of a lattice's step, from the slope
_STEEPEST_STEP = 1.3  # times the steepest slope
_LATTICE_ERROR, _ON_LATTICE = 0.02, 0.9  # of a step; the share of gaps that keep within it
_DARK_BAND = 1.5  # deviations above the darkest patches


@dataclass(frozen=True)
class Camera:
    """`value = offset + gain * photons + Gaussian noise of deviation read_noise`."""

    gain: float
    offset: float
    read_noise: float
    counts_photons: bool = True
    """False if the noise is of another kind, so that the gain merely scales it."""

    @property
    def zero(self) -> float:
        """The value at which counts start, so that read noise passes for photon noise.

        Shifting by `read_noise^2 / gain` gives the counts a variance equal to their mean. The
        shift is at least two deviations, so that next to none fall below zero.
        """
        return self.offset - max(self.read_noise**2 / self.gain, 2 * self.read_noise)

    @property
    def darkness(self) -> float:
        """The count without any signal. An offset below zero is none, but a noise floor."""
        return (max(self.offset if self.counts_photons else 0, 0) - self.zero) / self.gain

    def noisier(self, factor: float, read_noise_too: bool) -> "Camera":
        """With `factor` times the variance."""
        read_noise = self.read_noise * (sqrt(factor) if read_noise_too else 1)
        return replace(self, gain=self.gain * factor, read_noise=read_noise)


def estimate_camera(
    planes: np.ndarray,
    *,
    gain: float | None,
    offset: float | None,
    read_noise: float | None,
    prefer_zero: bool,
) -> Camera:
    """Fit `variance = gain (level - zero)` to the flat parts of `planes`; keep what is given.

    Every step is blind to the image's unit and origin, so scaling or shifting the image
    scales or shifts the camera with it. The exception is `prefer_zero`, which takes the values
    as they stand unless an offset makes up most of them.
    """
    if gain is not None and offset is not None and read_noise is not None:
        return Camera(gain, offset, read_noise)
    # With `prefer_zero` the weights are given, and a rougher model serves.
    patches = sample_patches(planes, _ROUGH_PATCHES if prefer_zero else _PATCHES)
    curve = noise_curve(patches) if len(patches.mean) else None
    if curve is None:
        lowest, finest_gain = _noiseless(planes, prefer_zero)
        offset = lowest if offset is None else offset
        return Camera(gain or finest_gain, offset, read_noise or 0.0, counts_photons=bool(gain))

    level, variance, slope, error = fit_line(curve)
    darkest = _darkest_level(patches, curve)
    given_gain = gain
    if gain is None and offset is not None and read_noise is not None and level > offset:
        photon_variance = max(variance - read_noise**2, variance / 100)
        gain = photon_variance / (level - offset)
    elif gain is None:
        gain = _gain(patches, slope=slope, error=error, variance=variance, height=level - darkest)
    zero = min(level - variance / gain, darkest)

    if offset is not None:
        excess = gain * (offset - zero)
        implied = sqrt(excess) if excess > _LEAST_READ_VARIANCE * curve.variance[0] else 0.0
        return Camera(gain, offset, implied if read_noise is None else read_noise)
    lowest = patches.lowest
    if prefer_zero and not read_noise and lowest >= 0 and zero < _MOST_ZERO * level:
        through_zero = gain if abs(zero) < _NEGLIGIBLE_ZERO * level else variance / level
        return Camera(given_gain or through_zero, 0.0, 0.0)
    counts_photons = given_gain is not None or _shows_photon_noise(patches, zero, darkest)
    is_near_floor = zero > lowest - _NEAR_FLOOR * (level - lowest)
    if not read_noise and _rests_on_floor(patches) and is_near_floor:
        return Camera(gain, lowest, 0.0, counts_photons=counts_photons)
    if read_noise is None:
        read_noise = _read_noise(patches, curve, gain=gain, variance=gain * (darkest - zero))
    offset = zero + read_noise**2 / gain
    # A magnitude image, as of MRI, is less noisy in air alone, and has no such offset.
    is_far_below_zero = offset < -curve.level[-1] / 5
    is_magnitude = given_gain is None and lowest >= 0 and is_far_below_zero
    return Camera(gain, offset, read_noise, counts_photons=counts_photons and not is_magnitude)


def _shows_photon_noise(patches: Patches, zero: float, darkest: float) -> bool:
    """Photon noise grows with the level, and is as strong between neighbours as over a patch."""
    varies = patches.fine > 0
    is_white = np.mean(patches.coarse[varies] < _WHITE * patches.fine[varies]) > _LEAST_WHITE
    # A line that meets zero far below all the values has a slope that the bounds gave it.
    return bool(is_white and darkest - zero <= _FAR_ZERO * (patches.second.max() - darkest))


def _rests_on_floor(patches: Patches) -> bool:
    """Read noise leaves no hard floor, so a lowest value that many pixels share is no photons."""
    by_chance = max(3, patches.pixels.size // 2000)
    return patches.sharing_lowest > by_chance


def _darkest_level(patches: Patches, curve: Curve) -> float:
    rank = len(patches.mean) // 500
    # Noise alone puts the darkest patches three deviations of a patch's mean under their level.
    allowance = 3 * sqrt(curve.variance[0]) / SIDE
    return float(min(np.partition(patches.mean, rank)[rank] + allowance, curve.level[0]))


def _gain(patches: Patches, *, slope: float, error: float, variance: float, height: float) -> float:
    """The line's slope, within bounds. It has `variance` at `height` above the darkest level."""
    # The line stays positive at the darkest level. One that is level, as with Gaussian noise,
    # is tilted just enough to meet zero within reach of float32.
    steepest = variance / height if height > 0 else np.inf
    span = patches.second.max() - patches.mean.min() + sqrt(variance)
    flattest = variance / (height + _FARTHEST_ZERO * span)
    # A photon counter's values come in steps of exactly one gain.
    step = _lattice_step(np.unique(patches.pixels[:: len(patches.pixels) // 128 + 1]))
    share = _STEP_TOLERANCE_ON_FLOOR if _rests_on_floor(patches) else _STEP_TOLERANCE
    tolerance = share * step + 3 * error
    if flattest < step < _STEEPEST_STEP * steepest and abs(slope - step) < tolerance:
        return step
    return float(min(max(slope, flattest), steepest))


def _lattice_step(levels: np.ndarray) -> float:
    """The step between the values, if they lie on a lattice, and else 0."""
    gaps = np.diff(levels)
    if not len(gaps):
        return 0.0
    step = float(median(gaps[:16].tolist()))
    errors = np.abs(gaps / step - np.rint(gaps / step))
    return step if np.mean(errors < _LATTICE_ERROR) > _ON_LATTICE else 0.0


def _read_noise(patches: Patches, curve: Curve, *, gain: float, variance: float) -> float:
    """Photon noise is skewed and read noise is not, which splits the darkest `variance`."""
    mean = patches.mean[curve.flat]
    rank = len(mean) // 100
    dark = curve.flat[mean <= np.partition(mean, rank)[rank] + _DARK_BAND * sqrt(variance)]
    deviation = patches.pixels.take(dark, axis=0) - patches.mean[dark, None]
    # Each moment is corrected for the patch's own mean having been taken off.
    n = SIDE**2
    second = np.einsum("ij,ij->", deviation, deviation) / deviation.size * n / (n - 1)
    cubes = np.einsum("ij,ij,ij->", deviation, deviation, deviation)
    third = cubes / deviation.size * n**2 / ((n - 1) * (n - 2))
    read_variance = min(second - max(third, 0) / gain, variance)
    error = variance**1.5 * sqrt(6 / deviation.size) / gain
    is_shown = read_variance > 2 * error + _LEAST_READ_VARIANCE * variance
    return sqrt(read_variance) if is_shown else 0.0


def _noiseless(planes: np.ndarray, prefer_zero: bool) -> tuple[float, float]:
    """The offset and the gain of an image that shows no noise."""
    values = planes[np.isfinite(planes)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    low = min(low, 0.0) if prefer_zero else low
    return low, (high - low or 1) * _FINEST
