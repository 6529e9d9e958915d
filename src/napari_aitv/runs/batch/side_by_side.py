"""Whole images on a thread each. Much of a small image's run cannot be shared among threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Any, Self

from napari_aitv.runtime.job import Job


class _Stopped(BaseException):
    pass


class SideBySide:
    """Each ending, a result or an exception, is delivered in order and on the calling thread."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool, self._stop = ThreadPoolExecutor(count, "aitv"), Event()
        self._under_way: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            if kind is None:
                self.finish()
        finally:
            self._stop.set()
            self._pool.shutdown()

    def start(self, work: Callable[[Job], Any], deliver: Callable[[Any], None]) -> None:
        self._under_way.append((self._pool.submit(work, Job(self._check, workers=1)), deliver))

    def wait_for_room(self) -> None:
        """The caller reads the next file in that room, and so keeps within the count too."""
        busy = [future for future, _ in self._under_way if not future.done()]
        if len(busy) >= self.count:
            wait(busy, return_when=FIRST_COMPLETED)
        while self._under_way and self._under_way[0][0].done():
            self._deliver_first()

    def finish(self) -> None:
        while self._under_way:
            self._deliver_first()

    def _deliver_first(self) -> None:
        future, deliver = self._under_way.popleft()
        error = future.exception()
        deliver(error if isinstance(error, Exception) else future.result())

    def _check(self, stage: str, fraction: float) -> None:
        if self._stop.is_set():
            raise _Stopped
