"""Which format a path holds, by its first bytes; extensions are often wrong or missing."""

import gzip
import zlib
from pathlib import Path

_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture": (b"\x89PNG\r\n\x1a\n", b"GIF87a", b"GIF89a", b"\xff\xd8\xff"),
}
EXTENSIONS = {
    "tiff": (".ome.tiff", ".ome.tif", ".tiff", ".tif", ".lsm", ".btf"),
    "picture": (".png", ".gif", ".jpeg", ".jpg", ".bmp"),
    "neuro": (".nii.gz", ".nii", ".mnc.gz", ".mnc"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "zarr": (".ome.zarr", ".zarr"),
    "vendor": (".czi", ".nd2", ".lif"),
}


def image_extension(path: Path) -> str:
    """The ending that marks an image, in lower case; empty if there is none."""
    endings = (ending for group in EXTENSIONS.values() for ending in group)
    return next((ending for ending in endings if path.name.lower().endswith(ending)), "")


def format_of(path: Path) -> str | None:
    """A key of `EXTENSIONS`; None for an ordinary folder, and for a file that is no image."""
    if path.is_dir():
        return (
            "zarr"
            if any((path / n).exists() for n in (".zgroup", ".zarray", "zarr.json"))
            else None
        )
    start, extension = _start(path), image_extension(path)
    if start[128:132] == b"DICM":
        return "dicom"
    if extension in EXTENSIONS["vendor"]:
        return "vendor"
    if neuro_variant(path):
        return "neuro"
    if is_gzipped(path):
        return None
    if start[:2] == b"BM" and start[6:10] == bytes(4):
        return "picture"
    # Old DICOM files have no preamble, and begin with an early element of group 8.
    if start[:2] == b"\x08\0" and start[3:4] == b"\0" and start[2] <= 0x16:
        return "dicom"
    return next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), None)


def neuro_variant(path: Path) -> str | None:
    start = _start(path)
    if start[344:348] == b"n+1\0":
        return "nifti1"
    if start[4:8] == b"n+2\0":
        return "nifti2"
    if path.suffix == ".hdr" and start[:4] in (b"\x5c\x01\0\0", b"\0\0\x01\x5c"):
        return "pair"
    # netCDF and HDF5 hold much besides MINC.
    named = image_extension(path) in EXTENSIONS["neuro"] or path.suffix.lower() in ("", ".gz")
    if named and start[:4] in (b"CDF\x01", b"CDF\x02"):
        return "minc1"
    return "minc2" if named and start[:4] == b"\x89HDF" else None


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _start(path: Path) -> bytes:
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
            return file.read(352)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return b""
