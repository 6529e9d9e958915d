"""BrainWeb's raw downloads. They have no header, but each of its grids has its own length."""

import re
from math import prod
from pathlib import Path

import numpy as np

from napari_aitv.io.image import ImageFile, calibrated, native
from napari_aitv.io.sniff import image_extension, open_unpacked

# By shape: the step and the start in millimetres, along Z, Y and X.
_GRIDS = {
    **{
        (slices, 217, 181): ((thickness, 1, 1), (-72, -126, -90))
        for thickness in (1, 3, 5, 7, 9)
        for slices in (181 // thickness, -(-181 // thickness))  # with a last partial one or not
    },
    (181, 256, 256): ((1, 1, 1), (-72.25, -145.75, -127.75)),  # the 20 subjects' T1 images
    (362, 434, 362): ((0.5, 0.5, 0.5), (-72.25, -126.25, -90.25)),  # and their tissue models
}


def read(path: Path, series: int) -> ImageFile:
    dtype = np.dtype("<u2" if image_extension(path).startswith(".raws") else "u1")
    with open_unpacked(path) as file:
        stored = file.read(dtype.itemsize * max(map(prod, _GRIDS)) + 1)
    shape = _shape(len(stored) / dtype.itemsize, path.name)
    step, start = (dict(zip("ZYX", values, strict=True)) for values in _GRIDS[shape])
    data = np.frombuffer(stored, dtype).reshape(shape).copy()
    if data.max() > 4095 >= data.byteswap().max():  # shorts hold 12 bits, which shows their order
        data = data.byteswap()
    return ImageFile(native(data), "ZYX", "brainweb", **calibrated("ZYX", step, start), unit="mm")


def _shape(voxels: float, name: str) -> tuple[int, int, int]:
    named = re.search(r"_([13579])mm_", name)
    for shape, (step, _) in _GRIDS.items():
        if prod(shape) == voxels and (not named or int(named[1]) == step[0]):
            return shape
    raise ValueError(
        "its length fits no BrainWeb volume of its name; it is cut short, or of another kind. "
        "A MetaImage header (.mhd) can describe any raw file."
    )
