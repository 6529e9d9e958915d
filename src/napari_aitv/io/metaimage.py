"""MetaImage: a header of text, with the pixels after it or in files beside it."""

import zlib
from pathlib import Path

import numpy as np

from napari_aitv.io.image import ImageFile, native
from napari_aitv.io.limits import DEFLATE, check_claim, require_beside, require_room
from napari_aitv.io.units import seconds, unit_named
from napari_aitv.io.world import placed

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip


class _Header:
    def __init__(self, path: Path) -> None:
        self.fields: dict[str, str] = {}
        with path.open("rb") as file:
            while "ElementDataFile" not in self.fields:  # always the last field
                line = file.readline(2**16).decode("utf-8-sig", "replace")
                if not line:
                    raise ValueError("its header has no ElementDataFile; it is cut short.")
                name, _, value = line.partition("=")
                self.fields[name.strip()] = value.strip()
            self.end = file.tell()
            data_file = self.fields["ElementDataFile"]
            words = data_file.split()
            if data_file.upper() == "LOCAL":
                names = []
            elif words[0] == "LIST":
                names = [line.decode().strip() for line in file if line.strip()]
            elif "%" in words[0] and len(words) == 4:
                first, last, step = map(int, words[1:])
                names = [words[0] % number for number in range(first, last + 1, step)]
            else:
                names = [data_file]
        self.files = [path.parent / name for name in names]

    def numbers(self, *synonyms: str, default: np.ndarray) -> np.ndarray:
        text = next((self.fields[name] for name in synonyms if name in self.fields), None)
        return default if text is None else np.array(text.split(), float)

    def is_set(self, name: str, default: str = "") -> bool:
        return self.fields.get(name, default)[:1] in ("T", "t", "1")


def data_files(path: Path) -> list[Path]:
    return _Header(path).files


def read(path: Path, series: int) -> ImageFile:
    header = _Header(path)
    shape = [int(length) for length in reversed(header.fields["DimSize"].split())]
    count = len(shape)
    channels = int(header.fields.get("ElementNumberOfChannels", 1))
    if not 2 <= count <= 4:
        raise ValueError(f"it has {count} dimension(s), and an image has 2 to 4.")
    data = _pixels(path, header, shape + [channels] * (channels > 1))

    sizes = header.numbers("ElementSpacing", "ElementSize", default=np.zeros(count))
    turn = header.numbers("TransformMatrix", "Rotation", "Orientation", default=np.eye(count))
    origin = header.numbers("Offset", "Position", "Origin", default=np.zeros(count))
    steps = (turn.reshape(count, count) * sizes[:count, None])[:3, :3]
    unit = unit_named(header.fields.get("DistanceUnits")) or "mm"
    spatial, geometry = placed(steps[::-1], origin[: min(count, 3)], unit)
    is_colour = channels in (3, 4) and data.dtype == np.uint8
    axes = "T" * (count == 4) + spatial + ("S" if is_colour else "C") * (channels > 1)
    time_step = seconds(sizes[3]) if count == 4 else None
    return ImageFile(data, axes, "metaimage", **geometry, time_step=time_step)


def _pixels(path: Path, header: _Header, shape: list[int]) -> np.ndarray:
    kind = header.fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY")
    if kind not in _TYPES or not header.is_set("BinaryData", "True"):
        raise ValueError("its pixels are not binary numbers; save it again from Slicer.")
    is_big = header.is_set("BinaryDataByteOrderMSB") or header.is_set("ElementByteOrderMSB")
    dtype = np.dtype("<>"[is_big] + _TYPES[kind])
    is_packed = header.is_set("CompressedData")
    stored = sum(map(require_beside, header.files)) or path.stat().st_size
    size = check_claim(shape, dtype.itemsize, stored, compression=DEFLATE if is_packed else 1)
    require_room(size)

    files = header.files or [path]
    skipped = int(header.fields.get("HeaderSize", 0))
    each = size // len(files)
    pixels = bytearray()
    for file in files:
        with file.open("rb") as stream:
            if skipped < 0 and not is_packed:  # the pixels are the end of the file
                stream.seek(max(file.stat().st_size - each, 0))
            else:
                stream.seek(max(skipped, 0 if header.files else header.end))
            if is_packed:
                pixels += zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(stream.read(), each)
            else:
                pixels += stream.read(each)
    if len(pixels) < size:
        raise ValueError(f"it holds {len(pixels):,} of {size:,} bytes; it is cut short.")
    return native(np.frombuffer(pixels, dtype).reshape(shape))
