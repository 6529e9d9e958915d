"""OME-Zarr."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from ome_zarr.format import FormatV04
from ome_zarr.io import ZarrLocation
from ome_zarr.writer import write_multiscales_metadata

from napari_aitv.io.calibration import calibration
from napari_aitv.io.image import ImageFile, calibrated, named_channels, sizes_by_axis, unnamed_axes
from napari_aitv.io.limits import check_claim
from napari_aitv.io.ngff_metadata import finest_grid
from napari_aitv.io.units import FULL_NAMES, seconds
from napari_aitv.runtime.lazy import windows
from napari_aitv.stack.axes import SPATIAL, Layout

_CHUNK = {"T": 1, "Z": 32, "Y": 256, "X": 256}
_SMALLEST_LEVEL = 256

# It warns of every file that is older than the newest version of the format.
logging.getLogger("ome_zarr.io").addFilter(lambda r: "version mismatch" not in r.getMessage())


def read(path: Path, series: int) -> ImageFile:
    path = path.resolve()
    root = zarr.open(str(path), mode="r")
    if isinstance(root, zarr.Array):
        axes = unnamed_axes(root.shape)
        return ImageFile(_lazily(path), axes, "zarr", **calibrated(axes, {}))

    if not (images := _images(ZarrLocation(path))):
        raise ValueError("it is a Zarr group without an OME-Zarr image.")
    image = images[min(series, len(images) - 1)]
    grid = finest_grid(image.root_attrs)
    stored = _levels(image, slice(1))[0]
    axes = grid.axes
    steps, corner = (
        dict(zip(axes, zip(values.tolist(), grid.units, strict=True), strict=True))
        for values in (grid.scale, grid.origin)
    )
    time = steps.get("T", (1, None))
    layout = Layout(axes, stored.shape)
    lengths = {axis: step for axis, step in steps.items() if axis in SPATIAL}
    if lengths.get("Z") == (1, None) and lengths["X"][1]:  # the format's way to say "unknown"
        del lengths["Z"]
    channels = image.root_attrs.get("omero", {}).get("channels", ())
    return ImageFile(
        stored,
        axes,
        "zarr",
        **calibration(layout, lengths, corner),
        time_step=None if time == (1, None) else seconds(*time),
        channel_names=named_channels([channel.get("label") for channel in channels], layout),
        n_series=len(images),
    )


def _levels(image: ZarrLocation, which: slice = slice(None)) -> list[Any]:
    datasets = image.root_attrs["multiscales"][0]["datasets"][which]
    return [_lazily(Path(image.path, str(dataset["path"]))) for dataset in datasets]


def _lazily(path: Path) -> Any:
    import dask.array

    stored = zarr.open_array(str(path), mode="r")
    check_claim(stored.shape, stored.dtype.itemsize, None)
    return dask.array.from_zarr(stored, name=False)  # unnamed, as in `on_disk`


def _images(location: ZarrLocation) -> list[ZarrLocation]:
    """The image itself, or the images of a plate, a well or a converted file."""
    attributes = location.root_attrs
    if "multiscales" in attributes:
        return [location]
    children = (
        attributes.get("plate", {}).get("wells") or attributes.get("well", {}).get("images") or []
    )
    names = [str(child["path"]) for child in children]
    if not names and location.exists():
        names = sorted((p.name for p in Path(location.path).iterdir() if p.name.isdigit()), key=int)
    return [image for name in names for image in _images(location.create(name))]


def coarser_levels(path: Path, series: int) -> list[Any]:
    """The levels of a pyramid after the one that `read` gives."""
    images = _images(ZarrLocation(path))[series : series + 1]
    return [level for image in images for level in _levels(image, slice(1, None))]


def holds_labels(path: Path) -> bool:
    return path.is_dir() and "image-label" in ZarrLocation(path).root_attrs


def open_levels(path: Path, layout: Layout) -> list[Any]:
    """The levels that were written for labels of `layout`, as dask arrays in its order of axes."""
    levels = []
    for level in _levels(ZarrLocation(path)):
        for axis, length in zip(stored_layout(layout).axes, level.shape, strict=True):
            layout = layout if axis == "T" else layout.resized(axis, length)
        levels.append(layout.unpack(level))
    return levels


def stored_layout(layout: Layout) -> Layout:
    """The format has one order of axes, and none for positions, which so run on as time."""
    axes = "T" * bool(layout.only("PT").axes) + "Z" * ("Z" in layout.axes) + "YX"
    return Layout(axes, tuple(layout.size("PT" if axis == "T" else axis) for axis in axes))


def open_level(path: Path, name: str, layout: Layout, dtype: Any) -> zarr.Array:
    """An array of the group at `path`, made if it is not there yet."""
    chunks = [
        min(_CHUNK[axis] * (1 if "Z" in layout.axes or axis == "T" else 4), n)
        for axis, n in zip(layout.axes, layout.shape, strict=True)
    ]
    return zarr.open_group(str(path), mode="a", zarr_format=2).require_array(
        name, shape=layout.shape, dtype=dtype, chunks=tuple(chunks), fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )  # fmt: skip


def add_pyramid(
    path: Path, layout: Layout, like: ImageFile, report: Callable[[float], None]
) -> None:
    """Complete the group whose array "0" holds the labels."""
    group = zarr.open_group(str(path), mode="a", zarr_format=2)
    sizes = {"T": like.time_step or 1.0, **sizes_by_axis(like)}
    scales = [np.array([sizes.get(axis, 1.0) for axis in layout.axes])]
    origin = [float(like.affine["XYZ".index(a), 3]) if a in "XYZ" else 0.0 for a in layout.axes]
    finer: Any = group["0"]
    while len(scales) < 2 or max(layout.shape[-2:]) > _SMALLEST_LEVEL:
        # Z is halved only once the pixels have grown as wide as the slices are thick.
        steps = [
            1 + bool(a in "YX" or (a == "Z" and size < 1.5 * scales[-1][-1]))
            for a, size in zip(layout.axes, scales[-1], strict=True)
        ]
        layout = Layout(
            layout.axes, tuple(-(-n // step) for n, step in zip(layout.shape, steps, strict=True))
        )
        coarser = open_level(path, str(len(scales)), layout, dtype=finer.dtype)
        places = windows(layout.shape, coarser.chunks)
        for done, place in enumerate(places, 1):
            block = finer[
                tuple(slice(p.start * s, p.stop * s) for p, s in zip(place, steps, strict=True))
            ]
            coarser[place] = block[tuple(slice(None, None, step) for step in steps)]
            report(1 - 4.0 ** (1 - len(scales)) * (1 - 0.75 * done / len(places)))
        scales.append(scales[-1] * steps)
        finer = coarser

    unit = {"unit": FULL_NAMES.get(like.unit, like.unit)} if like.unit else {}
    time = {"name": "t", "type": "time", **({"unit": "second"} if like.time_step else {})}
    axes = [time if a == "T" else {"name": a.lower(), "type": "space", **unit} for a in layout.axes]
    placed = [{"type": "translation", "translation": origin}] if any(origin) else []
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [{"type": "scale", "scale": scale.tolist()}, *placed],
        }
        for level, scale in enumerate(scales)
    ]
    write_multiscales_metadata(group, datasets, FormatV04(), axes=axes, name="labels")
    group.attrs["image-label"] = {"version": "0.4"}


def write(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    own = Layout(axes, labels.shape)
    layout = stored_layout(own)
    level = open_level(path, "0", layout, dtype=labels.dtype)
    stored = own.pack(labels).reshape(layout.shape)
    for place in windows(layout.shape, [2 * n for n in level.chunks]):  # it may be on disk
        level[place] = np.asarray(stored[place])
    add_pyramid(path, layout, like, report=lambda fraction: None)
