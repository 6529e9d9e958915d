"""The settings file: one JSON object of options, with the version of its format."""

import json
from pathlib import Path
from typing import Any

from napari_aitv.runtime.atomic import atomic_path

VERSION = 3
AS_IN_VERSION_1 = {
    "background_method": "opening", "shading": False, "fading": False, "stripes": False,
}  # fmt: skip
"""Later options, set so that a file of version 1 gives the labels that it gave."""
RECORD_FORMAT = "napari-aitv record"


def write(path: Path, options: dict[str, Any]) -> None:
    write_entries(path, {"version": VERSION, **options})


def write_entries(path: Path, entries: dict[str, Any], *, allow_nan: bool = True) -> None:
    """A JSON object with a line per entry, so that a large kernel does not bury the rest."""
    lines = [
        f"  {json.dumps(name)}: {json.dumps(value, allow_nan=allow_nan)}"
        for name, value in entries.items()
    ]
    with atomic_path(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read(path: Path) -> dict[str, Any]:
    try:
        # Given bytes, `json` detects UTF-8 and UTF-16, with a byte-order mark or without.
        stored = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"it is not valid JSON ({error}).") from None
    if not isinstance(stored, dict) or "version" not in stored:
        raise ValueError(f'it must be a JSON object that holds "version": {VERSION}.')
    if stored.get("format") == RECORD_FORMAT:
        # As they were asked: the values chosen for one image would not suit another.
        if not isinstance(stored.get("asked"), dict):
            raise ValueError('it is a record without its "asked" settings.')
        stored = {"version": stored.get("settings_version"), **stored["asked"]}
    version = stored.pop("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise ValueError(f'"version" must be a whole number from 1, not {version!r}.')
    if version > VERSION:
        raise ValueError(
            f"it has format version {version}, and this napari-aitv reads up to version "
            f"{VERSION}; upgrade napari-aitv."
        )
    return stored if version > 1 else AS_IN_VERSION_1 | stored


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name!r} appears twice; keep one.")
    return dict(pairs)
