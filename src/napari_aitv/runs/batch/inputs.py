"""From the files, folders and patterns that the user names to the images in them."""

import glob
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from napari_aitv.io import npy
from napari_aitv.io.files import one_of_each_set, stacks_among
from napari_aitv.io.numbering import Planes
from napari_aitv.io.sniff import format_of, image_extension
from napari_aitv.io.unread import why_unread
from napari_aitv.runs.batch.records import is_a_result
from napari_aitv.runs.batch.source import Source

Notify = Callable[[str], object]

_FEWEST_BARE_PLANES = 5  # fewer files that merely count up are as likely to be separate images


def find_sources(
    inputs: Sequence[str | Path], recursive: bool, stack: bool, notify: Notify
) -> tuple[list[Source], list[str]]:
    """The images, each once, and an error for each input that should have named some."""
    paths: list[Path] = []
    unread: dict[Path, str] = {}
    problems = []
    for given in inputs:
        path = Path(given).expanduser()
        if len(inputs) == 1 and path.is_file():  # whatever it is, reading it will tell
            paths.append(path)
            continue
        matches = [path] if path.exists() else _matching(path)
        try:
            found = [file for match in matches for file in _files_in(match, recursive, stack)]
        except OSError as error:
            problems.append(f"{given}: {error.strerror}.")
            continue
        unread |= {file: cause for file in found if (cause := _why_passed_over(file))}
        images = [file for file in found if file not in unread and _is_image(file)]
        paths += [image for image in images if not is_a_result(image)]
        if path in unread and len(inputs) > 1:
            continue
        if path.exists() and not images and len(inputs) > 1:
            # No error, since a shell expands `*` to the notes and tables beside the images too.
            notify(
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
    sources = _grouped(one_of_each_set(list(dict.fromkeys(whole))))
    in_use = {file.resolve() for source in sources for file in source.all_files} if unread else ()
    for file, cause in unread.items():
        if file.resolve() not in in_use:
            notify(f"Passed over {file}: {cause}")
    return _stacked(sources) if stack else _with_hint(sources, notify), problems


def _matching(pattern: Path) -> list[Path]:
    """Unlike `Path.glob`, this takes absolute patterns and passes over hidden files."""
    return sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207


def _files_in(path: Path, recursive: bool, stack: bool) -> Iterator[Path]:
    if _is_one_item(path):
        if not path.name.startswith("."):
            yield path
        return
    for child in sorted(path.iterdir()):
        if child.name.startswith("."):
            continue
        if _is_one_item(child) or (recursive and not child.is_symlink()):
            yield from _files_in(child, recursive, stack)
        else:  # a folder of DICOM slices or of planes is one image, as a file is
            with suppress(OSError):
                files = [f for f in sorted(child.iterdir()) if not f.name.startswith(".")]
                yield from (f for f in files if _format(f) == "dicom")
                if stack:
                    yield from (f for planes in stacks_among(files) for f in planes.files)


def _is_one_item(path: Path) -> bool:
    return not path.is_dir() or bool(format_of(path)) or path.suffix.lower() == ".n5"


def _why_passed_over(path: Path) -> str | None:
    """For what a user may take for an image, but we cannot."""
    kind = _format(path)
    with suppress(Exception):  # reading a damaged file will name the cause
        if kind == "npy":
            return npy.fault(path)
        is_half_of_pair = path.suffix == ".img" and _format(path.with_suffix(".hdr"))
        return None if kind or is_half_of_pair else why_unread(path)
    return None


def _format(path: Path) -> str | None:
    with suppress(OSError):
        return format_of(path) if path.is_file() or path.is_dir() else None
    return None


def _is_image(path: Path) -> bool:
    """A file with an image's extension counts even if it is broken, so that it gets reported."""
    return bool(image_extension(path) or _format(path))


def _grouped(paths: list[Path]) -> list[Source]:
    slices = {path: None for path in paths if _format(path) == "dicom"}
    if not slices:
        return [Source((path,)) for path in paths]
    from napari_aitv.io import dicom

    series = {files[0]: tuple(files) for files in dicom.group_series(list(slices))}
    return [Source(series.get(p, (p,))) for p in paths if p in series or p not in slices]


def _stacks(sources: list[Source]) -> list[Planes]:
    lone = (source.path for source in sources if len(source.all_files) == 1)
    return stacks_among([path for path in lone if _format(path) != "dicom"])


def _stacked(sources: list[Source]) -> list[Source]:
    stacks = [Source(planes.files, planes) for planes in _stacks(sources)]
    owners = {file: stack for stack in stacks for file in stack.files}
    by_path = {(one := owners.get(source.path, source)).path: one for source in sources}
    return list(by_path.values())


def _with_hint(sources: list[Source], notify: Notify) -> list[Source]:
    for planes in _stacks(sources):
        if planes.axes != "?" or len(planes.files) >= _FEWEST_BARE_PLANES:
            notify(
                f"{planes.files[0].name} to {planes.files[-1].name} look like the planes of one "
                "image, but each is segmented alone. Stack them (--stack) if they belong together."
            )
            break
    return sources
