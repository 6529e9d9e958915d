"""The folder for labels that are too large for memory, which is remembered between sessions."""

import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_config_path

from napari_aitv.runtime.atomic import atomic_path


def _note() -> Path:
    return user_config_path("napari-aitv", appauthor=False) / "results-folder.txt"


def remembered_folder() -> Path | None:
    """None also if it is gone, as on a drive that was unplugged."""
    with suppress(OSError, ValueError):
        folder = Path(os.fsdecode(_note().read_bytes().rstrip(b"\r\n")))
        return folder if folder.is_absolute() and folder.is_dir() else None
    return None


def remember_folder(folder: Path) -> None:
    with suppress(OSError):  # with a read-only home, the next session asks again
        _note().parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(_note()) as draft:
            draft.write_bytes(os.fsencode(folder.absolute()))
