"""Where the frames of a DICOM image lie, and so in what order they go."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydicom import Dataset

from napari_aitv.io.calibration import assumed
from napari_aitv.io.units import positive
from napari_aitv.io.world import LPS_TO_RAS

Frame = tuple[Dataset, int]

_CENTIMETRES = 3  # as an ultrasound region codes its unit


def lookup(frame: Frame, group: str, name: str) -> Any:
    """A frame's attribute, which an enhanced file keeps in a functional group; else None."""
    dataset, index = frame
    own = (dataset.get("PerFrameFunctionalGroupsSequence") or [])[index : index + 1]
    for holder in (*own, *(dataset.get("SharedFunctionalGroupsSequence") or [])):
        if holder.get(group) and holder.get(group)[0].get(name) is not None:
            return holder.get(group)[0].get(name)
    return dataset.get(name)


def arrange(frames: Sequence[Frame]) -> tuple[np.ndarray, str, dict[str, Any]]:
    """The frames' indices in the shape of the leading axes; the axes; and their placement."""
    first = frames[0]

    def measure(name: str) -> Any:
        return lookup(first, "PixelMeasuresSequence", name)

    spacings: Any = (
        measure("PixelSpacing"),
        first[0].get("ImagerPixelSpacing"),
        _ultrasound(first[0]),
    )
    pixel = next((p for p in spacings if np.size(p) == 2 and all(map(positive, p))), None)
    down, across = map(float, pixel or (1, 1))
    facing = lookup(first, "PlaneOrientationSequence", "ImageOrientationPatient")
    along_row, along_column = np.array(facing or (1, 0, 0, 0, 1, 0), float).reshape(2, 3)
    normal = np.cross(along_row, along_column)
    distance = measure("SpacingBetweenSlices") or measure("SliceThickness")
    step = normal * float(distance or max(down, across))

    places = [lookup(frame, "PlanePositionSequence", "ImagePositionPatient") for frame in frames]
    origin = np.array(places[0] or (0, 0, 0), float)
    order = np.arange(len(frames))[None]
    if all(places) and (
        len(frames) == 1 or first[0] is not frames[1][0] or places[0] is not places[1]
    ):
        positions = np.array(places, float)
        order = _by_time_and_height(frames, positions @ normal)
        origin = positions[order[0, 0]]
        if order.shape[1] > 1:
            step = (positions[order[0, -1]] - origin) / (order.shape[1] - 1)
            distance = abs(step @ normal)
    elif "FrameTime" in first[0] or "FrameTimeVector" in first[0]:
        order = order.T

    leading = "".join(axis for axis, length in zip("TZ", order.shape, strict=True) if length > 1)
    columns = [along_column * down, along_row * across]
    columns.insert(0 if "Z" in leading else 2, step)
    affine = np.eye(4)
    affine[:3] = np.column_stack([*columns, origin])
    spacing = (float(f"{abs(step @ normal):.7g}"), down, across)[0 if "Z" in leading else 1 :]
    geometry: dict[str, Any] = {"spacing": None, "affine": LPS_TO_RAS @ affine}
    if pixel:
        geometry |= {"spacing": spacing, "unit": "mm"}
    if pixel and "Z" in leading and not distance:
        instead = f"the pixel's width of {spacing[0]:g} mm"
        geometry["doubts"] = (assumed("It gives no size along Z", instead),)
    return order.squeeze(), leading + "YX", geometry


def _ultrasound(dataset: Dataset) -> tuple[float, float] | None:
    """The pixel's size in millimetres, if the regions that show tissue agree on it."""
    sizes = {
        (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
        for region in dataset.get("SequenceOfUltrasoundRegions") or ()
        if region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    }
    return sizes.pop() if len(sizes) == 1 else None


def _by_time_and_height(frames: Sequence[Frame], heights: np.ndarray) -> np.ndarray:
    """Frames at one height are time points, in the order of their instance numbers."""
    levels, level, repeats = np.unique(heights.round(2), return_inverse=True, return_counts=True)
    if len(set(repeats)) > 1:
        raise ValueError(
            "some slice positions occur more often than others; files are missing or doubled."
        )
    gaps = np.diff(levels)
    if len(gaps) and gaps.max() > 1.2 * gaps.min() + 0.02:
        warnings.warn(
            f"The slices are unevenly spaced, from {gaps.min():g} to {gaps.max():g} mm apart; "
            "some may be missing. Their mean distance is used.",
            stacklevel=2,
        )
    numbers = [int(dataset.get("InstanceNumber") or 0) for dataset, _ in frames]
    return np.lexsort((np.array(numbers), level)).reshape(len(levels), -1).T
