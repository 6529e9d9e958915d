"""Opens in napari whatever `read_image` reads."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from napari_aitv.io.files import (
    data_files,
    is_readable,
    naming_errors,
    one_of_each_set,
    open_image,
    read_stack,
    stacks_among,
)
from napari_aitv.io.image import PLACED_IN_THE_WORLD, ImageFile, sizes_by_axis
from napari_aitv.io.limits import is_large
from napari_aitv.io.sniff import format_of, image_stem, is_named_like_a_mask
from napari_aitv.plugin.layers.opened import OPENED, Opened
from napari_aitv.runtime.memory import fits

LayerData = tuple[Any, dict[str, Any], str]

_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue", "gray", "bop orange")
_MOST_SERIES = 24  # a plate holds thousands, and napari slows with each layer


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    return read_layers if is_readable(Path(path if isinstance(path, str) else path[0])) else None


def read_layers(path: str | list[str]) -> list[LayerData]:
    """Files that are opened as a stack become one image, if they are its slices or planes."""
    paths = [Path(path)] if isinstance(path, str) else [Path(each) for each in path]
    layers = []
    for image, source, name, series in _images(paths):
        for doubt in image.doubts:
            warnings.warn(f"{name}: {doubt}", stacklevel=2)
        kind = "labels" if _holds_labels(image, source, name) else "image"
        if is_named_like_a_mask(name) and _is_binary(image):
            kind = "labels"
            is_whole = image.data.dtype.kind in "iu"
            image = image if is_whole else replace(image, data=(image.data > 0).astype(np.uint8))
        levels = _levels(image, source, series)
        for data, options in _layers(image, levels, name, may_split=kind == "image"):
            look = _look(data, len(options["scale"])) if kind == "image" else {}
            layers.append((data, options | look | {"visible": series == 0}, kind))
    return layers


def as_layer(image: ImageFile, name: str) -> Image:
    """Placed as the reader would place it, with any channels on a slider."""
    [(data, options)] = _layers(image, [image.data], name, may_split=False)
    return Image(data, rgb=data.ndim > len(options["scale"]), **options)


def _images(paths: list[Path]) -> Iterator[tuple[ImageFile, Path, str, int]]:
    if len(paths) > 1 and all(format_of(each) == "dicom" for each in paths):
        from napari_aitv.io import dicom

        for files in dicom.group_series(paths):
            yield dicom.read_files(files), files[0], files[0].parent.name, 0
        return
    paths = one_of_each_set(paths)
    stacks = stacks_among([path for path in paths if not data_files(path)])
    for planes in stacks:
        with naming_errors(planes.files[0]):
            image = read_stack(planes)
        yield image, planes.files[0], image_stem(Path(planes.name)), 0
    stacked = {file for planes in stacks for file in planes.files}
    for path in (path for path in paths if path not in stacked):
        image = open_image(path)
        yield image, path, image_stem(path), 0
        for series in range(1, image.n_series):
            loaded = image.data.nbytes if isinstance(image.data, np.ndarray) else 0
            if series == _MOST_SERIES or not fits(8 * loaded):
                warnings.warn(
                    f"{path.name} holds {image.n_series} images, and the first {series} were "
                    "opened. Batch takes them all, and read_image(path, series) any one.",
                    stacklevel=2,
                )
                break
            image = open_image(path, series)
            yield image, path, f"{image_stem(path)} series {series}", series


def _layers(
    image: ImageFile, levels: list[Any], name: str, *, may_split: bool
) -> list[tuple[Any, dict[str, Any]]]:
    """With Z before Y before X, so that a scan shows axial slices with the front at the top."""
    sizes = dict(zip(image.axes, image.data.shape, strict=True))
    is_split = may_split and 1 < sizes.get("C", 1) <= len(_COLOURS)
    axes = "".join(axis for axis in ("CPTZYXS" if is_split else "PTCZYXS") if axis in sizes)
    shown = axes[is_split:].rstrip("S")
    flipped, options = _placement(image, shown)
    window: list[Any] = [slice(None, None, -1 if axis in flipped else 1) for axis in axes]
    if sizes.get("S", 3) < 3:  # grey, perhaps with alpha
        window[-1] = 0
    order = [image.axes.index(axis) for axis in axes]
    levels = [level.transpose(order)[tuple(window)] for level in levels]

    parts = [[level[c] for level in levels] for c in range(sizes["C"])] if is_split else [levels]
    shape = tuple(sizes[axis] for axis in "ZYX" if axis in axes)
    opened = Opened(file=replace(image, data=None), name=name, flipped=flipped, shape=shape)
    if is_split and "S" not in axes:
        opened = replace(opened, levels=levels, channels=[part[0] for part in parts])
    options |= {"name": name, "multiscale": len(levels) > 1}
    layers = []
    for channel, part in enumerate(parts):
        own = {**options, "metadata": {OPENED: opened}}
        if is_split:
            stain = image.channel_names[channel] if image.channel_names else ""
            own["name"] = f"{name} {stain or f'channel {channel}'}"
            own |= {"colormap": _COLOURS[channel], "blending": "additive"}
        layers.append((part if len(part) > 1 else part[0], own))
    return layers


def _look(data: Any, ndim: int) -> dict[str, Any]:
    """napari spans 0 to 255 for 8 bits and else the extremes, which leaves a dim image black."""
    values = data[-1] if isinstance(data, list) else data
    is_rgb = values.ndim > ndim
    if not isinstance(values, np.ndarray):
        if values.dtype != np.uint8:
            return {"rgb": is_rgb}
        middle = [n // 2 for n in values.shape[:ndim]]
        area = (slice(max(at - 512, 0), at + 512) for at in middle[-2:])
        values = np.asarray(values[(*middle[:-2], *area)])
    values = (values[..., :3] if is_rgb else values).flat[:: values.size // 2**20 | 1]
    values = values[np.isfinite(values)].astype(float)
    if not len(values) or values.min() == values.max():
        return {"rgb": is_rgb}
    low, bright = 0 if is_rgb else values.min(), np.quantile(values, 0.999)
    # Hot pixels are cut off, unless they are all that stands out.
    high = min(values.max(), 2 * bright - low) if bright > low else values.max()
    return {"rgb": is_rgb, "contrast_limits": (float(low), float(high))}


def _levels(image: ImageFile, path: Path, series: int) -> list[Any]:
    """A small OME-Zarr image is loaded, so that labels can be edited; a large one is a pyramid."""
    if image.format != "zarr":
        return [image.data]
    if image.n_series == 1 and not is_large(image.data.nbytes):
        return [np.asarray(image.data)]
    from napari_aitv.io import ngff

    return [image.data, *ngff.coarser_levels(path, series)]


def _holds_labels(image: ImageFile, path: Path, name: str) -> bool:
    if image.data.dtype.kind not in "iu" or "S" in image.axes:
        return False
    if image.format == "zarr":
        from napari_aitv.io import ngff

        return ngff.holds_labels(path)
    is_marked = hasattr(image.header, "get_intent") and image.header.get_intent()[0] == "label"
    return is_marked or bool(re.search(r"(^|[ _-])labels$", name))


def _is_binary(image: ImageFile) -> bool:
    """The name is not enough: FreeSurfer's brainmask.mgz holds intensities."""
    if not isinstance(image.data, np.ndarray) or "S" in image.axes:
        return False
    return bool(((image.data == 0) | (image.data == max(image.data.max(), 0))).all())


def _placement(image: ImageFile, axes: str) -> tuple[str, dict[str, Any]]:
    """The axes to show in reverse, and the layer's options."""
    scale = dict.fromkeys(axes, 1.0) | sizes_by_axis(image) | {"T": image.time_step or 1.0}
    units = dict.fromkeys("ZYX", image.unit) | {"T": "s" if image.time_step else None}
    translate = dict.fromkeys(axes, 0.0)
    flipped = ""
    # napari cannot slice obliquely, so each axis keeps only its direction along its own name.
    to_display = np.diag([-1, -1, 1] if image.format in PLACED_IN_THE_WORLD else [1, 1, 1])
    for column, axis in enumerate(image.spatial_axes):
        world = (to_display @ image.affine[:3])["XYZ".index(axis)]
        translate[axis] = float(world[3])
        if world[column] < -0.5 * scale[axis]:
            flipped += axis
            translate[axis] -= scale[axis] * (image.data.shape[image.axes.index(axis)] - 1)
    return flipped, {
        "scale": [scale[axis] for axis in axes],
        "translate": [translate[axis] for axis in axes],
        "units": [units.get(axis) for axis in axes],
        "axis_labels": list(axes),
    }
