"""Segment photon-limited images by Poisson AITV smoothing and thresholding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_aitv.measure.scores import dice, psnr
    from napari_aitv.pipeline import segment, smooth
    from napari_aitv.plugin.console import segment_layer
    from napari_aitv.prepare.psf import gaussian_psf, motion_psf
    from napari_aitv.result import Result
    from napari_aitv.settings import Settings

__version__ = "0.1.0"
__all__ = [
    "Result",
    "Settings",
    "dice",
    "gaussian_psf",
    "motion_psf",
    "psnr",
    "segment",
    "segment_layer",
    "smooth",
]

# napari imports every plugin as it starts, so nothing heavy loads before its first use.
_HOMES = {
    "Result": "result",
    "Settings": "settings",
    "dice": "measure.scores",
    "gaussian_psf": "prepare.psf",
    "motion_psf": "prepare.psf",
    "psnr": "measure.scores",
    "segment": "pipeline",
    "segment_layer": "plugin.console",
    "smooth": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
