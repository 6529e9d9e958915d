"""The blur that the settings ask for, as a kernel on the stack's own axes."""

import numpy as np

from napari_aitv.recording.psf import gaussian_psf, motion_psf
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import SPATIAL
from napari_aitv.stack.stack import Stack

_IMMERSIONS = (1.0, 1.33, 1.518)  # air, water, oil


def blur_kernel(stack: Stack, settings: Settings) -> np.ndarray | None:
    """A (Z, Y, X) kernel that sums to 1; None without blur."""
    if settings.psf is not None:
        kernel = _in_zyx_order(settings.psf, stack)
    elif settings.motion is not None:
        kernel = motion_psf(*settings.motion)[None]
    elif settings.blur_sigma is not None:
        kernel = _gaussian(zyx_widths("blur_sigma", settings.blur_sigma, stack), stack)
    elif settings.optics is not None:
        kernel = _gaussian(_objective_sigma(settings.optics, settings.spacing), stack)
    else:
        return None
    if len(kernel) > 1 and not stack.is_volume:
        raise ValueError(
            f"psf is 3D, shape {kernel.shape}, but the image is smoothed in 2D; "
            "pass the kernel's focal plane."
        )
    extent = stack.pixels.shape[2:]
    if any(k > n for k, n in zip(kernel.shape, extent, strict=True)):
        raise ValueError(
            f"The psf, shape {kernel.shape[-stack.ndim :]}, is larger than the image, shape "
            f"{extent[-stack.ndim :]}; crop it, or check the width of the blur."
        )
    return None if kernel.size == 1 else kernel / kernel.sum()


def _in_zyx_order(kernel: np.ndarray, stack: Stack) -> np.ndarray:
    axes = stack.layout.only(SPATIAL if kernel.ndim == 3 else "YX").axes.rjust(3, "Z")
    return kernel.reshape((1, *kernel.shape)[-3:]).transpose([axes.index(a) for a in SPATIAL])


def zyx_widths(name: str, sigma: float | tuple[float, ...], stack: Stack) -> list[float]:
    axes = stack.layout.only(SPATIAL).axes
    if not isinstance(sigma, tuple):
        return [sigma] * 3
    if len(sigma) != len(axes):
        raise ValueError(f"{name}={sigma} must be one width, or one for each of {axes}.")
    return [dict(zip(axes, sigma, strict=True)).get(axis, 0.0) for axis in SPATIAL]


def _objective_sigma(optics: tuple[float, ...], spacing: tuple[float, ...] | None) -> list[float]:
    """The Gaussian that best fits a widefield PSF (Zhang, Zerubia and Olivo-Marin 2007)."""
    aperture, wavelength = optics
    if spacing is None:
        raise ValueError("optics needs the pixel size; give spacing, in the wavelength's unit.")
    if aperture > 1.7:
        raise ValueError(f"optics starts with the numerical aperture, at most 1.7, not {aperture}.")
    index = next((n for n in _IMMERSIONS if aperture < 0.96 * n), _IMMERSIONS[-1])
    lateral = 0.21 * wavelength / aperture
    return [0.78 * wavelength * index / aperture**2, lateral, lateral]


def _gaussian(sigma: list[float], stack: Stack) -> np.ndarray:
    kernel = gaussian_psf([sigma[0] * stack.is_volume, *sigma[1:]], spacing=stack.spacing)
    # A thin stack is no reason to refuse a blur that was given by its width.
    surplus = max(len(kernel) - stack.pixels.shape[2] + 1, 0) // 2
    return kernel[surplus : len(kernel) - surplus]
