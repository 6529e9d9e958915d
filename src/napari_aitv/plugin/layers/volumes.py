"""The volumes of a scan in millilitres, as its readers think of them."""

from napari_aitv.analysis.measurements.tables import FRAME_COLUMNS, Table
from napari_aitv.stack.axes import Layout

_MILLILITRES = {"mm": 1e-3, "cm": 1.0}  # in the cube of each
_MOST_LISTED = 8


def with_millilitres(table: Table, layout: Layout, unit: str) -> Table:
    """For a volume in mm or cm, with the column `volume_mL`. `size` keeps its unit."""
    if unit not in _MILLILITRES or 1 in map(layout.size, "ZYX"):
        return table
    return table | {"volume_mL": table["size"] * _MILLILITRES[unit]}


def class_volumes(table: Table, layout: Layout, unit: str) -> str:
    """A sentence on the labelled classes of the first frame; empty unless they are in mL."""
    table = with_millilitres(table, layout, unit)
    labels = table["label"][: len(table["label"]) // layout.size("PT")]
    if "volume_mL" not in table or not 0 < labels.max() <= _MOST_LISTED:
        return ""
    volumes = [
        f"class {label}, {volume:,.0f} mL" if volume >= 100 else f"class {label}, {volume:.3g} mL"
        for label, volume in zip(labels, table["volume_mL"], strict=False)
        if label
    ]
    is_series = any(name in table for name in FRAME_COLUMNS.values())
    return f"Volumes{' in the first frame' * is_series}: {'; '.join(volumes)}."
