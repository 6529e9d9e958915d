"""Which files are the planes of one image, by the numbers in their names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from math import gcd, prod
from pathlib import Path

import numpy as np

from napari_aitv.io.sniff import image_extension, image_stem

_WORDS = {
    word: axis
    for axis, words in {
        "Z": "z zs slice plane section sec layer depth",
        "T": "t tp tm time timepoint frame",
        "C": "c ch chn chan channel w wave",
        "place": "s site p pos position xy x y well series scene f field fov tile",
    }.items()
    for word in words.split()
}
_NUMBER = re.compile(r"([0-9]+)")
_LAST_WORD = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)[ _=-]?$")
_MISSING_SHOWN = 3


@dataclass(frozen=True)
class Planes:
    """Files whose names differ only in the numbers that count along the image's axes."""

    files: tuple[Path, ...]
    """In the order of `axes`."""
    axes: str
    """T, C and Z as the names say; "?" for a number that has no word before it."""
    places: tuple[int, ...]
    """For each axis, which number of the name it is."""

    @property
    def name(self) -> str:
        """What the names share."""
        parts = _parts(self.files[0])
        for place, axis in zip(self.places, self.axes, strict=True):
            before = parts[2 * place] if axis == "?" else _LAST_WORD.sub("", parts[2 * place])
            parts[2 * place : 2 * place + 2] = before.rstrip(" _-."), ""
        return "".join(parts).strip(" _-.") or self.files[0].parent.name

    def counts(self) -> list[list[int]]:
        """The numbers along each axis. It is an error if a plane is missing or doubled."""
        found: dict[tuple[int, ...], Path] = {}
        for file in self.files:
            numbers = _numbers(file)
            twin = found.setdefault(tuple(numbers[place] for place in self.places), file)
            if twin != file:
                raise ValueError(f"{twin.name} and {file.name} are the same plane; keep one.")
        runs = [
            _run(set(seen), a) for seen, a in zip(zip(*found, strict=True), self.axes, strict=True)
        ]
        shape = [len(run) for run in runs]
        if lacking := prod(shape) - len(found):
            expected = (
                tuple(run[i] for run, i in zip(runs, np.unravel_index(n, shape), strict=True))
                for n in range(prod(shape))
            )
            missing = islice((index for index in expected if index not in found), _MISSING_SHOWN)
            names = ", ".join(map(self._name_at, missing))
            more = f" and {lacking - _MISSING_SHOWN:,} more" * (lacking > _MISSING_SHOWN)
            raise ValueError(f"its planes are not all there; missing: {names}{more}.")
        return [list(run) for run in runs]

    def _name_at(self, index: tuple[int, ...]) -> str:
        first = self.files[0]
        parts = _parts(first)
        ending = first.name[len("".join(parts)) :]
        for place, number in zip(self.places, index, strict=True):
            width = min(len(_parts(file)[2 * place + 1]) for file in self.files)
            parts[2 * place + 1] = f"{number:0{width}}"
        return "".join(parts) + ending


def find_planes(files: Iterable[Path]) -> list[Planes]:
    """Numbers that count wells, sites or samples set the images apart."""
    alike: dict[tuple[Path | str, ...], list[Path]] = defaultdict(list)
    for file in files:
        alike[file.parent, image_extension(file), *_parts(file)[::2]].append(file)
    stacks = []
    for group in alike.values():
        places = _counting_places(group)
        axes = "".join(axis for axis in "TC?Z" if axis in places)
        images = defaultdict(list)
        for file in group:
            rest = (n for place, n in enumerate(_numbers(file)) if place not in places.values())
            images[tuple(rest)].append(file)
        for _, members in sorted(images.items()):
            if len(members) > 1 and axes:
                order = tuple(places[axis] for axis in axes)
                members.sort(key=lambda file: [_numbers(file)[place] for place in order])
                stacks.append(Planes(tuple(members), axes, order))
    return stacks


def _counting_places(files: list[Path]) -> dict[str, int]:
    columns = zip(*map(_numbers, files), strict=True)
    varying = [place for place, column in enumerate(columns) if len(set(column)) > 1]
    words = [_LAST_WORD.search(text) for text in _parts(files[0])[::2]]
    meanings = {
        n: _WORDS.get(word[1].lower(), "?") if word else "?" for n, word in enumerate(words)
    }
    places = {meanings[n]: n for n in varying if meanings[n] in ("T", "C", "Z")}
    if varying and meanings[varying[-1]] == "?" and not {"T", "Z"} <= places.keys():
        places["?"] = varying[-1]
    return places


def _run(seen: set[int], axis: str) -> range | list[int]:
    """Channels may have any numbers, such as wavelengths. The others count in equal steps."""
    if axis == "C":
        return sorted(seen)
    step = gcd(*(number - min(seen) for number in seen)) if len(seen) > 2 else 1
    return range(min(seen), max(seen) + 1, step)


def _parts(file: Path) -> list[str]:
    """Text and digits in turn, beginning and ending with text."""
    return _NUMBER.split(image_stem(file))


def _numbers(file: Path) -> list[int]:
    return [int(digits) for digits in _parts(file)[1::2]]
