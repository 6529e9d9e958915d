"""Tracking beside LapTrack, on discs that wander and blink; and ten times as many frames."""

import tracemalloc
from functools import partial

import networkx
import numpy as np
from laptrack import LapTrack
from skimage import draw

from benchmarks.report import seconds, table
from napari_aitv import Settings
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.runtime.job import Job
from napari_aitv.stack.arrange import open_stack

GRID, APART, RADIUS, STEP, MISSING = (25, 40), 16, 3, 1.0, 0.02


def film(frames: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The labels of 1,000 discs, and their centres in each frame."""
    rng, homes = np.random.default_rng(0), (np.indices(GRID).reshape(2, -1).T + 1) * APART
    labels = np.zeros((frames, *np.add(GRID, 1) * APART), np.uint32)
    disc, away, centres, first = draw.disk((0, 0), RADIUS), 0 * homes, [], 1
    for plane in labels:
        away = (0.9 * away + rng.normal(0, STEP, homes.shape)).clip(-5, 5)
        is_seen = rng.random(len(homes)) > MISSING
        centres.append(np.rint(homes + away).astype(int)[is_seen])
        rows, columns = centres[-1].T[..., None] + np.array(disc)[:, None]
        plane[rows, columns] = first + np.arange(len(rows))[:, None]
        first += len(rows)
    return labels, centres


def ours(labels: np.ndarray, found: list[int]) -> None:
    settings = Settings(axes="TYX", lineage=True)
    with Job(workers=1) as job:
        tracks = find_tracks(labels[:, None], open_stack(labels, None, settings), settings, job)
    found.append(int(tracks.numbers.max()))


def theirs(centres: list[np.ndarray], found: list[int]) -> None:
    graph = LapTrack(cutoff=8**2, gap_closing_cutoff=8**2, gap_closing_max_frame_count=5).predict(
        [each.astype(float) for each in centres]
    )
    found.append(networkx.number_weakly_connected_components(graph))


ours(film(3)[0], [])
rows = []
for frames in (100, 1000):
    (labels, centres), counts = film(frames), []
    own, peer = seconds(partial(ours, labels, counts)), seconds(partial(theirs, centres, counts))
    tracemalloc.start()
    ours(labels, [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    cells = f"{own:.1f} s", f"{peak / 1e6:.0f} MB", f"{peer / own:.1f}x", *map(str, counts)
    rows.append([f"{frames:,}", *cells])
print(
    table(["Frames", "Ours", "Memory", "Times as fast as LapTrack", "Tracks", "LapTrack's"], rows)
)
