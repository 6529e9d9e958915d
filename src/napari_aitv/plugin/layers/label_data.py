"""What a Labels layer of ours carries, and how its pixels are told to have changed."""

import zlib
from typing import Any

import numpy as np

from napari_aitv.analysis.measurements.tables import Table

METADATA = "napari_aitv"
MEASURER = "napari_aitv_findings"
CELLS = "napari_aitv_cells"
PREVIEW = "napari_aitv_preview"


def as_features(table: Table) -> Table:
    """napari looks a label up in the column "index"."""
    return {"index" if name == "label" else name: column for name, column in table.items()}


def table_of(layer: Any) -> Table:
    """The inverse of `as_features`."""
    return {"label" if n == "index" else n: layer.features[n].to_numpy() for n in layer.features}


def cells_of(layer: Any, others: Any) -> Any | None:
    """Among `others`, the layer of the cells that were grown from this one's objects."""
    own = layer.metadata.get(METADATA, {})
    for other in others:
        theirs = other.metadata.get(METADATA, {})
        if theirs.get("role") == "cells" != own.get("role") and theirs["run"] == own.get("run"):
            return other
    return None


def snapshot(labels: Any) -> Any:
    """Labels that hold still while the user paints on."""
    return labels.copy() if isinstance(labels, np.ndarray) else labels


def digest_of(labels: Any) -> int | None:
    """A checksum that tells whether labels were edited; None for those on disk, which cannot be."""
    if not isinstance(labels, np.ndarray):
        return None
    unrepeated = labels[tuple(slice(None if step else 1) for step in labels.strides)]
    return zlib.crc32(np.ascontiguousarray(unrepeated).data)
