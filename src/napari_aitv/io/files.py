"""Reading any format, and writing labels in the one that matches."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.io import planes
from napari_aitv.io.image import PLACED_IN_THE_WORLD, ImageFile
from napari_aitv.io.numbering import Planes, find_planes
from napari_aitv.io.sniff import COMPANION, EXTENSIONS, format_of, image_extension
from napari_aitv.io.unread import why_unread
from napari_aitv.runtime.atomic import atomic_path
from napari_aitv.runtime.memory import TooLargeError
from napari_aitv.runtime.validation import whole
from napari_aitv.stack.axes import Layout

_WRITERS = {
    ".png": "picture", ".tif": "tiff", ".tiff": "tiff", ".nii": "neuro", ".gz": "neuro",
    ".nrrd": "nrrd", ".zarr": "ngff",
}  # fmt: skip
_IN_THE_EXTRA = ("zeiss", "nikon", "leica")


def read_image(path: str | PathLike[str], series: int = 0) -> ImageFile:
    """Read the pixels, axes, spacing, channel names and placement of an image.

    It reads TIFF, PNG, GIF, JPEG, BMP, PPM, PGM, NIfTI, MINC, MGZ, DICOM, NRRD, MetaImage,
    BrainWeb's raw files, MRC, Imaris, OME-Zarr and `.npy`; with the `microscopes` extra also CZI,
    ND2 and LIF. A folder is a DICOM series, or a stack of numbered planes. Where a file or folder
    holds several images, `series` picks one and `.n_series` counts them.

    It warns of a size that is missing or implausible, and says what it assumes instead.

    Pass the result on as `segment(image.data, axes=image.axes, spacing=image.spacing)`.
    """
    path = Path(path).expanduser()
    image = open_image(path, whole(0)("series", series))
    for doubt in image.doubts:
        warnings.warn(f"{path.name}: {doubt}", stacklevel=2)
    return image


def open_image(path: Path, series: int = 0) -> ImageFile:
    """`read_image`, which leaves it to the caller to tell of the image's `doubts`."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    with naming_errors(path):
        if kind := format_of(path):
            image = _module(kind).read(path, series)
        elif path.is_dir():
            image = _read_folder(path, series)
        elif not path.stat().st_size:
            raise ValueError("it is empty.")
        else:
            raise ValueError(why_unread(path) or "it does not begin like any known image format.")
        if series >= image.n_series:
            raise ValueError(f"series={series}, but it holds {image.n_series}, counted from 0.")
    return replace(image, axes=Layout(image.axes, image.data.shape).with_plane_as_yx().axes)


def is_readable(path: Path) -> bool:
    """Whether `read_image` knows the format, judged without reading any pixel."""
    with suppress(OSError):
        return bool(format_of(path) or (path.is_dir() and _images_in(path)))
    return False


def data_files(path: Path) -> list[Path]:
    """The other files of its image: the pixels of a header, or the rest of a set of TIFFs."""
    with suppress(Exception):  # reading it will name the cause
        if (kind := format_of(path)) in ("nrrd", "metaimage", "tiff"):
            return [file for file in _module(kind).data_files(path) if file.is_file()]
    return []


def one_of_each_set(files: Sequence[Path]) -> list[Path]:
    """The files, without those TIFFs that an earlier one, or its metadata, already leads to."""
    leaders: set[Path] = set()
    led: set[Path] = set()
    for file in sorted(files, key=lambda file: (image_extension(file) == COMPANION, file)):
        if file not in led and image_extension(file) in EXTENSIONS["tiff"]:
            leaders.add(file)
            if others := data_files(file):
                led.update(others)
                leaders.difference_update(others)
    return [file for file in files if file in leaders or file not in led]


def stacks_among(files: Sequence[Path]) -> list[Planes]:
    """A file with an image's extension counts even if it is broken, so that it gets reported."""

    def may_be_plane(file: Path) -> bool:
        with suppress(OSError):
            if kind := format_of(file):
                return kind in planes.FORMATS
        return bool(image_extension(file))

    return find_planes(file for file in files if file.is_file() and may_be_plane(file))


def read_stack(stack: Planes, series: int = 0) -> ImageFile:
    return planes.read_planes(stack, partial(open_image, series=series))


def _images_in(folder: Path) -> list[Callable[[], ImageFile]]:
    files = [f for f in sorted(folder.iterdir()) if not f.name.startswith(".") and f.is_file()]
    if slices := [file for file in files if format_of(file) == "dicom"]:
        dicom = _module("dicom")
        return [partial(dicom.read_files, group) for group in dicom.group_series(slices)]
    files = one_of_each_set(files)
    sets = [file for file in files if format_of(file) == "tiff" and data_files(file)]
    in_sets = [
        partial(open_image, file, series)
        for file in sets
        for series in range(_module("tiff").count_images(file))
    ]
    stacks = stacks_among([file for file in files if file not in sets])
    return [*in_sets, *(partial(read_stack, stack) for stack in stacks)]


def _read_folder(folder: Path, series: int) -> ImageFile:
    if not (images := _images_in(folder)):
        raise ValueError(
            why_unread(folder)
            or "it is a folder with no DICOM images, numbered planes or OME-Zarr data in it."
        )
    return replace(images[min(series, len(images) - 1)](), n_series=len(images))


def _module(name: str) -> Any:
    try:
        return import_module(f"{__package__}.{name}")
    except ModuleNotFoundError:
        if name not in _IN_THE_EXTRA:
            raise
        raise ValueError(
            'this format needs an extra: pip install "napari-aitv[microscopes]".'
        ) from None


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """The libraries meet a damaged file with errors of every kind; give one, that names it."""
    try:
        yield
    except PermissionError:
        raise
    except Exception as error:
        raise ValueError(f"Cannot read {path}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    *_, (raiser, _) = traceback.walk_tb(error.__traceback__)
    is_ours = raiser.f_globals.get("__name__", "").startswith("napari_aitv.")
    if isinstance(error, ImportError) or (is_ours and type(error) in (ValueError, TooLargeError)):
        return str(error)
    return f"it is cut short or damaged ({type(error).__name__}: {error!s:.200})."


def labels_extension(path: Path, like: ImageFile, labels: np.ndarray) -> str:
    """That of the format in which labels overlay the image that was read from `path`."""
    if like.format == "nrrd" and like.unit not in (None, "mm"):
        return ".nrrd"
    if like.format in PLACED_IN_THE_WORLD:
        return ".nii" if image_extension(path) == ".nii" else ".nii.gz"
    if like.format == "zarr":
        return ".ome.zarr"
    if like.format == "picture" and labels.ndim == 2 and labels.itemsize <= 2:
        return ".png"
    return ".ome.tif" if image_extension(path).startswith(".ome") else ".tif"


def write_labels(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    with atomic_path(path) as draft:
        _module(_WRITERS[path.suffix.lower()]).write(draft, labels, axes, like)
