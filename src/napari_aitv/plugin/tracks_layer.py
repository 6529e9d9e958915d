"""The paths of tracked objects, as a Tracks layer."""

import numpy as np
from napari.layers import Labels, Tracks

from napari_aitv.plugin.label_data import METADATA
from napari_aitv.plugin.placement import placement
from napari_aitv.recording.axes import SPATIAL


def can_show_tracks(labels: Labels) -> bool:
    """napari takes a track's first axis for time, and allows three more."""
    axes = labels.metadata[METADATA]["layer_axes"]
    return axes[0] == "T" and len(axes) <= 4 and "P" not in axes


def tracks_layer(labels: Labels) -> Tracks | None:
    """From the table of labels that Segment made; None if they hold no tracks to show."""
    record, table = labels.metadata[METADATA], labels.features
    settings, axes = record["settings"], record["layer_axes"]
    if not (settings["track"] and can_show_tracks(labels) and "time" in table and len(table)):
        return None
    steps = dict(zip((a for a in axes if a in SPATIAL), settings["spacing"], strict=True))
    places = {axis: table[f"centroid_{axis.lower()}"] / step for axis, step in steps.items()}
    places["T"] = table["time"]
    vertices = [table["index"], *(places.get(axis, np.zeros(len(table))) for axis in axes)]
    name = f"{labels.name.removesuffix(' labels')} tracks"
    return Tracks(np.column_stack(vertices).astype(float), name=name, **placement(labels))
