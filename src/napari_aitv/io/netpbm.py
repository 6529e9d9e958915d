"""PPM, PGM and PBM, gzipped too, with their values as stored."""

from pathlib import Path

from netpbmfile import NetpbmFile

from napari_aitv.io.image import ImageFile, calibrated, native
from napari_aitv.io.limits import DEFLATE, check_claim, require_room
from napari_aitv.io.sniff import is_gzipped, open_unpacked


def read(path: Path, series: int) -> ImageFile:
    with open_unpacked(path) as stream:
        file = NetpbmFile(stream)
        is_bits = file.dtype == bool
        shape = (file.height, file.width, file.depth)
        packing = DEFLATE if is_gzipped(path) else 1
        size = check_claim(shape, 1 / 8 if is_bits else 1, path.stat().st_size, compression=packing)
        require_room(2 * size)
        data = native(file.asarray())
    axes = "YX" + "S" * (file.depth > 1)
    axes = "T" * (data.ndim - len(axes)) + axes
    return ImageFile(~data if is_bits else data, axes, "picture", **calibrated(axes, {}))
