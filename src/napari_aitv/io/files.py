"""Reading any format, and writing labels in the one that matches."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path

import numpy as np

from napari_aitv.io.image import ImageFile
from napari_aitv.io.sniff import format_of, image_extension
from napari_aitv.runtime.atomic import atomic_path
from napari_aitv.runtime.validation import whole

_MODULES = {"zarr": "ngff", None: "dicom"}  # an ordinary folder can only be a DICOM series
_WRITERS = {".png": "picture", ".tif": "tiff", ".nii": "neuro", ".gz": "neuro", ".zarr": "ngff"}


def read_image(path: str | PathLike[str], series: int = 0) -> ImageFile:
    """Read the pixels, axes, spacing and placement of an image file.

    It reads TIFF, PNG, GIF, JPEG, BMP, NIfTI, MINC, DICOM (a file or a series folder) and
    OME-Zarr; with the `bioio` extra also CZI, ND2 and LIF. Where a file or folder holds several
    images, `series` picks one and `.n_series` counts them.

    Pass the result on as `segment(image.data, axes=image.axes, spacing=image.spacing)`.
    """
    path, series = Path(path).expanduser(), whole(0)("series", series)
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    with naming_errors(path):
        kind = format_of(path)
        if kind is None and not path.is_dir():
            raise ValueError(
                "it is empty."
                if not path.stat().st_size
                else "it does not begin like any known image format."
            )
        image = import_module(f"{__package__}.{_MODULES.get(kind, kind)}").read(path, series)
        if series >= image.n_series:
            raise ValueError(f"series={series}, but it holds {image.n_series}, counted from 0.")
    return image


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """The libraries meet a damaged file with errors of every kind; give one, that names it."""
    try:
        yield
    except PermissionError:
        raise
    except Exception as error:
        cause = (
            error
            if type(error) is ValueError
            else f"it is damaged ({type(error).__name__}: {error})."
        )
        raise ValueError(f"Cannot read {path}: {cause}") from error


def labels_extension(path: Path, like: ImageFile, labels: np.ndarray) -> str:
    """That of the format in which labels overlay the image that was read from `path`."""
    if like.format in ("nifti", "minc", "dicom"):
        return ".nii" if image_extension(path) == ".nii" else ".nii.gz"
    if like.format == "zarr":
        return ".ome.zarr"
    if like.format == "picture" and labels.ndim == 2 and labels.itemsize <= 2:
        return ".png"
    return ".ome.tif" if image_extension(path).startswith(".ome") else ".tif"


def write_labels(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    with atomic_path(path) as draft:
        import_module(f"{__package__}.{_WRITERS[path.suffix]}").write(draft, labels, axes, like)
