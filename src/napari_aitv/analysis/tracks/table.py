"""The table with a row for each track."""

import numpy as np

from napari_aitv.analysis.measurements.tables import Table


def track_table(objects: Table, time_step: float | None) -> Table:
    """From the table of tracked objects. Without a `time_step`, speeds are per frame."""
    times = objects.get("time", np.zeros_like(objects["label"]))
    order = np.lexsort((times, objects["label"]))
    labels, firsts, rows, counts = np.unique(
        objects["label"][order], return_index=True, return_inverse=True, return_counts=True
    )
    times, first_rows = times[order], order[firsts]
    first_frames, last_frames = times[firsts], times[firsts + counts - 1]

    names = [name for name in ("centroid_z", "centroid_y", "centroid_x") if name in objects]
    places = np.column_stack([objects[name][order] for name in names])
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1) * (np.diff(rows) == 0)
    lengths = np.bincount(rows[1:], steps, len(labels)).astype(float)
    durations = (last_frames - first_frames) * (time_step or 1.0)
    return {
        "label": labels,
        "first_frame": first_frames,
        "last_frame": last_frames,
        "frames_seen": counts,
        "parent_track": objects.get("parent_track", np.zeros_like(times))[first_rows],
        "path_length": lengths,
        "speed": lengths / np.where(durations > 0, durations, np.nan),
        **({"position": objects["position"][first_rows]} if "position" in objects else {}),
    }


def with_parent_tracks(objects: Table, parents: np.ndarray) -> Table:
    """`parents` is by track. One that was drawn by hand has none."""
    labels = objects["label"]
    is_known = (labels > 0) & (labels < len(parents))
    return objects | {"parent_track": parents[labels * is_known]}
