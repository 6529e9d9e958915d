"""Writing so that a crash or a full disk never leaves half a file."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_DRAFT = ".aitv-draft-"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden draft beside `path`, which takes its place if the block succeeds."""
    # The draft keeps the extension, by which libraries pick a format.
    draft = path.with_name(f"{_DRAFT}{os.getpid()}-{path.name[-100:]}")
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        put_in_place(draft, path)
    finally:
        remove(draft)


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a file or a folder. A folder cannot replace another, so the old one steps aside."""
    old = path.with_name(f"{_DRAFT}{os.getpid()}-old")
    if draft.is_dir() and path.exists():
        path.replace(old)
    draft.replace(path)
    remove(old)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def remove_orphan_drafts(folder: Path) -> None:
    """Those that a killed process left behind."""
    for draft in folder.glob(f"{_DRAFT}*"):
        owner = draft.name.removeprefix(_DRAFT).partition("-")[0]
        if owner.isdigit() and not psutil.pid_exists(int(owner)):
            remove(draft)
