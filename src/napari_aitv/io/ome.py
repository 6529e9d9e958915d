"""OME-TIFF's metadata, which may lie in another file and may name many."""

import warnings
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from napari_aitv.io.sniff import COMPANION


def open_tiff(path: Path) -> tifffile.TiffFile:
    """Any TIFF. One of an OME set is opened with the set's metadata, which tifffile does not seek.

    Each OME series is named by the number of its `Image`, since some of those give no series.
    """
    path, root = _described(path)
    if root is None:
        return tifffile.TiffFile(path)
    if (elsewhere := root.find("{*}BinaryOnly")) is not None:
        warnings.warn(
            f"The metadata of {path.name} is in {elsewhere.get('MetadataFile')}, which is missing "
            "or damaged, so its axes and sizes are unknown. Put the set's files in one folder.",
            stacklevel=2,
        )
    for number, image in enumerate(root.iterfind("{*}Image")):
        image.set("Name", str(number))
    return tifffile.TiffFile(path, omexml=_as_text(root))


def pixels_element(file: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Element | None:
    """What describes a series of a file from `open_tiff`."""
    found = file.is_ome and ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")
    if not found:
        return None
    number = int(series.name) if series.kind == "ome" else file.series.index(series)
    return found[min(number, len(found) - 1)]


def named_files(path: Path) -> list[Path]:
    """The other files of its set, with the one that holds the metadata. Some may be missing."""
    holder, root = _described(path)
    if root is None:
        return []
    names = {
        entry.get("FileName")
        for entry in root.iterfind(".//{*}TiffData/{*}UUID")
        if entry.text != root.get("UUID")  # the file itself, whatever it is called by now
    }
    if (own := _own_metadata(holder)) is not None:
        names |= {entry.get("MetadataFile") for entry in own.findall("{*}BinaryOnly")}
    return sorted({holder, *(path.parent / name for name in names if name)} - {path})


def _described(path: Path) -> tuple[Path, Element | None]:
    """The TIFF to open, and the metadata as it would stand in that file."""
    root = _own_metadata(path)
    if path.name.lower().endswith(COMPANION):
        return _from_companion(path, root)
    if root is None or (pointer := root.find("{*}BinaryOnly")) is None:
        return path, root
    holder = path.parent / pointer.get("MetadataFile", "")
    whole = _own_metadata(holder) if holder.is_file() else None
    if whole is None:
        return path, root
    if _is_tiff(holder):
        return holder, whole
    whole.set("UUID", root.get("UUID", ""))
    return path, whole


def _from_companion(path: Path, root: Element | None) -> tuple[Path, Element]:
    if root is None:
        raise ValueError("it holds no OME metadata; it is cut short or damaged.")
    for entry in root.iterfind(".//{*}TiffData/{*}UUID"):
        if (first := path.parent / entry.get("FileName", "")).is_file():
            root.set("UUID", entry.text or "")
            return first, root
    raise ValueError("the TIFF files that it describes are missing; put them in its folder.")


def _own_metadata(path: Path) -> Element | None:
    text: str | bytes | None
    if _is_tiff(path):
        with tifffile.TiffFile(path) as file:
            text = file.ome_metadata
    else:
        text = path.read_bytes()
    try:
        return ElementTree.fromstring(text) if text else None
    except ElementTree.ParseError:
        return None


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) in (b"II", b"MM")


def _as_text(root: Element) -> str:
    """Without prefixes: tifffile knows the metadata by its last tag."""
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return ElementTree.tostring(root, "unicode")
