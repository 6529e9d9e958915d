"""The volumes of a scan in millilitres, as its readers think of them."""

from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.stack.axes import Layout

_MILLILITRES = {"mm": 1e-3, "cm": 1.0}  # in the cube of each


def with_millilitres(table: Table, layout: Layout, unit: str) -> Table:
    """For a volume in mm or cm, with the column `volume_mL`. `size` keeps its unit."""
    if unit not in _MILLILITRES or 1 in map(layout.size, "ZYX"):
        return table
    return table | {"volume_mL": table["size"] * _MILLILITRES[unit]}
