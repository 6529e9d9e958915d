"""From the sizes that a file states to a spacing that can be trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_aitv.io.image import calibrated
from napari_aitv.io.units import METRES, means_pixels, positive, unit_named
from napari_aitv.stack.axes import Layout

Lengths = Mapping[str, tuple[Any, Any]]
"""By axis, a size and the name of its unit, as the file has them."""

_PIXEL_METRES = (1e-12, 0.1)  # finer than any electron microscope; coarser than any scanner
_STEP_IN_PIXELS = (1 / 50, 1e4)  # what lies outside is a default, or in the wrong unit


def in_metres(sizes: Mapping[str, Any], unit: str = "um") -> Lengths:
    """Sizes that the file gives in metres, in a unit that suits the instrument."""
    return {axis: ((positive(size) or 0) / METRES[unit], unit) for axis, size in sizes.items()}


def calibration(layout: Layout, lengths: Lengths, origin: Lengths | None = None) -> dict[str, Any]:
    """The `spacing`, `affine`, `unit` and `doubts` of an `ImageFile`, in the unit of X."""
    stated = {axis: pair for axis, pair in lengths.items() if positive(pair[0])}
    in_plane = [axis for axis in "XY" if axis in stated]
    if not in_plane:
        has_step = "Z" in stated and layout.size("Z") > 1
        return uncalibrated(layout, "It gives a Z step but no pixel size" if has_step else None)
    unit = unit_named(stated[in_plane[0]][1])
    sizes = {axis: _in_unit(unit, *pair) for axis, pair in stated.items()}
    width = max(sizes[axis] for axis in in_plane)
    if means_pixels(stated[in_plane[0]][1]) and 1 not in (sizes[axis] for axis in in_plane):
        return uncalibrated(layout)  # a pixel is one pixel wide, whatever the resolution says
    if unit and not _PIXEL_METRES[0] <= width * METRES[unit] <= _PIXEL_METRES[1]:
        return uncalibrated(layout, f"Its pixel size of {width:g} {unit} is implausible")

    doubts = []
    shown = f" {unit}" if unit else ""
    for axis in layout.only("ZYX").axes:
        if axis not in sizes:
            fault = f"It gives no size along {axis}"
        elif axis == "Z" and not _STEP_IN_PIXELS[0] <= sizes[axis] / width <= _STEP_IN_PIXELS[1]:
            fault = f"Its Z step of {sizes[axis]:g}{shown} is implausible"
        else:
            continue
        sizes[axis] = width
        if layout.size(axis) > 1:
            doubts.append(assumed(fault, f"the pixel's width of {width:g}{shown}"))
    corner = {axis: _in_unit(unit, *pair) for axis, pair in (origin or {}).items()}
    return {**calibrated(layout.axes, sizes, corner), "unit": unit, "doubts": tuple(doubts)}


def uncalibrated(layout: Layout, fault: str | None = None) -> dict[str, Any]:
    doubts = (f"{fault}, so sizes are in pixels; give the spacing to mend that.",) if fault else ()
    return {**calibrated(layout.axes, {}), "unit": None, "doubts": doubts}


def perpendicular_sizes(steps: np.ndarray) -> np.ndarray:
    """A voxel's size along each column of `steps`, the slices' last. Their product is its volume.

    Under a tilted gantry the slices lie closer together than the step between them is long.
    """
    if np.linalg.matrix_rank(steps) < steps.shape[1]:
        return np.linalg.norm(steps, axis=0)
    return np.abs(np.diag(np.linalg.qr(steps, mode="r")))


def assumed(fault: str, instead: str) -> str:
    return f"{fault}, so {instead} is assumed; give the spacing if that is wrong."


def _in_unit(unit: str | None, size: Any, own_name: Any) -> float:
    own = unit_named(own_name)
    return float(f"{float(size) * (METRES[own] / METRES[unit] if own and unit else 1):.15g}")
