"""Leica's LIF. Each image of the project is a series."""

from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from napari_aitv.io.calibration import in_metres
from napari_aitv.io.dimensions import combined_names, scanned
from napari_aitv.io.image import ImageFile
from napari_aitv.io.limits import check_claim, is_large, require_room
from napari_aitv.io.on_disk import kept_open, on_disk
from napari_aitv.io.units import METRES, seconds, unit_named

_DIMENSIONS = "./Data/Image/ImageDescription/Dimensions/DimensionDescription"
_NAMES = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "λ", "9": "Λ"}
_WAVELENGTHS = ("λ", "Λ")  # of emission and of excitation


def read(path: Path, series: int) -> ImageFile:
    with liffile.LifFile(path) as file:
        # Raw photon streams of lifetime imaging are listed among the images.
        numbers = [n for n, image in enumerate(file.images) if isinstance(image, liffile.LifImage)]
        if not numbers:
            raise ValueError("it holds no image; export one from LAS X as TIFF.")
        number = numbers[min(series, len(numbers) - 1)]
        image = file.images[number]
        size = check_claim(image.shape, image.dtype.itemsize, path.stat().st_size, compression=1)
        if image.memory_block.offset + size > path.stat().st_size or not image.memory_block.size:
            raise ValueError(f"the pixels of {image.name!r} are missing; it is cut short.")
        letters = "".join(map(_letter, image.dims))
        if is_large(size) and "S" not in letters:
            opener = partial(_mapped, path.resolve(), number)
            data = on_disk(opener, image.shape, image.dtype, axes=letters)
        else:
            require_room(size)
            data = image.asarray()
        steps = _steps(image.xml_element)
        metres = {
            axis: step * METRES[unit]
            for axis, (step, name) in steps.items()
            if axis in "XYZ" and (unit := unit_named(name))
        }
        return scanned(
            data, letters, in_metres(metres), names=_channel_names(image), format="vendor",
            time_step=seconds(*steps["T"]) if "T" in steps else None, n_series=len(numbers),
        )  # fmt: skip


def _mapped(path: Path, number: int) -> np.ndarray:
    with kept_open(liffile.LifFile, path) as file:
        return file.images[number].asarray(out="memmap")


def _letter(dimension: str) -> str:
    """Tiles, loops and rotations are positions."""
    if dimension[0] in ("C", *_WAVELENGTHS):
        return "C"
    return dimension if dimension in ("T", "Z", "Y", "X", "S") else "P"


def _steps(described: Element) -> dict[str, tuple[float, str]]:
    """A dimension's length runs from the centre of its first element to that of its last."""
    return {
        _NAMES[entry["DimID"]]: (abs(float(entry["Length"])) / (count - 1), entry["Unit"])
        for entry in (dimension.attrib for dimension in described.findall(_DIMENSIONS))
        if entry["DimID"] in _NAMES and (count := int(entry["NumberOfElements"])) > 1
    }


def _channel_names(image: Any) -> list[str]:
    detectors = [n for dimension, n in image.sizes.items() if dimension[0] == "C"]
    dyes = _dyes(image.xml_element, int(np.prod(detectors)))
    if not set(image.dims) & set(_WAVELENGTHS):
        return dyes
    parts = []
    for dimension, count in image.sizes.items():
        if dimension in _WAVELENGTHS and dimension in image.coords:
            parts.append([f"{metres * 1e9:.4g} nm" for metres in image.coords[dimension]])
        elif _letter(dimension) == "C":
            parts.append(dyes if len(dyes) == count else [""] * count)
    return combined_names(*parts)


def _dyes(described: Element, count: int) -> list[str]:
    """The first of the places where LAS keeps them that has one for each channel."""
    properties = [
        entry.findtext("Value", "")
        for entry in described.iterfind(".//ChannelDescription/ChannelProperty")
        if entry.findtext("Key") == "DyeName"
    ]
    widefield = [
        info.get("UserDefName") or info.get("FluoCubeName", "")
        for info in described.iterfind(".//WideFieldChannelInfo")
    ]
    scans = described.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    bands = {
        band.get("Channel"): band.get("DyeName", "")
        for band in reversed(described.findall(".//MultiBand"))
    }
    confocal = []
    for scan in scans or described.findall(".//ATLConfocalSettingDefinition")[:1]:
        own = {band.get("Channel"): band.get("DyeName", "") for band in scan.iter("MultiBand")}
        confocal += [
            (own or bands).get(detector.get("Channel")) or detector.get("Name", "")
            for detector in scan.iter("Detector")
            if detector.get("IsActive") == "1"
        ]
    for names in (properties, widefield, confocal):
        if len(names) == count and any(names):
            return [name.removeprefix("Leica/") for name in names]
    return []
