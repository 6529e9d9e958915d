"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.runtime.atomic import atomic_path

LEADING = ("file", "kind", "label")

Columns = Mapping[str, Sequence[Any]]


def plain_columns(table: Mapping[str, np.ndarray]) -> dict[str, list[Any]]:
    """Lists of Python numbers, with None for NaN."""
    return {
        name: [v if isfinite(v) else None for v in column.tolist()]
        for name, column in table.items()
    }


def of_tracks(file: str, unit: str, time_step: float | None) -> dict[str, str]:
    """The text that the rows of a table of tracks share."""
    per = "s" if time_step else "frame"
    return {"file": file, "kind": "track", "unit": unit, "speed_unit": f"{unit or '1'}/{per}"}


def write_csv(path: Path, tables: Iterable[tuple[Mapping[str, str], Columns]]) -> None:
    """Each table comes with the text that all its rows share, such as the file's name."""
    tables = list(tables)
    # Columns from the shape on come last, so that each of the others has a fixed place.
    first = [
        name
        for shared, table in tables
        for name in (*takewhile(lambda name: name != "axis_major", table), *shared)
    ]
    rows = (
        {**shared, **dict(zip(table, row, strict=True))}
        for shared, table in tables
        for row in zip(*table.values(), strict=True)
    )
    write_rows(path, [*LEADING, *first, *(name for _, table in tables for name in table)], rows)


def write_rows(path: Path, names: Iterable[str], rows: Iterable[Mapping[str, Any]]) -> None:
    text = as_delimited(names, rows)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode(encoding, "backslashreplace"))


def as_delimited(
    names: Iterable[str], rows: Iterable[Mapping[str, Any]], delimiter: str = ","
) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(names))
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(map(_as_text, names))
    writer.writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in map(row.get, names)]
        for row in rows
    )
    return text.getvalue()


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if is_formula else value


def is_our_csv(path: Path, leading: Sequence[str] = LEADING) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline().startswith(",".join(leading))
