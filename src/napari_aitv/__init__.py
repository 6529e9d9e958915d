"""Segment photon-limited images by Poisson AITV smoothing and thresholding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_aitv.api import measure, segment, smooth
    from napari_aitv.io.files import read_image
    from napari_aitv.plugin.console import segment_layer
    from napari_aitv.recording.psf import bead_psf, gaussian_psf, motion_psf
    from napari_aitv.result import Result
    from napari_aitv.runs.chunked.run import segment_to_zarr
    from napari_aitv.scores import dice, psnr
    from napari_aitv.settings.options import Settings

__version__ = "0.1.0"
__all__ = [
    "Result",
    "Settings",
    "bead_psf",
    "dice",
    "gaussian_psf",
    "measure",
    "motion_psf",
    "psnr",
    "read_image",
    "segment",
    "segment_layer",
    "segment_to_zarr",
    "smooth",
]

# napari imports every plugin as it starts, so nothing heavy loads before its first use.
_HOMES = {
    "Result": "result",
    "Settings": "settings.options",
    "bead_psf": "recording.psf",
    "dice": "scores",
    "gaussian_psf": "recording.psf",
    "measure": "api",
    "motion_psf": "recording.psf",
    "psnr": "scores",
    "read_image": "io.files",
    "segment": "api",
    "segment_layer": "plugin.console",
    "segment_to_zarr": "runs.chunked.run",
    "smooth": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
