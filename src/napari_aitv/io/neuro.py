"""NIfTI, MINC and MGH."""

import gzip
import shutil
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nibabel
import numpy as np

from napari_aitv.io.calibration import perpendicular_sizes
from napari_aitv.io.image import ImageFile, native
from napari_aitv.io.limits import DEFLATE, check_claim, is_large, require_beside, require_room
from napari_aitv.io.on_disk import on_disk
from napari_aitv.io.sniff import first_bytes, is_gzipped, neuro_variant, open_unpacked
from napari_aitv.io.units import seconds, unit_named
from napari_aitv.io.world import anatomical_axes

_CLASSES: dict[str, Any] = {
    "nifti1": nibabel.Nifti1Image,
    "nifti2": nibabel.Nifti2Image,
    "minc1": nibabel.Minc1Image,
    "minc2": nibabel.Minc2Image,
    "mgh": nibabel.MGHImage,
}
_NIFTI_UNITS: dict[str | None, str] = {"um": "micron", "m": "meter"}
_COLUMNS_LAST = ("dicom", "nrrd", "metaimage", "brainweb")


def read(path: Path, series: int) -> ImageFile:
    variant = neuro_variant(path, first_bytes(path))
    is_packed = is_gzipped(path)
    if variant == "pair":
        return _describe(path, nibabel.load(path), require_beside(path.with_suffix(".img")))
    if variant == "minc2" and is_packed:  # HDF5 needs a plain file
        with TemporaryDirectory() as folder:
            plain = Path(folder, "unpacked.mnc")
            with gzip.open(path) as source, plain.open("wb") as target:
                shutil.copyfileobj(source, target)
            return read(plain, series)
    # Told the class and given the stream, nibabel needs no extension.
    with open_unpacked(path) as stream:
        holder = nibabel.FileHolder(str(path), None if variant == "minc2" else stream)
        image = _CLASSES[variant or "nifti1"].from_file_map({"image": holder}, mmap=False)
        compression = DEFLATE if is_packed or variant == "minc2" else 1
        return _describe(path, image, path.stat().st_size, compression=compression)


def _describe(path: Path, image: Any, stored: int, compression: int = 1) -> ImageFile:
    size = check_claim(
        image.shape, image.get_data_dtype().itemsize, stored, compression=compression
    )
    is_minc = isinstance(image, nibabel.Minc1Image)
    shape = tuple(map(int, image.shape))
    affine = np.array(image.affine, float)
    if len(shape) < 2:
        raise ValueError(f"it holds no image, only a row of {shape[0]} values.")
    spatial = anatomical_axes(affine) if len(shape) > 2 else "XY"
    if is_minc:
        axes = "T" * (len(shape) - 3) + spatial
    else:
        if any(n > 1 for n in shape[5:]):
            raise ValueError(f"its shape {shape} has axes beyond time and channels.")
        axes = (spatial + "TC")[: len(shape)]
    shape = shape[: len(axes)]

    if is_large(size) and compression == 1 and not is_minc and path.suffix.lower() == ".nii":
        dtype = np.asarray(image.dataobj[(slice(1),) * len(image.shape)]).dtype
        data = on_disk(partial(_proxy, path.resolve(), shape), shape, dtype, axes=axes)
    else:
        require_room(2 * size)
        data = np.asarray(image.dataobj).reshape(shape)
        if data.dtype.names:
            data, axes = np.stack([data[name] for name in data.dtype.names], axis=-1), axes + "S"
        data = native(data)

    is_nifti = isinstance(image.header, nibabel.Nifti1Header)
    is_mgh = isinstance(image, nibabel.MGHImage)
    length, time = image.header.get_xyzt_units() if is_nifti else ("mm", "ms" if is_mgh else "s")
    step = image.header.get_zooms()[axes.index("T")] if "T" in axes else None
    fastest_first = slice(None, None, -1 if is_minc else 1)
    zooms = perpendicular_sizes(affine[:3, : len(spatial)][:, fastest_first])[fastest_first]
    return ImageFile(
        data,
        axes,
        "minc" if is_minc else "mgh" if is_mgh else "nifti",
        spacing=tuple(float(f"{zoom:.7g}") or 1.0 for zoom in zooms),
        unit=unit_named(length) or "mm",
        affine=affine,
        time_step=seconds(step, None if time == "unknown" else time),
        header=image.header if is_nifti else None,
    )


def _proxy(path: Path, shape: tuple[int, ...]) -> Any:
    return nibabel.load(path, mmap=False).dataobj.reshape(shape)  # type: ignore[attr-defined]


def write(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    spatial, affine = like.spatial_axes, like.affine
    if like.format in _COLUMNS_LAST:  # by custom NIfTI starts with the columns
        order = [*reversed(range(len(spatial))), *range(len(spatial), 4)]
        spatial, affine = spatial[::-1], affine[:, order]
    labels = labels.transpose([axes.index(axis) for axis in spatial + "T" if axis in axes])
    if "Z" not in axes and like.format in _COLUMNS_LAST:
        labels = np.expand_dims(labels, 2)

    kind = nibabel.Nifti1Image if max(labels.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(labels, affine, dtype=labels.dtype)
    image.header.set_xyzt_units(
        _NIFTI_UNITS.get(like.unit, "mm"), "sec" if like.time_step else None
    )
    if like.time_step and labels.ndim == 4:
        image.header.set_zooms((*image.header.get_zooms()[:3], like.time_step))
    # Viewers differ in which of the two affines they trust.
    if isinstance(like.header, nibabel.Nifti1Header):
        image.set_sform(*like.header.get_sform(coded=True))
        image.set_qform(*like.header.get_qform(coded=True))
        image.header.set_xyzt_units(*like.header.get_xyzt_units())
        image.header.set_zooms(like.header.get_zooms()[: labels.ndim])
    image.header.set_intent("label")
    nibabel.save(image, path)
