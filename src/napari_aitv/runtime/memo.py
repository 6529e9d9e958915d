"""Slow results that a later request may need again."""

from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Holds the last value under each name."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[object, Any]] = {}

    def get(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """The value that was made for an equal `key`, or else a new one."""
        entry = self._entries.get(name)
        if entry is None or entry[0] != key:
            self._entries[name] = entry = key, make()
        return entry[1]
