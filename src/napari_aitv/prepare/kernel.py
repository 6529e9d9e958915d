"""The blur that the settings ask for, as a kernel on the stack's own axes."""

import numpy as np

from napari_aitv.prepare.axes import SPATIAL
from napari_aitv.prepare.stack import Stack
from napari_aitv.settings import Settings


def blur_kernel(stack: Stack, settings: Settings) -> np.ndarray | None:
    """A kernel that sums to 1, with an axis for each that is smoothed; None without blur."""
    if settings.psf is None:
        return None
    kernel = _in_zyx_order(settings.psf, stack)
    if not stack.is_volume:
        if len(kernel) > 1:
            raise ValueError(
                f"psf is 3D, shape {settings.psf.shape}, but the image is smoothed in 2D; "
                "pass the kernel's focal plane."
            )
        kernel = kernel[0]
    extent = stack.pixels.shape[-stack.ndim :]
    if any(k > n for k, n in zip(kernel.shape, extent, strict=True)):
        raise ValueError(
            f"The psf, shape {kernel.shape}, is larger than the image, shape {extent}; "
            "crop it, or check the width of the blur."
        )
    return kernel / kernel.sum()


def _in_zyx_order(kernel: np.ndarray, stack: Stack) -> np.ndarray:
    axes = stack.layout.only(SPATIAL if kernel.ndim == 3 else "YX").axes.rjust(3, "Z")
    return kernel.reshape((1, *kernel.shape)[-3:]).transpose([axes.index(a) for a in SPATIAL])
