"""PNG, GIF, JPEG and BMP."""

import json
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import (
    BmpImagePlugin,
    ExifTags,
    GifImagePlugin,
    Image,
    ImageSequence,
    JpegImagePlugin,
    PngImagePlugin,
)

from napari_aitv.io.image import ImageFile, calibrated, sizes_by_axis
from napari_aitv.io.limits import DEFLATE, check_claim, require_room
from napari_aitv.io.palette import resolve_palette

# Not `Image.open`, which refuses large images whatever memory there is.
_OPENERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"GI": GifImagePlugin.GifImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_PNG_BIT_DEPTH = 24  # its place in the file
_SPACING = "napari-aitv spacing"  # PNG's own field is a size for printing
# By Exif orientation: whether rows and columns trade places, and the axes to reverse after that.
_TURNS = {
    2: (False, (1,)), 3: (False, (0, 1)), 4: (False, (0,)),
    5: (True, ()), 6: (True, (1,)), 7: (True, (0, 1)), 8: (True, (0,)),
}  # fmt: skip


def read(path: Path, series: int) -> ImageFile:
    with path.open("rb") as file:
        start = file.read(32)
    with _OPENERS[start[:2]](path) as picture:
        shape = (picture.height, picture.width, len(picture.getbands()))
        require_room(8 * check_claim(shape, 1 / 8, path.stat().st_size, compression=DEFLATE))
        if picture.format == "PNG" and start[_PNG_BIT_DEPTH] == 16:  # Pillow drops the low byte
            frames = [imagecodecs.png_decode(path.read_bytes())]
        elif picture.format != "JPEG" and getattr(picture, "n_frames", 1) > 1:
            frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(picture)]
            if all((frame == frame[..., :1]).all() for frame in frames):
                frames = [frame[..., 0] for frame in frames]
        else:
            frames = [_pixels(picture)]
        orientation = picture.getexif().get(ExifTags.Base.Orientation)
        sizes = json.loads(picture.info.get(_SPACING, "{}"))
    if orientation in _TURNS:
        swaps, reversed_axes = _TURNS[orientation]
        frames = [np.flip(f.swapaxes(0, 1) if swaps else f, reversed_axes).copy() for f in frames]
    axes = "YXS"[: frames[0].ndim]
    data, axes = (np.stack(frames), "T" + axes) if len(frames) > 1 else (frames[0], axes)
    return ImageFile(data, axes, "picture", **calibrated(axes, sizes))


def _pixels(picture: Image.Image) -> np.ndarray:
    if picture.mode == "P":
        palette = np.array(picture.getpalette("RGB"), np.uint8).reshape(-1, 3)
        return resolve_palette(np.array(picture), palette)[0]
    return np.array(picture.convert("RGB") if picture.mode in ("CMYK", "YCbCr") else picture)


def write(path: Path, labels: np.ndarray, axes: str, like: ImageFile) -> None:
    notes = PngImagePlugin.PngInfo()
    if like.spacing:
        notes.add_text(_SPACING, json.dumps(sizes_by_axis(like)))
    Image.fromarray(np.ascontiguousarray(labels)).save(path, "PNG", pnginfo=notes)
