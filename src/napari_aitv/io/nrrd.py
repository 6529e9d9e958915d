"""NRRD, with its data attached or in a file beside it."""

from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from napari_aitv.io.calibration import perpendicular_sizes
from napari_aitv.io.image import ImageFile, native
from napari_aitv.io.limits import DEFLATE, check_claim, require_beside, require_room
from napari_aitv.io.units import METRES, seconds, unit_named
from napari_aitv.io.world import placed

_LETTERS = {"time": "T", "rgb-color": "S", "rgba-color": "S", "3-color": "S", "4-color": "S"}
_SPATIAL_KINDS = ("domain", "space", "???", "none")
_TO_LPS = {
    "right-anterior-superior": (-1, -1, 1), "ras": (-1, -1, 1),
    "left-anterior-superior": (1, -1, 1), "las": (1, -1, 1),
}  # fmt: skip
_PACKING = {"raw": 1, "gz": DEFLATE, "gzip": DEFLATE}
_PLACING_FIELDS = ("space", "space dimension", "space units", "space origin")


def data_files(path: Path) -> list[Path]:
    header = nrrd.read_header(str(path))
    name = header.get("data file", header.get("datafile"))
    return [path.parent / name] if name else []


def read(path: Path, series: int) -> ImageFile:
    with path.open("rb") as file:
        header = nrrd.read_header(file)
        stored = sum(map(require_beside, data_files(path))) or path.stat().st_size
        # bzip2 packs an empty volume to almost nothing.
        packing = _PACKING.get(header.get("encoding", ""), 10**7)
        require_room(4 * check_claim(header["sizes"], 1, stored, compression=packing))
        data = native(nrrd.read_data(header, file, str(path), index_order="C"))

    letters = _letters(header)
    spatial = [i for i, letter in enumerate(letters) if letter == "?"]
    if len(spatial) < 2 or len(set(letters) - {"?"}) + len(spatial) < len(letters):
        raise ValueError(f"its axes, of sizes {data.shape[::-1]}, are not those of an image.")
    spacings = header.get("spacings", np.full(data.ndim, np.nan))
    units = header.get("units", [""] * data.ndim)
    name = _in_one_unit(header, spatial)
    if "space directions" in header:
        steps = np.array([header["space directions"][i][:3] for i in spatial])
    else:
        steps = np.diag(spacings[spatial])
    origin = np.array(header.get("space origin", np.zeros(steps.shape[1])))[:3]
    signs = _TO_LPS.get(header.get("space", "").lower().removesuffix("-time").rstrip("t"), 1)
    names, geometry = placed(steps[::-1] * signs, origin * signs, unit_named(name))

    time_step = None
    if (time := letters.find("T")) >= 0:
        time_step = seconds(spacings[time], units[time])
        if len(direction := header.get("space directions", [()] * data.ndim)[time]) == 4:
            time_step = seconds(direction[3], header.get("space units", [""] * 4)[3])
    axes = letters[::-1].replace("?", "{}").format(*names)
    return ImageFile(data, axes, "nrrd", **geometry, time_step=time_step, header=header)


def _in_one_unit(header: dict[str, Any], spatial: list[int]) -> str:
    """Convert the header's lengths to the unit of the first axis, and name that."""
    is_oriented = "space directions" in header
    names = header.get("space units" if is_oriented else "units")
    if not names:
        return "mm"
    places = range(min(len(names), 3)) if is_oriented else spatial
    first = names[places[0]] or "mm"
    for place in places:
        if (own := unit_named(names[place])) and (unit := unit_named(first)):
            names[place] = first
            for field in ("space directions", "space origin") if is_oriented else ("spacings",):
                if field in header:
                    header[field][..., place] *= METRES[own] / METRES[unit]
    return first


def _letters(header: dict[str, Any]) -> str:
    """One per axis, fastest first, with "?" for those in space."""
    count = header["dimension"]
    letters = ""
    directions = header.get("space directions", np.ones((count, 1)))
    for kind, direction in zip(header.get("kinds", ["domain"] * count), directions, strict=True):
        if kind.lower() not in _SPATIAL_KINDS or np.isnan(direction).all():
            letters += _LETTERS.get(kind.lower(), "C")
        else:
            letters += "?" if letters.count("?") < 3 else "T"
    return letters


def write(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    """Viewers ignore this format's unit but heed NIfTI's, so only NRRD overlays such an image."""
    spatial = like.spatial_axes
    labels = labels.transpose([axes.index(axis) for axis in "T" + spatial if axis in axes])
    header = {name: like.header[name] for name in _PLACING_FIELDS if name in like.header}
    header["kinds"] = ["domain"] * len(spatial) + ["time"] * ("T" in axes)
    sizes = np.array(like.spacing)[::-1]
    if "space directions" in like.header:
        stored = zip(like.header["space directions"], _letters(like.header), strict=True)
        steps = np.array([step for step, letter in stored if letter == "?"])
        steps *= (sizes / perpendicular_sizes(steps.T))[:, None]
        header["space directions"] = np.vstack([steps, *[steps[0] * np.nan] * ("T" in axes)])
    else:
        header["spacings"] = [*sizes, like.time_step or np.nan][: labels.ndim]
        header["units"] = [*[like.unit] * len(spatial), "s"][: labels.ndim]
    nrrd.write(str(path), labels, header, compression_level=1, index_order="C")
