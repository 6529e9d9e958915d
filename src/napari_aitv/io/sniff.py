"""Which format a path holds, by its first bytes; extensions are often wrong or missing."""

import gzip
import re
import zlib
from pathlib import Path
from typing import Any

COMPANION = ".companion.ome"
"""The metadata of a set of OME-TIFF files."""
EXTENSIONS = {
    "tiff": (".ome.tiff", ".ome.tif", ".tiff", ".tif", ".lsm", ".btf", COMPANION),
    "picture": (".png", ".gif", ".jpeg", ".jpg", ".bmp"),
    "netpbm": (".ppm.gz", ".ppm", ".pgm.gz", ".pgm", ".pbm", ".pnm"),
    "neuro": (".nii.gz", ".nii", ".mnc.gz", ".mnc", ".mgz", ".mgh.gz", ".mgh"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "nrrd": (".nrrd", ".nhdr"),
    "metaimage": (".mha", ".mhd"),
    "brainweb": (".rawb.gz", ".rawb", ".raws.gz", ".raws"),
    "ngff": (".ome.zarr", ".zarr"),
    "mrc": (".mrcs", ".mrc"),
    "imaris": (".ims",),
    "npy": (".npy",),
    "zeiss": (".czi",),
    "nikon": (".nd2",),
    "leica": (".lif",),
}
"""By the module that reads them."""
_SIGNATURES = {
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "picture": rb"\x89PNG\r\n\x1a\n|GIF8[79]a|\xff\xd8\xff|BM....\0{4}",
    "nrrd": rb"NRRD000",
    "metaimage": rb"ObjectType *= *Image\b|NDims *=",
    "mrc": rb".{208}MAP[ \0][\x44\x11\0]",
    "npy": rb"\x93NUMPY",
    "zeiss": rb"ZISRAWFILE",
    "nikon": rb"\xda\xce\xbe\x0a",
    "leica": rb"\x70\0\0\0....\x2a....<\0L\0",
    # Old DICOM files have no preamble, and begin with an early element of group 8.
    "dicom": rb"\x08\0[\0-\x16]\0",
}
_NETPBM = rb"P[1-6]\s+(#[^\n]*\n\s*)*(\d+\s+\d+\s|#[^\n]*$)"
_HDF5 = b"\x89HDF"


def image_extension(path: Path) -> str:
    """The ending that marks an image, in lower case; empty if there is none."""
    endings = (ending for group in EXTENSIONS.values() for ending in group)
    return next((ending for ending in endings if path.name.lower().endswith(ending)), "")


def is_named_like_a_mask(name: str) -> bool:
    """Such as 01_test_mask or BrainMask, but not t1_masked."""
    return bool(re.search("mask(?!ed)", name, re.IGNORECASE))


def image_stem(path: Path) -> str:
    """The name without that ending, unless nothing would be left."""
    return path.name[: len(path.name) - len(image_extension(path))] or path.name


def format_of(path: Path) -> str | None:
    """A key of `EXTENSIONS`; None for an ordinary folder, and for a file that is no image."""
    if path.is_dir():
        is_zarr = any((path / name).exists() for name in (".zgroup", ".zarray", "zarr.json"))
        return "ngff" if is_zarr else None
    start = first_bytes(path)
    extension = image_extension(path)
    named = next((name for name, endings in EXTENSIONS.items() if extension in endings), None)
    if not start:
        return None
    if named == "brainweb" or extension == COMPANION:  # they have no signature
        return named
    is_packed = is_gzipped(path)
    if start[128:132] == b"DICM" and not is_packed:
        return "dicom"
    if neuro_variant(path, start):
        return "neuro"
    if re.match(_NETPBM, start):
        return "netpbm"
    if is_packed or path.suffix.lower() == ".raw":  # bare pixels may begin like anything
        return None
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return name
    # These do not always begin in a way of their own.
    is_trusted = named in ("metaimage", "mrc", "nikon") or (named, start[:4]) == ("imaris", _HDF5)
    return named if is_trusted else None


def neuro_variant(path: Path, start: bytes) -> str | None:
    if start[344:348] == b"n+1\0":
        return "nifti1"
    if start[4:8] == b"n+2\0":
        return "nifti2"
    if path.suffix == ".hdr" and start[:4] in (b"\x5c\x01\0\0", b"\0\0\x01\x5c"):
        return "pair"
    if image_extension(path).startswith(".mg") and start[:4] == b"\0\0\0\x01":
        return "mgh"
    # netCDF and HDF5 hold much besides MINC.
    named = image_extension(path) in EXTENSIONS["neuro"] or path.suffix.lower() in ("", ".gz")
    if named and start[:4] in (b"CDF\x01", b"CDF\x02"):
        return "minc1"
    return "minc2" if named and start[:4] == _HDF5 else None


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def open_unpacked(path: Path) -> Any:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def first_bytes(path: Path) -> bytes:
    try:
        with open_unpacked(path) as file:
            return file.read(352)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return b""
