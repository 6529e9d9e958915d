"""Tracks in the layout of the Cell Tracking Challenge, which other trackers and scorers read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_aitv.runtime.atomic import atomic_path
from napari_aitv.stack.axes import CHANNELS, Layout

_LIST = "res_track.txt"
_MOST_TRACKS = 2**16 - 1


def _holds_tracks_alone(folder: Path) -> bool:
    files = [path for path in folder.rglob("[!.]*") if path.is_file()]
    is_ours = (path.match(f"*_RES/{_LIST}") or path.match("*_RES/mask*.tif") for path in files)
    return folder.is_dir() and all(is_ours)


def save_ctc(folder: Path, labels: Any, axes: str, tracks: Mapping[str, Any] | None) -> None:
    """A folder `01_RES`, and so on for each position, with a mask for each frame and the list.

    `axes` may name channels, which the labels lack. `tracks` is their table.
    """
    if tracks is None:
        raise ValueError("There are no tracks to save; segment with track=True or lineage=True.")
    if folder.exists() and not _holds_tracks_alone(folder):
        raise FileExistsError(f"{folder} holds other files than tracks; choose a new folder.")
    parents = dict(zip(map(int, tracks["label"]), map(int, tracks["parent_track"]), strict=True))
    layout = Layout("".join(axis for axis in axes if axis not in CHANNELS), tuple(labels.shape))
    frames = layout.pack(labels)[:, 0]
    duration = layout.size("T")
    with atomic_path(folder.resolve()) as draft:
        for position in range(layout.size("P")):
            film = frames[position * duration : (position + 1) * duration]
            _write_film(draft / f"{position + 1:02}_RES", film, parents)


def _write_film(folder: Path, film: Any, parents: dict[int, int]) -> None:
    """The layout has no gaps, so after one a track goes on as its own only child."""
    folder.mkdir(parents=True)
    rows: list[list[int]] = []  # number, first frame, last frame, parent
    latest: dict[int, list[int]] = {}
    for frame in range(len(film)):
        labels = np.asarray(film[frame])
        present = np.unique(labels)
        for label in present[present != 0].tolist():
            if label not in latest or latest[label][2] < frame - 1:
                before = latest.get(label) or latest.get(parents.get(label, 0))
                parent = before[0] if before and before[2] < frame else 0
                latest[label] = [len(rows) + 1, frame, frame, parent]
                rows.append(latest[label])
            latest[label][2] = frame
        if len(rows) > _MOST_TRACKS:
            raise ValueError(
                f"The Cell Tracking Challenge's layout holds at most {_MOST_TRACKS:,} tracks; "
                "save a shorter film, or the table of tracks."
            )
        numbers = np.array([latest[label][0] if label else 0 for label in present.tolist()], "u2")
        mask = numbers[present.searchsorted(labels)]
        tifffile.imwrite(
            folder / f"mask{frame:0{max(len(str(len(film) - 1)), 3)}}.tif",
            mask[0] if len(mask) == 1 else mask,
            photometric="minisblack",
            compression="lzw",
        )
    (folder / _LIST).write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
