"""The threads of one call."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, Self, TypeVar

Item = TypeVar("Item")
Out = TypeVar("Out")

_SMALLEST_SHARE = 2**18  # values; below this, waking a thread costs more than it saves


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Team:
    """The calling thread and `size - 1` helpers, which end with the `with` block."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        self._helpers = ThreadPoolExecutor(self.size - 1, "aitv") if self.size > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._helpers:
            self._helpers.shutdown()

    def map(self, work: Callable[[Item], Out], items: Sequence[Item]) -> list[Out]:
        """Results in order. After an exception no further item is begun."""
        if self._helpers is None or len(items) < 2:
            return [work(item) for item in items]
        waiting = deque(enumerate(items))
        results: list[Any] = [None] * len(items)

        def drain() -> None:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                try:
                    results[index] = work(item)
                except BaseException:
                    waiting.clear()
                    raise

        helping = [self._helpers.submit(drain) for _ in range(min(self.size, len(items)) - 1)]
        try:
            drain()
        finally:
            started = [helper for helper in helping if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
        return results

    def share(self, work: Callable[[int, int], Out], length: int, values: int) -> list[Out]:
        """Call `work(start, stop)` on a share of `range(length)` each; `values` sizes the job."""
        count = min(self.size, length, values // _SMALLEST_SHARE)
        return self.map(lambda span: work(*span), spans(length, count))

    def or_solo(self, values: int) -> "Team":
        """For work on so many values."""
        return self if values >= 2 * _SMALLEST_SHARE else SOLO

    def map_large(self, work: Callable[[Item, "Team"], Out], items: Sequence[Item]) -> list[Out]:
        """Like `map`, for work that can use a team itself: few items get the whole one in turn."""
        if len(items) >= 2 * self.size or len(items) == self.size:
            return self.map(lambda item: work(item, SOLO), items)
        return [work(item, self) for item in items]


SOLO = Team(1)


def spans(length: int, count: int) -> list[tuple[int, int]]:
    """`range(length)` cut into `count` nearly equal runs, or one."""
    count = max(count, 1)
    return list(pairwise(length * i // count for i in range(count + 1)))
