"""Slow results of one run, which a request with other late options may need again."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from napari_aitv.runtime.job import Job

Value = TypeVar("Value")


class _Entry(NamedTuple):
    key: object
    value: Any
    warnings: list[str]


class Cache:
    """Holds the last value under each name. It serves one stack alone."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}

    def get(
        self, name: Hashable, make: Callable[[], Value], job: Job, *, key: object = None
    ) -> Value:
        """The value that was made for an equal `key`, or a new one. Its warnings come with it."""
        entry = self._entries.get(name)
        if entry is None or entry.key != key:
            earlier = len(job.warnings)
            self._entries[name] = entry = _Entry(key, make(), job.warnings[earlier:])
        for message in entry.warnings:
            job.warn(message)
        return entry.value

    def only(self, *names: str) -> "Cache":
        kept = Cache()
        kept._entries = {name: self._entries[name] for name in names if name in self._entries}
        return kept
