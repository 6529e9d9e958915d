"""The output folder: which name each image gets, and which files may be written."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from napari_aitv.io.csv_file import LEADING, is_our_csv, of_tracks, write_csv
from napari_aitv.runs.batch import summary
from napari_aitv.runs.batch.inputs import Notify
from napari_aitv.runs.batch.lock import sole_use
from napari_aitv.runs.batch.records import ENDING, Record, read_record
from napari_aitv.runs.batch.source import Source
from napari_aitv.runtime.atomic import remove_orphan_drafts

TABLE, TRACKS = "measurements.csv", "tracks.csv"
_TRACK_COLUMNS = (*LEADING, "first_frame")
_LONGEST_STEM = 180  # bytes, which leaves room for our endings within the usual 255


class OutputFolder:
    def __init__(self, path: Path, overwrite: bool) -> None:
        if path.exists() and not path.is_dir():
            raise ValueError(f"The output folder {path} is a file; choose another.")
        self.path, self.overwrite = path.resolve(), overwrite
        self._inputs: set[Path] = set()
        self._names: dict[tuple[str, int, bool], str] = {}
        self._moved: dict[tuple[str, int, int], str] = {}
        self._taken: set[str] = set()

    def records(self) -> Iterator[tuple[str, Record]]:
        for file in sorted(self.path.glob(f"[!.]*{ENDING}")):
            if record := read_record(file):
                yield file.name.removesuffix(ENDING), record

    @contextmanager
    def in_use(self, sources: Iterable[Source], wait: Callable[[], object]) -> Iterator[None]:
        """Make the folder, and keep other runs out of it. `wait` is called while one is in it."""
        self._inputs = {file.resolve() for source in sources for file in source.all_files}
        if inside := self._inputs & {self.path, *self.path.parents}:
            raise ValueError(
                f"The output folder lies inside the image {inside.pop()}; choose another."
            )
        self.path.mkdir(parents=True, exist_ok=True)
        with sole_use(self.path, wait):
            table = self.path / TABLE
            self.require_writable([TABLE], [TABLE] if table.is_file() and is_our_csv(table) else [])
            remove_orphan_drafts(self.path)
            self._recall_names()
            self.failures = summary.Failures(self.path)
            yield

    def _recall_names(self) -> None:
        for name, record in self.records():
            self._names[record["input"], record["series"], record.get("stack", False)] = name
            if not (was := Path(record["input"])).exists():
                self._moved[was.name, record["series"], record["fingerprint"][0]] = name
        self._taken = {name.casefold() for name in self._names.values()}

    def name_for(self, source: Source, series: int) -> str:
        """An image keeps its first name, even if it moves or a later run has other inputs."""
        key = (str(source.path), series, source.planes is not None)
        if key not in self._names and self._moved:
            same_file = (source.path.name, series, source.fingerprint()[0])
            if same_file in self._moved:
                self._names[key] = self._moved.pop(same_file)
        if key not in self._names:
            stem = (
                source.stem.lstrip(".")
                .encode(errors="replace")[:_LONGEST_STEM]
                .decode(errors="ignore")
            )
            stem += f"_series{series}" * (series > 0)
            names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
            self._names[key] = next(name for name in names if name.casefold() not in self._taken)
            self._taken.add(self._names[key].casefold())
        return self._names[key]

    def require_writable(self, names: Iterable[str], claimed: Iterable[str]) -> None:
        """`claimed` are the files that an unfinished run of the same image began."""
        for name in names:
            path = self.path / name
            if path.resolve() in self._inputs:
                raise ValueError(
                    f"its result would replace the input {path}; choose another folder."
                )
            if path.exists() and not self.overwrite and name not in claimed:
                raise ValueError(
                    f"{path} exists; allow overwriting (--overwrite), or choose another folder."
                )

    def write_tables(self, with_page: bool, notify: Notify) -> None:
        """From every record, so that they also hold the images of earlier runs."""
        records = [record for _, record in self.records()]
        self._write_measurements(records)
        self._write_tracks(records, notify)
        self._write_summary(records, with_page, notify)

    def _write_measurements(self, records: list[Record]) -> None:
        tables = []
        for record in records:
            for kind, columns in record.get("measurements", {}).items():
                shared = {"file": record["name"], "kind": kind, "unit": record["unit"]}
                tables.append(({**shared, "labels_file": record["files"][0]}, columns))
        if tables:
            write_csv(self.path / TABLE, tables)

    def _write_tracks(self, records: list[Record], notify: Notify) -> None:
        path = self.path / TRACKS
        tables = [
            (of_tracks(record["name"], record["unit"], record["settings"]["time_step"]), tracks)
            for record in records
            if (tracks := record.get("tracks"))
        ]
        is_foreign = path.exists() and not (path.is_file() and is_our_csv(path, _TRACK_COLUMNS))
        if tables and is_foreign:
            notify(f"Warning: {path} is not a table of ours, so it was kept; move it away.")
        elif tables:
            write_csv(path, tables)
        elif not is_foreign:  # its films were redone without tracks
            path.unlink(missing_ok=True)

    def _write_summary(self, records: list[Record], with_page: bool, notify: Notify) -> None:
        """A page from an earlier run is kept current. A file of the user's own is left alone."""
        self.failures.save()
        rows = summary.summary_rows(records, self.failures)
        for path in (self.path / summary.TABLE, self.path / summary.PAGE) if rows else ():
            is_ours = summary.is_our_summary(path)
            if not (is_ours or with_page or path.name == summary.TABLE):
                continue
            if is_ours or not path.exists():
                summary.write_summary(path, rows)
            else:
                notify(f"Warning: {path} is not a summary of ours, so it was kept; move it away.")
