"""DICOM: one file, a multi-frame file, or a series of files."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import Dataset, encaps, pixels, uid

from napari_aitv.io.dicom_geometry import arrange, lookup
from napari_aitv.io.dicom_time import time_step
from napari_aitv.io.image import ImageFile, native
from napari_aitv.io.limits import check_claim, require_room
from napari_aitv.io.palette import resolve_palette


def read(path: Path, series: int) -> ImageFile:
    return read_files([path])


def group_series(files: Sequence[Path]) -> list[list[Path]]:
    """The files of each image: the slices of a series together, and any other file alone."""
    groups: dict[Any, list[Path]] = defaultdict(list)
    seen = set()
    unreadable = []
    for file in files:
        header = Dataset()
        with suppress(Exception):  # reading the pixels will name the cause
            header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        if "Rows" not in header:
            # A folder's index or a report is no image, but a slice that was cut short is.
            meta = getattr(header, "file_meta", Dataset())
            if "Image" in uid.UID(meta.get("MediaStorageSOPClassUID", "")).name or not meta:
                unreadable.append([file])
            continue
        instance = (file.parent, header.get("SOPInstanceUID", file))
        is_slice = (
            "ImagePositionPatient" in header and _frame_count(header) == 1 and instance not in seen
        )
        seen.add(instance)
        facing = tuple(
            np.round(np.array(header.get("ImageOrientationPatient") or (), float), 2) + 0
        )
        key = (file.parent, header.get("SeriesInstanceUID"), header.Rows, header.Columns, facing)
        groups[key if is_slice else file].append(file)
    return [*groups.values(), *unreadable]


def read_files(files: Sequence[Path]) -> ImageFile:
    planes, frames = [], []
    for file in files:
        try:
            dataset = pydicom.dcmread(file, force=True)
            stored = _stored_frames(dataset, file.stat().st_size, len(files))
        except Exception as error:
            if len(files) == 1:
                raise
            raise ValueError(f"its slice {file.name} is unreadable: {error}") from error
        del dataset.PixelData
        planes += [
            _without_padding(_values(plane, dataset, index), plane, dataset)
            for index, plane in enumerate(stored)
        ]
        frames += [(dataset, index) for index in range(len(stored))]
    order, axes, geometry = arrange(frames)
    data = np.stack([planes[i] for i in order.ravel()]).reshape(*order.shape, *planes[0].shape)
    axes += "S" * (planes[0].ndim - 2)
    step = None
    if "T" in axes:
        step = time_step([frames[i] for i in order.reshape(len(order), -1)[:, 0]])
    return ImageFile(data, axes, "dicom", **geometry, time_step=step)


def _frame_count(dataset: Dataset) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def _stored_frames(dataset: Dataset, stored: int, alike: int) -> np.ndarray:
    if "PixelData" not in dataset:
        raise ValueError("it holds no pixels; it is cut short, or not an image.")
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    shape = (_frame_count(dataset), dataset.Rows, dataset.Columns)
    require_room(4 * alike * check_claim(shape, dataset.BitsAllocated / 8, stored))
    syntax = dataset.file_meta.TransferSyntaxUID
    is_jpeg_ls = syntax in uid.JPEGLSTransferSyntaxes
    # pydicom has no decoder of its own for these.
    if is_jpeg_ls or syntax in (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit):
        decode = imagecodecs.jpegls_decode if is_jpeg_ls else imagecodecs.jpeg_decode
        frames = encaps.generate_frames(dataset.PixelData, number_of_frames=shape[0])
        array = np.stack([decode(frame) for frame in frames])
        if dataset.PixelRepresentation:
            spare = 8 * array.itemsize - dataset.BitsStored
            array = (array << spare).view(f"i{array.itemsize}") >> spare
    else:
        array = dataset.pixel_array
    return native(array).reshape(*shape, *[-1][: dataset.get("SamplesPerPixel", 1) > 1])


def _without_padding(values: np.ndarray, stored: np.ndarray, dataset: Dataset) -> np.ndarray:
    """NaN where the scanner recorded nothing, as outside a CT's circle."""
    ends = [dataset.get(name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if not isinstance(ends[0], int) or values.ndim > 2:
        return values
    # Writers often give the wrong one of the signed and the unsigned type.
    kind = "i2" if stored.dtype.kind == "i" else "u2"
    limits = np.array([end for end in ends if isinstance(end, int)]).astype(kind)
    is_padding = (stored >= limits.min()) & (stored <= limits.max())
    return np.where(is_padding, np.float32("nan"), values) if is_padding.any() else values


def _values(stored: np.ndarray, dataset: Dataset, frame: int) -> np.ndarray:
    """What the stored numbers of one frame stand for, brighter where it is shown brighter."""
    photometric = dataset.get("PhotometricInterpretation")
    if photometric == "PALETTE COLOR":
        entries = np.arange(2**dataset.BitsStored, dtype=stored.dtype)
        return resolve_palette(stored, pixels.apply_color_lut(entries, dataset)[:, :3])[0]
    if photometric == "MONOCHROME1":
        stored = ~stored if stored.dtype.kind == "i" else 2**dataset.BitsStored - 1 - stored
    if dataset.get("ModalityLUTSequence"):
        return pixels.apply_modality_lut(stored, dataset)
    slope = lookup((dataset, frame), "PixelValueTransformationSequence", "RescaleSlope") or 1
    intercept = (
        lookup((dataset, frame), "PixelValueTransformationSequence", "RescaleIntercept") or 0
    )
    if (slope, intercept) == (1, 0):
        return stored
    return (stored * float(slope) + float(intercept)).astype(np.result_type(stored, np.float32))
