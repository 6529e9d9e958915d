"""The JSON record beside each result. It names the result's files, so it also claims them."""

import json
import re
from pathlib import Path
from typing import Any

from napari_aitv import __version__
from napari_aitv.settings import file as settings_file
from napari_aitv.settings.file import RECORD_FORMAT

VERSION = 3
"""Version 2 lacks "tracks", and version 1 also "corrections", "stack" and "time_step"."""
ENDING = "_record.json"

Record = dict[str, Any]


def write_record(path: Path, record: Record) -> None:
    entries = {"format": RECORD_FORMAT, "version": VERSION, "napari_aitv": __version__}
    entries |= {"settings_version": settings_file.VERSION, **record}
    settings_file.write_entries(path, entries, allow_nan=False)


def read_record(path: Path) -> Record | None:
    """None for a file that is missing, or is no record."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("format") != RECORD_FORMAT:
        return None
    if record.get("version", VERSION) > VERSION:
        raise ValueError(f"{path} has format version {record['version']}; upgrade napari-aitv.")
    return record


def is_a_result(path: Path) -> bool:
    """Whether a record beside this file lists it."""
    if path.parent.name.endswith("_RES"):  # the frames of tracks are listed by their folder
        path = path.parent.parent
    name = re.fullmatch(r"(.*)_(ctc|[a-z]+\.[a-z.]+)", path.name)
    record = read_record(path.with_name(name[1] + ENDING)) if name else None
    return record is not None and path.name in record["files"]
