"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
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


def write_csv(path: Path, tables: Iterable[tuple[Mapping[str, str], Columns]]) -> None:
    """Each table comes with the text that all its rows share, such as the file's name."""
    tables = list(tables)
    names = dict.fromkeys(
        [*LEADING, *(name for shared, table in tables for name in (*table, *shared))]
    )
    text = io.StringIO()
    writer = csv.DictWriter(text, list(names))
    writer.writeheader()
    for shared, table in tables:
        cells = {name: _as_text(value) for name, value in shared.items()}
        writer.writerows(
            cells | dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)
        )
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    with atomic_path(path) as draft:
        draft.write_bytes(text.getvalue().encode(encoding, "backslashreplace"))


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return (
        f"'{value}"
        if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in "\t\r"
        else value
    )


def is_our_csv(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline().startswith(",".join(LEADING))
