"""The outlines of labels in each plane: as an ImageJ ROI set, and as GeoJSON for QuPath."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
import roifile
from scipy import ndimage

from napari_aitv.runtime.atomic import atomic_path
from napari_aitv.runtime.memory import require_memory
from napari_aitv.stack.axes import Layout

_MOVE, _LINE, _CLOSE = 0, 1, 4  # the steps of a Java path


@dataclass(frozen=True)
class _Outline:
    label: int
    time: int
    z: int
    parts: list[list[np.ndarray]]
    """For each part its outer ring and then its holes, as closed lists of (x, y) in pixels."""


def write_outlines(path: Path, labels: Any, axes: str) -> None:
    """A `.zip` is a ROI set, and anything else GeoJSON. Positions run on as time."""
    layout = Layout(axes, labels.shape)
    require_memory(16 * layout.size("YX"), "Outlining a plane", "Crop the labels.")
    packed = layout.pack(labels)
    outlines = _outlines(packed.reshape(prod(packed.shape[:2]), *packed.shape[2:]))
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".zip":
            roifile.roiwrite(draft, (_roi(outline, layout) for outline in outlines), mode="w")
        else:
            features = ",\n".join(json.dumps(_feature(outline)) for outline in outlines)
            draft.write_text(f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n')


def _outlines(labels: Any) -> Iterator[_Outline]:
    """A ring runs midway between the pixels inside and those outside, so it holds just those."""
    for time, z in np.ndindex(labels.shape[:2]):
        plane = np.asarray(labels[time, z])
        present = np.unique(plane)
        places = np.searchsorted(present, plane) + 1
        for label, box in zip(present.tolist(), ndimage.find_objects(places), strict=True):
            if label == 0:
                continue
            inside = np.pad(plane[box] == label, 1)
            tracer = contourpy.contour_generator(z=inside, fill_type="OuterOffset")
            corner = (box[1].start - 0.5, box[0].start - 0.5)  # a pixel's centre is at 0.5
            parts = [
                [_corners(ring) + corner for ring in np.split(points, offsets[1:-1])]
                for points, offsets in zip(*tracer.filled(0.5, 2), strict=True)
            ]
            yield _Outline(label=int(label), time=time, z=z, parts=parts)


def _corners(ring: np.ndarray) -> np.ndarray:
    steps = np.diff(ring, axis=0)
    turns = ring[:-1][(steps != np.roll(steps, 1, axis=0)).any(axis=1)]
    return np.vstack([turns, turns[:1]])


def _roi(outline: _Outline, layout: Layout) -> roifile.ImagejRoi:
    rings = [ring[:-1] for part in outline.parts for ring in part]
    counts = {"t": layout.size("PTC"), "z": layout.size("Z")}
    place = {axis: at for axis, at in (("t", outline.time), ("z", outline.z)) if counts[axis] > 1}
    name = "-".join([str(outline.label), *(f"{axis}{at + 1}" for axis, at in place.items())])
    # ImageJ counts the planes of a plain stack by one number, and of a hyperstack by each axis.
    where = {"position": outline.time + outline.z} if len(place) == 1 else place
    roi = roifile.ImagejRoi.frompoints(np.vstack(rings), name=name, **where)
    roi.roitype = roifile.ROI_TYPE.POLYGON
    if len(rings) > 1:  # a composite, which ImageJ stores as a path within a rectangle
        path = []
        for ring in rings:
            steps = np.r_[_MOVE, np.full(len(ring) - 1, _LINE)]
            path += [*np.column_stack([steps, ring]).ravel(), _CLOSE]
        roi.roitype = roifile.ROI_TYPE.RECT
        roi.options = roifile.ROI_OPTIONS.NONE
        roi.integer_coordinates = roi.subpixel_coordinates = None
        roi.n_coordinates, roi.shape_roi_size = 0, len(path)
        roi.multi_coordinates = np.array(path, np.float32)
    return roi


def _feature(outline: _Outline) -> dict[str, Any]:
    parts = [[ring.tolist() for ring in part] for part in outline.parts]
    geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": parts}
    if len(parts) == 1:
        geometry = {"type": "Polygon", "coordinates": parts[0]}
    if outline.z or outline.time:
        geometry["plane"] = {"c": -1, "z": outline.z, "t": outline.time}
    properties = {"objectType": "detection", "name": str(outline.label)}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
