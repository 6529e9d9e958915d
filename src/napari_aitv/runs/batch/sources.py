"""From the files, folders and patterns that the user names to the images in them."""

import glob
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from napari_aitv.io.files import naming_errors, read_image
from napari_aitv.io.image import ImageFile
from napari_aitv.io.sniff import format_of, image_extension
from napari_aitv.runs.batch.records import is_a_result


@dataclass(frozen=True)
class Source:
    """One file or Zarr folder, or the slices of one DICOM series."""

    files: tuple[Path, ...]

    @property
    def path(self) -> Path:
        return self.files[0]

    @property
    def shown(self) -> Path:
        """A series goes by its folder."""
        return self.path.parent if len(self.files) > 1 else self.path

    @property
    def stem(self) -> str:
        name = self.shown.name or "image"
        return name[: len(name) - len(image_extension(self.shown))] or name

    def fingerprint(self) -> list[int]:
        """Changes when the files do."""
        files = (
            [f for f in self.path.rglob("*") if f.is_file()] if self.path.is_dir() else self.files
        )
        states = [file.stat() for file in files]
        return [sum(s.st_size for s in states), max((s.st_mtime_ns for s in states), default=0)]

    def read(self, series: int) -> ImageFile:
        if len(self.files) == 1:
            return read_image(self.path, series)
        from napari_aitv.io import dicom

        with naming_errors(self.shown):
            return dicom.read_files(self.files)


def find_sources(
    inputs: Sequence[str | Path], recursive: bool, say: Callable[[str], object]
) -> tuple[list[Source], list[str]]:
    """The images, each once, and an error for each input that should have named some."""
    paths: list[Path] = []
    problems = []
    for given in inputs:
        path = Path(given).expanduser()
        if len(inputs) == 1 and path.is_file():  # whatever it is, reading it will tell
            paths.append(path)
            continue
        matches = [path] if path.exists() else _matching(path)
        try:
            images = [image for match in matches for image in _images_in(match, recursive)]
        except OSError as error:
            problems.append(f"{given}: {error.strerror}.")
            continue
        paths += [image for image in images if not is_a_result(image)]
        if path.exists() and not images and len(inputs) > 1:
            # No error, since a shell expands `*` to the notes and tables beside the images too.
            say(
                f"Passed over {given}: "
                + ("it holds no image." if path.is_dir() else "no known image format.")
            )
        elif not images:
            problems.append(
                f"{given}: " + ("holds no image." if matches else "no such file or folder.")
            )
    if not paths and not problems:
        problems.append("None of the inputs is an image, other than results of earlier runs.")
    whole = (
        p.parent.resolve() / p.name if p.name not in ("", "..") else p.resolve() for p in paths
    )
    return _grouped(list(dict.fromkeys(whole))), problems


def _matching(pattern: Path) -> list[Path]:
    """Unlike `Path.glob`, this takes absolute patterns and passes over hidden files."""
    return sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207


def _images_in(path: Path, recursive: bool) -> Iterator[Path]:
    if not path.is_dir() or format_of(path):
        if _is_image(path):
            yield path
        return
    for child in sorted(path.iterdir()):
        if child.name.startswith("."):
            continue
        if not child.is_dir() or format_of(child):
            yield from _images_in(child, False)
        elif recursive and not child.is_symlink():
            yield from _images_in(child, True)
        else:  # a folder of DICOM slices is one image, as a file is
            with suppress(OSError):
                files = [f for f in sorted(child.iterdir()) if not f.name.startswith(".")]
                yield from (f for f in files if _format(f) == "dicom")


def _format(path: Path) -> str | None:
    with suppress(OSError):
        return format_of(path) if path.is_file() or path.is_dir() else None
    return None


def _is_image(path: Path) -> bool:
    """A file with an image's extension counts even if it is broken, so that it gets reported."""
    return not path.name.startswith(".") and bool(image_extension(path) or _format(path))


def _grouped(paths: list[Path]) -> list[Source]:
    slices = {path: None for path in paths if _format(path) == "dicom"}
    if not slices:
        return [Source((path,)) for path in paths]
    from napari_aitv.io import dicom

    series = {files[0]: tuple(files) for files in dicom.group_series(list(slices))}
    return [Source(series.get(p, (p,))) for p in paths if p in series or p not in slices]
