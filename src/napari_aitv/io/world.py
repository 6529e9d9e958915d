"""Volumes that are placed in a patient's coordinates."""

from typing import Any

import nibabel
import numpy as np

from napari_aitv.io.calibration import assumed, perpendicular_sizes
from napari_aitv.io.units import positive

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def anatomical_axes(affine: np.ndarray) -> str:
    """Z is the axis nearest to head-foot, so that Z slices are axial however the file is stored."""
    nearest = nibabel.io_orientation(affine)[:, 0]
    return "XYZ" if np.isnan(nearest).any() else "".join("XYZ"[int(i)] for i in nearest)


def placed(steps: Any, origin: Any, unit: str | None) -> tuple[str, dict[str, Any]]:
    """The spatial axes, and the `spacing`, `affine`, `unit` and `doubts` of an `ImageFile`.

    `steps` holds a vector per axis, slowest first, in LPS; NaN or 0 where the file gives none.
    """
    count = len(steps)
    vectors = np.zeros((count, 3))
    vectors[:, : np.shape(steps)[1]] = steps
    sizes = [positive(np.linalg.norm(vector)) for vector in vectors]
    width = next(filter(None, reversed(sizes)), None)
    for index, size in enumerate(sizes):
        if size is None:
            vectors[index] = np.eye(3)[count - 1 - index] * (width or 1)
    if count == 2:
        normal = np.cross(vectors[1], vectors[0])
        vectors = np.vstack([vectors, normal / np.linalg.norm(normal)])
    affine = np.eye(4)
    affine[:3, :3], affine[: len(origin), 3] = vectors.T, np.nan_to_num(origin)
    affine = LPS_TO_RAS @ affine
    axes = anatomical_axes(affine) if count == 3 else "YX"
    if width is None:
        return axes, {"spacing": None, "affine": affine}
    doubts = tuple(
        assumed(f"It gives no size along {axis}", f"the pixel's width of {width:g}")
        for axis, size in zip(axes, sizes, strict=True)
        if size is None
    )
    spacing = tuple(
        float(f"{size:.7g}") for size in perpendicular_sizes(vectors[count - 1 :: -1].T)[::-1]
    )
    return axes, {"spacing": spacing, "affine": affine, "unit": unit, "doubts": doubts}
