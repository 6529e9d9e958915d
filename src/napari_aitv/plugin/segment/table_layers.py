"""Layers drawn from a Labels layer's table: the paths of objects, and the centres of spots."""

import numpy as np
from napari.layers import Labels, Points, Tracks

from napari_aitv.plugin.layers.label_data import METADATA
from napari_aitv.plugin.layers.placement import placement
from napari_aitv.stack.axes import SPATIAL


def can_show_tracks(labels: Labels) -> bool:
    """napari takes a track's first axis for time, and allows three more."""
    axes = labels.metadata[METADATA]["layer_axes"]
    return axes[0] == "T" and len(axes) <= 4 and "P" not in axes


def tracks_layer(labels: Labels) -> Tracks | None:
    """From the table of labels that Segment made; None if they hold no tracks to show."""
    settings = labels.metadata[METADATA]["settings"]
    table = labels.features
    if not (settings["track"] and can_show_tracks(labels) and "time" in table and len(table)):
        return None
    vertices = [table["index"], _centres(labels)]
    name = f"{labels.name.removesuffix(' labels')} tracks"
    graph = {}
    if "parent_track" in table:
        daughters = table[table["parent_track"].isin(table["index"])]  # a mother may be erased
        pairs = zip(daughters["index"], daughters["parent_track"], strict=True)
        graph = {int(daughter): [int(mother)] for daughter, mother in pairs}
    return Tracks(
        np.column_stack(vertices).astype(float), name=name, graph=graph, **placement(labels)
    )


def points_layer(labels: Labels) -> Points | None:
    """A point at each row's centre; None without objects."""
    if "centroid_x" not in labels.features or not len(labels.features):
        return None
    name = f"{labels.name.removesuffix(' labels')} points"
    look = {"size": 7, "face_color": "transparent", "border_color": "yellow"}
    return Points(
        _centres(labels), name=name, features=labels.features.copy(), **look, **placement(labels)
    )


def _centres(labels: Labels) -> np.ndarray:
    """In pixels, with a column for each of the layer's axes."""
    record = labels.metadata[METADATA]
    table = labels.features
    axes, spacing = record["layer_axes"], record["settings"]["spacing"]
    steps = dict(zip((a for a in axes if a in SPATIAL), spacing, strict=True))
    places = {axis: table[f"centroid_{axis.lower()}"] / step for axis, step in steps.items()}
    places |= {a: table[name] for a, name in (("T", "time"), ("P", "position")) if name in table}
    return np.column_stack([places.get(axis, np.zeros(len(table))) for axis in axes]).astype(float)
