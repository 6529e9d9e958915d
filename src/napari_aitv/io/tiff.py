"""TIFF: plain, ImageJ, OME, LSM and MetaMorph."""

import logging
import warnings
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_aitv.io import ome
from napari_aitv.io.calibration import calibration, uncalibrated
from napari_aitv.io.dimensions import scanned
from napari_aitv.io.image import ImageFile, named_channels, sizes_by_axis
from napari_aitv.io.limits import check_claim, is_large
from napari_aitv.io.on_disk import on_disk
from napari_aitv.io.palette import resolve_palette
from napari_aitv.io.sniff import COMPANION
from napari_aitv.io.tiff_metadata import SOFTWARE, Stated, stated
from napari_aitv.stack.axes import Layout

_OME_UNITS = {"um": "µm", "angstrom": "Å", "inch": "in"}
_ORIENTATION = 274
_STRAIGHT_LINE = 0  # among ImageJ's calibration functions

# Quirks of MetaMorph and Zeiss, which tifffile copes with but reports once for every page.
_QUIRKS = ("read_uic_tag", "STK Datetime", "correcting LSM")
logging.getLogger("tifffile").addFilter(lambda r: not any(q in r.getMessage() for q in _QUIRKS))


def read(path: Path, series: int) -> ImageFile:
    # MetaMorph writes unset fractions as 0 / 0.
    with np.errstate(invalid="ignore", divide="ignore"), ome.open_tiff(path) as file:
        if not (images := _images(file)):
            raise ValueError("it holds no image; it is cut short or damaged.")
        chosen = images[min(series, len(images) - 1)]
        page = chosen.keyframe
        size = _checked_size(file, chosen)
        axes = _axes(chosen)
        others = ome.named_files(path) if file.is_ome else []
        _warn_of_missing(others)
        has_palette = page.photometric == tifffile.PHOTOMETRIC.PALETTE
        has_colours = has_palette and chosen.kind not in ("imagej", "ome")
        if is_large(size) and not has_colours:
            opener = partial(
                _open_lazily, path.absolute(), file.series.index(chosen), _modified([path, *others])
            )
            data = on_disk(opener, chosen.shape, chosen.dtype, axes=axes)
        else:
            data = _pixels(chosen)
        if has_colours:
            colours = page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T
            data, is_rgb = resolve_palette(data, colours.astype(np.uint8))
            axes += "S" * is_rgb
        elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and data.dtype.kind in "bu":
            data = data ^ data.dtype.type(2**page.bitspersample - 1)
        elif page.photometric == tifffile.PHOTOMETRIC.SEPARATED and _is_cmyk(page, axes):
            data, axes = _as_rgb(data, axes.index("C")), axes.replace("C", "S")
        data = _imagej_values(data, file.imagej_metadata or {})
        layout = Layout(axes, data.shape)
        metadata = stated(file, chosen, layout)
        header = {
            "is_ome": file.is_ome,
            "is_ours": page.software == SOFTWARE,
            "is_multifile": chosen.is_multifile or bool(others),
            "resolution": page.resolution,
            "resolutionunit": page.resolutionunit,
            "z_step": metadata.lengths.get("Z", (None, None)),
            "orientation": int(page.tags.valueof(_ORIENTATION, 1)),
        }
    if "Y" in axes:
        image = _image(data, layout, metadata)
    else:  # a line, scanned through depth or time
        image = scanned(data, axes, metadata.lengths, names=metadata.names, format="tiff")
    return replace(image, time_step=metadata.time_step, n_series=len(images), header=header)


def _images(file: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    """Without thumbnails, unless there is nothing else."""
    return [series for series in file.series if not series.keyframe.is_reduced] or file.series[:1]


def _warn_of_missing(files: list[Path]) -> None:
    if missing := [
        file.name for file in files if not file.exists() and ".tif" in file.name.lower()
    ]:
        warnings.warn(
            f"{len(missing)} file(s) of its set are missing, such as {missing[0]}. Their images "
            "are left out, and the others numbered without them.",
            stacklevel=2,
        )


def _modified(files: list[Path]) -> int:
    return max(file.stat().st_mtime_ns for file in files if file.exists())


def _pixels(series: tifffile.TiffPageSeries) -> np.ndarray:
    """tifffile would read an image that lies whole in another file from the opened one."""
    if (holder := series.keyframe.parent) is series.parent or series.is_multifile:
        return series.asarray()
    with holder:
        holder.filehandle.open()
        return holder.asarray(series=series)


def _is_cmyk(page: tifffile.TiffPage, axes: str) -> bool:
    return (
        "C" in axes
        and page.samplesperpixel - len(page.extrasamples) == 4
        and page.dtype.kind == "u"
    )


def _as_rgb(inks: Any, axis: int) -> Any:
    """Each ink takes its share of the light, and black takes some of every colour."""
    full = np.iinfo(inks.dtype).max
    light = 1 - np.moveaxis(inks, axis, 0) / np.float32(full)
    return np.moveaxis(np.rint(full * light[:3] * light[3]).astype(inks.dtype), 0, axis)


def _image(data: Any, layout: Layout, metadata: Stated) -> ImageFile:
    if metadata.fault:
        placement = uncalibrated(layout, metadata.fault)
    else:
        placement = calibration(layout, metadata.lengths)
        placement["doubts"] = placement["doubts"] or metadata.doubts
    names = named_channels(metadata.names, layout)
    return ImageFile(data, layout.axes, "tiff", **placement, channel_names=names)


def _imagej_values(stored: Any, described: dict[str, Any]) -> Any:
    """ImageJ has no signed type: it shifts such values, and calibrates them back."""
    if "cf" not in described or stored.dtype.kind != "u":
        return stored
    if described["cf"] != _STRAIGHT_LINE:
        warnings.warn(
            "Its ImageJ calibration of values is no straight line, so the stored values are used.",
            stacklevel=2,
        )
        return stored
    offset, slope = float(described.get("c0", 0)), float(described.get("c1", 1))
    if (offset, slope, stored.dtype) == (-32768, 1, np.uint16):
        return (stored ^ np.uint16(32768)).astype(np.int16)
    return stored if (offset, slope) == (0, 1) else stored.astype(np.float32) * slope + offset


def data_files(path: Path) -> list[Path]:
    """The other files that hold its images, or their metadata."""
    others = set(ome.named_files(path))
    if not path.name.lower().endswith(COMPANION):
        with tifffile.TiffFile(path) as file:
            if file.is_mmstack:  # its files are found by their names
                pages = (page for series in file.series for page in series if page is not None)
                others |= {path.parent / page.parent.filename for page in pages}
    return sorted(others - {path})


def count_images(path: Path) -> int:
    with ome.open_tiff(path) as file:
        return len(_images(file))


def describe(path: Path, shape: tuple[int, ...]) -> ImageFile | None:
    """The file's own image without its pixels, if it has this shape and its axes are named."""
    return _described(path, shape, path.stat().st_mtime_ns)


@lru_cache(maxsize=32)
def _described(path: Path, shape: tuple[int, ...], modified: int) -> ImageFile | None:
    with ome.open_tiff(path) as file:
        own = (each for each in file.series if each.keyframe.parent.filename == path.name)
        series = next(own, file.series[0])
        if series.shape != shape or set("IQ") & set(series.axes) or "Y" not in series.axes:
            return None
        layout = Layout(_axes(series), shape)
        metadata = stated(file, series, layout)
    return replace(_image(None, layout, metadata), time_step=metadata.time_step)


def _checked_size(file: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> int:
    page = series.keyframe
    stored = file.filehandle.size
    bytes_each = np.max(page.bitspersample) / 8
    announced = (file.imagej_metadata or {}).get("images", 1)
    if not file.is_ome and series.size < announced * page.imagelength * page.imagewidth:
        raise ValueError(f"it announces {announced} planes but holds fewer; it is cut short.")
    if not file.is_imagej and _next_page_offset(file) >= stored:
        raise ValueError("it points to pages beyond its end; it is cut short.")
    if series.kind == "ome":  # its planes may lie in other files
        if missing := sum(page is None for page in series):
            raise ValueError(
                f"{missing} of its planes are missing; put all files of the set in one folder."
            )
        holders = {Path(each.parent.filehandle.path) for each in series}
        stored = sum(holder.stat().st_size for holder in holders)
    if (
        page.compression == tifffile.COMPRESSION.NONE
        and not page.is_tiled
        and series.kind != "mmstack"
    ):
        return check_claim(series.shape, bytes_each, stored, compression=1)
    return check_claim(series.shape, bytes_each, stored)


def _next_page_offset(file: tifffile.TiffFile) -> int:
    """What follows the last readable page: 0 in a whole file. tifffile only logs anything else."""
    file.filehandle.seek(file.pages.next_page_offset)
    stored = file.filehandle.read(file.tiff.offsetsize)
    return int.from_bytes(stored, "big" if file.byteorder == ">" else "little")


def _axes(series: tifffile.TiffPageSeries) -> str:
    """tifffile's letters as ours. Axes that it cannot name become Z, T and P, innermost first."""
    page = series.keyframe
    colour = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    has_alpha = page.samplesperpixel == 2 and any(page.extrasamples)
    axes = series.axes.replace("P", "Q")
    channels = (series.parent.imagej_metadata or {}).get("channels")
    is_composite = channels == page.samplesperpixel and "C" not in axes
    if (page.photometric not in colour and not has_alpha) or is_composite or series.kind == "lsm":
        axes = axes.replace("S", "Q" if "C" in axes else "C")
    for tifffiles, ours in (("R", "P"), ("M", "P"), ("E", "C")):
        axes = axes if ours in axes else axes.replace(tifffiles, ours, 1)
    free = [axis for axis in "ZTP" if axis not in axes]
    unnamed = [i for i, axis in enumerate(axes) if axis not in "PTCZYXS"]
    if len(unnamed) > len(free):
        raise ValueError(
            f"its axes {series.axes}, shape {series.shape}, are more than can be named."
        )
    names = dict(zip(reversed(unnamed), free, strict=False))
    return "".join(names.get(i, axis) for i, axis in enumerate(axes))


def _open_lazily(path: Path, series: int, modified: int) -> Any:
    chosen, store = _opened(path, series, modified)
    if store is not None:
        return store
    holder = chosen.keyframe.parent
    # A map that is dropped after each read keeps the pages it touched from piling up.
    return np.memmap(
        holder.filehandle.path,
        holder.byteorder + chosen.dtype.char,
        mode="r",
        offset=chosen.dataoffset,
        shape=chosen.shape,
    )


@lru_cache(maxsize=2)
def _opened(path: Path, series: int, modified: int) -> tuple[tifffile.TiffPageSeries, Any]:
    """Listing the pages of a large file takes long, so each process does it once."""
    import zarr

    chosen = ome.open_tiff(path).series[series]
    if chosen.dataoffset is not None and not chosen.is_multifile:
        chosen.parent.close()
        return chosen, None
    return chosen, zarr.open_array(chosen.aszarr(level=0), mode="r")


def write(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    """An ImageJ TIFF; OME-TIFF for an OME input, and for what ImageJ's format cannot hold."""
    header = (like.format == "tiff" and like.header) or {}
    if not axes.endswith("YX"):  # as a page must
        order = sorted(range(len(axes)), key=lambda i: "PTZYX".index(axes[i]))
        labels, axes = labels.transpose(order), "".join(axes[i] for i in order)
    sizes = sizes_by_axis(like)
    options: dict[str, Any] = {
        "compression": "zlib",
        "photometric": "minisblack",
        "software": SOFTWARE,
    }
    if header.get("orientation", 1) != 1:  # a viewer that turns the image turns the labels too
        options["extratags"] = [(_ORIENTATION, "H", 1, header["orientation"], False)]
    if not header.get("is_ome") and axes in ("YX", "ZYX", "TYX", "TZYX") and labels.itemsize <= 2:
        described = {
            "axes": axes,
            "unit": like.unit or ("pixel" if sizes else None),
            "spacing": sizes.get("Z"),
            "finterval": like.time_step,
        }
        options |= {
            "imagej": True,
            "metadata": {k: v for k, v in described.items() if v is not None},
        }
        if sizes:
            options["resolution"] = (1 / sizes["X"], 1 / sizes["Y"])
        elif "resolution" in header and not like.doubts:
            options |= {name: header[name] for name in ("resolution", "resolutionunit")}
    else:
        unit = _OME_UNITS.get(like.unit or "", like.unit or "pixel")
        described = {"axes": axes.replace("P", "C")}  # OME has no axis for positions
        for axis, size in sizes.items():
            described |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
        if like.time_step:
            described["TimeIncrement"] = like.time_step
        options |= {"ome": True, "metadata": described, "bigtiff": labels.nbytes > 2**31}
    tifffile.imwrite(path, labels, **options)
