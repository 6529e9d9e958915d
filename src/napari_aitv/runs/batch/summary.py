"""A row for each image of a results folder, as a table and as a page of pictures."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import quote

from napari_aitv.io.csv_file import is_our_csv, write_rows
from napari_aitv.runs.batch.records import Record
from napari_aitv.runs.batch.source import Source
from napari_aitv.runtime.atomic import atomic_path

TABLE, PAGE = "summary.csv", "overview.html"
_COLUMNS = (
    "file", "objects", "foreground_share", "median_size", "unit", "warnings", "status", "series",
    "labels_file",
)  # fmt: skip
_DOUBTFUL_SHARES = {0.0: "Nothing was found.", 1.0: "Everything was taken for foreground."}
_HEAD = """<!doctype html>
<meta charset="utf-8"><meta name="generator" content="napari-aitv">
"""
_STYLE = """<title>Overview</title>
<style>
body { font-family: sans-serif; margin: 1.5em }
main { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(26em, 1fr)) }
figure { margin: 0; padding: .6em; border: 2px solid #ddd; overflow-wrap: anywhere }
figure.doubtful { border-color: #e69f00 } figure.failed { border-color: #c00 }
img { width: 100% } p { margin: .3em 0 }
</style>
"""

Row = dict[str, Any]


class Failures:
    """They leave no record, so a hidden file keeps them for the summaries of later runs."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".aitv-failures.json"
        self.by_image: dict[tuple[str, int], tuple[str, str]] = {}
        """From the input and the series, to the name and the cause."""
        with suppress(OSError, ValueError, TypeError):
            for path, series, name, cause in json.loads(self._path.read_bytes()):
                if Path(path).exists():
                    self.by_image[path, series] = name, cause

    def add(self, source: Source, series: int, cause: str) -> None:
        self.by_image[str(source.path), series] = source.shown.name, cause

    def forget(self, source: Source, series: int) -> None:
        self.by_image.pop((str(source.path), series), None)

    def save(self) -> None:
        if not self.by_image:
            self._path.unlink(missing_ok=True)
            return
        with atomic_path(self._path) as draft:
            draft.write_text(json.dumps([(*image, *why) for image, why in self.by_image.items()]))


def summary_rows(records: Iterable[Record], failures: Failures) -> list[Row]:
    rows, failed = [], dict(failures.by_image)
    for record in records:
        if record.get("complete"):
            rows.append(_row(record))
            if why := failed.pop((record["input"], record["series"]), None):
                rows[-1]["warnings"] = f"{rows[-1]['warnings']} Not redone: {why[1]}".strip()
    rows += [
        {"file": name, "series": series, "status": "failed", "warnings": cause}
        for (_, series), (name, cause) in failed.items()
    ]
    return sorted(rows, key=lambda row: (row["file"], row["series"]))


def _row(record: Record) -> Row:
    classes, objects = (record["measurements"].get(kind) for kind in ("class", "object"))
    rows = zip(classes["label"], classes["pixels"], strict=True)
    in_foreground = (pixels for label, pixels in rows if label != classes["label"][0])
    foreground = sum(objects["pixels"] if objects else in_foreground)
    share = foreground / max(sum(classes["pixels"]), 1)
    return {
        "file": record["name"],
        "objects": len(set(objects["label"])) if objects else None,
        "foreground_share": share,
        "median_size": median(objects["size"]) if objects and foreground else None,
        "unit": record["unit"],
        "warnings": " ".join(record["warnings"]) or _DOUBTFUL_SHARES.get(share, ""),
        "status": "done",
        "series": record["series"],
        "labels_file": record["files"][0],
        "picture": next((f for f in record["files"][1:] if f.endswith("_overview.png")), None),
    }


def is_our_summary(path: Path) -> bool:
    if path.name == TABLE:
        return path.is_file() and is_our_csv(path, _COLUMNS[:3])
    return path.is_file() and path.read_bytes().startswith(_HEAD.encode())


def write_summary(path: Path, rows: Sequence[Row]) -> None:
    """The table or the page, by the file's name."""
    if path.name == TABLE:
        write_rows(path, _COLUMNS, rows)
        return
    rows = sorted(rows, key=lambda row: (row["status"] != "failed", not row["warnings"]))
    doubtful = sum(bool(row["warnings"]) for row in rows)
    title = f"<h1>Images: {len(rows)}. Doubtful or failed, and shown first: {doubtful}.</h1>"
    page = f"{_HEAD}{_STYLE}{title}\n<main>\n{''.join(map(_figure, rows))}</main>\n"
    with atomic_path(path) as draft:
        draft.write_bytes(page.encode(errors="backslashreplace"))


def _figure(row: Row) -> str:
    name = row["file"] + f", series {row['series']}" * (row["series"] > 0)
    kind, facts, picture = "failed", "Failed", ""
    if row["status"] == "done":
        kind = "doubtful" if row["warnings"] else "done"
        facts = f"Objects: {row['objects']}. " * (row["objects"] is not None)
        facts += f"Foreground: {row['foreground_share']:.1%}."
    if row.get("picture"):
        link = quote(row["picture"], safe="", errors="surrogateescape")
        picture = f'<a href="{link}"><img src="{link}" alt="" loading="lazy"></a>'
    caption = f"<b>{escape(name)}</b><p>{facts}</p><p>{escape(row['warnings'])}</p>"
    return f'<figure class="{kind}">{picture}<figcaption>{caption}</figcaption></figure>\n'
