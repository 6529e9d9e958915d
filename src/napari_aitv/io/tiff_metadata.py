"""What the dialects of TIFF say of an image: its sizes, its time step and its channels."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import tifffile

from napari_aitv.io.calibration import Lengths, assumed, in_metres
from napari_aitv.io.ome import pixels_element
from napari_aitv.io.units import METRES, positive, seconds, unit_named, usual_step
from napari_aitv.stack.axes import Layout

SOFTWARE = "napari-aitv"
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_PRINT_DPI = np.array([72, 75, 96, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200])
_FINEST_SCANNER_DPI = 12_800
_AUTOMATIC_LABEL = re.compile(r"[czt]:\d+")  # Bio-Formats numbers the planes so


@dataclass(frozen=True)
class Stated:
    lengths: Lengths = field(default_factory=dict)
    time_step: float | None = None
    names: Sequence[Any] = ()
    fault: str | None = None
    """Why the sizes that it gives were set aside."""
    doubts: tuple[str, ...] = ()


def stated(file: tifffile.TiffFile, series: tifffile.TiffPageSeries, layout: Layout) -> Stated:
    """Each fact from the most specific dialect that has it."""
    page = series.keyframe
    readers = {
        "OME": partial(_ome, file, series),
        "LSM": partial(_lsm, file),
        "STK": partial(_stk, file),
        "MetaSeries": partial(_metaseries, file),
        "Micro-Manager": partial(_micromanager, file),
        "ImageJ": partial(_imagej, file, page, layout),
        "resolution": partial(_resolution, page),
    }
    dialects = [_unless_damaged(name, read) for name, read in readers.items()]
    sized = next((d for d in dialects if d.fault or _width(d)), dialects[0])
    if _is_print_size(sized):
        sized = _distrusted(sized)
    lengths = dict(sized.lengths)
    if _width(sized) and not positive(lengths.get("Z", (0,))[0]):
        with_step = (d for d in dialects if not d.doubts and positive(d.lengths.get("Z", (0,))[0]))
        lengths |= next(({"Z": d.lengths["Z"]} for d in with_step), {})
    if page.software == SOFTWARE:  # our labels call a spacing without a unit "pixel"
        lengths = {a: (size, unit_named(unit)) for a, (size, unit) in lengths.items()}
    return replace(
        sized,
        lengths=lengths,
        time_step=next((d.time_step for d in dialects if d.time_step), None),
        names=next((d.names for d in dialects if any(d.names)), ()),
    )


def _unless_damaged(name: str, read: Callable[[], Stated]) -> Stated:
    """Sound pixels are worth reading whatever became of their description."""
    try:
        return read()
    except Exception as error:
        warnings.warn(f"Its {name} metadata is damaged, and is ignored ({error}).", stacklevel=2)
        return Stated()


def _width(dialect: Stated) -> float | None:
    return positive(dialect.lengths.get("X", (0,))[0])


def _is_print_size(dialect: Stated) -> bool:
    """Programs carry a screen's or a printer's resolution over into any unit and dialect."""
    width, unit = _width(dialect), unit_named(dialect.lengths.get("X", (0, None))[1])
    if not width or not unit:
        return False
    return bool(np.isclose(METRES["inch"] / (width * METRES[unit]), _PRINT_DPI, rtol=5e-4).any())


def _distrusted(dialect: Stated) -> Stated:
    size, unit = dialect.lengths["X"]
    return Stated(fault=f"Its pixel size of {float(size):.4g} {unit} looks like a mere default")


def _ome(file: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Stated:
    if (pixels := pixels_element(file, series)) is None:
        return Stated()
    moments = {
        int(plane.get("TheT", 0)): float(plane.attrib["DeltaT"])
        * (seconds(1, plane.get("DeltaTUnit")) or np.nan)
        for plane in pixels.iterfind("{*}Plane[@DeltaT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    return Stated(
        {
            a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um"))
            for a in "XYZ"
        },
        seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit"))
        or seconds(usual_step([moments[frame] for frame in sorted(moments)])),
        [channel.get("Name") for channel in pixels.iterfind("{*}Channel")],
    )


def _lsm(file: tifffile.TiffFile) -> Stated:
    tags = file.lsm_metadata or {}
    return Stated(
        in_metres({axis: tags.get(f"VoxelSize{axis}") for axis in "XYZ"}),
        seconds(usual_step(tags.get("TimeStamps", ()))) or seconds(tags.get("TimeIntervall")),
        (tags.get("ChannelColors") or {}).get("ColorNames", ()),
    )


def _stk(file: tifffile.TiffFile) -> Stated:
    """MetaMorph's older dialect."""
    tags = file.stk_metadata or {}
    unit = tags.get("CalibrationUnits")
    lengths = {}
    # Bruker's files imitate the dialect, with placeholders for the sizes.
    is_genuine = not file.pages.first.software.startswith("Prairie View")
    if is_genuine and tags.get("SpatialCalibration") and unit_named(unit):
        lengths = {axis: (tags.get(f"{axis}Calibration"), unit) for axis in "XY"}
        lengths["Z"] = (np.median(np.abs(tags.get("ZDistance", 0))), unit)
    properties = {entry["name"]: entry["value"] for entry in tags.get("PlaneProperty", ())}
    time_step = seconds(usual_step(np.array(tags.get("TimeCreated", ()), float)), "ms")
    is_timed = file.is_stk and "T" in file.series[0].axes
    return Stated(lengths, time_step if is_timed else None, [properties.get("_IllumSetting_")])


def _metaseries(file: tifffile.TiffFile) -> Stated:
    """MetaMorph's newer dialect, in which each page describes itself."""
    tags = (file.metaseries_metadata or {}).get("PlaneInfo", {})
    unit = tags.get("spatial-calibration-units")
    lengths = {}
    if tags.get("spatial-calibration-state") and unit_named(unit):
        lengths = {a: (tags.get(f"spatial-calibration-{a.lower()}"), unit) for a in "XY"}
        if len(file.pages) > 1 and (text := file.pages[1].aspage().description):
            second = tifffile.tifffile.metaseries_description_metadata(text).get("PlaneInfo", {})
            lengths["Z"] = (abs(second.get("z-position", 0) - tags.get("z-position", 0)), "um")
    return Stated(lengths, names=[tags.get("_IllumSetting_")])


def _micromanager(file: tifffile.TiffFile) -> Stated:
    tags = (file.micromanager_metadata or {}).get("Summary") or {}
    width, step = tags.get("PixelSize_um"), str(tags.get("z-step_um")).lstrip("-")
    return Stated(
        {"X": (width, "um"), "Y": (width, "um"), "Z": (step, "um")},
        seconds(tags.get("Interval_ms"), "ms"),
        tags.get("ChNames") or (),
    )


def _imagej(file: tifffile.TiffFile, page: tifffile.TiffPage, layout: Layout) -> Stated:
    tags = file.imagej_metadata or {}
    known = Stated(
        time_step=seconds(tags.get("finterval"), tags.get("tunit")),
        names=_imagej_names(tags.get("Labels", ()), layout),
    )
    if "unit" not in tags and "spacing" not in tags:
        return known
    unit = tags.get("unit")
    across, down = (1 / count if count > 0 else None for count in page.resolution)
    step = abs(tags.get("spacing", 0))
    # ImageJ leaves out a step of 1, which is also what it holds when nobody set one.
    if "spacing" not in tags and layout.size("Z") > 1 and across and 1 / 50 <= across < 1:
        doubt = assumed("It gives no size along Z", f"ImageJ's default of 1 {unit}")
        step = 1
        known = replace(known, doubts=(doubt,))
    sizes = {"X": across, "Y": down, "Z": step}
    lengths = {a: (size, tags.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    return replace(known, lengths=lengths)


def _imagej_names(labels: str | Sequence[str], layout: Layout) -> Sequence[str]:
    """Planes have labels. They name the channels if each channel keeps one throughout."""
    labels = [
        label.partition("\n")[0] for label in ([labels] if isinstance(labels, str) else labels)
    ]
    names = labels[: layout.size("C")]
    if "C" not in layout.axes or not names or any(map(_AUTOMATIC_LABEL.match, names)):
        return ()
    repeats = all(label in ("", names[n % len(names)]) for n, label in enumerate(labels))
    return names if repeats else ()


def _resolution(page: tifffile.TiffPage) -> Stated:
    """The plain tags, which most programs fill with a size for printing, or with a 1."""
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    across, down = page.resolution
    if not (unit and across > 0 and down > 0) or (unit == "inch" and across <= _FINEST_SCANNER_DPI):
        return Stated()
    found = Stated(in_metres({"X": METRES[unit] / across, "Y": METRES[unit] / down}))
    # Per centimetre, dots per inch come rounded to a whole number, or not converted at all.
    is_rounded = unit == "cm" and across in (28, 37, 38, 59, 118, 236, 72, 96)
    return _distrusted(found) if is_rounded or METRES[unit] / across >= 1e-3 else found
