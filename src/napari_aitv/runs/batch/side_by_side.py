"""Whole images on a core each. Much of a small image's run cannot be shared among threads."""

import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Event
from typing import Any, Self

from napari_aitv.runs.batch.outputs import Outputs, outputs_in_memory
from napari_aitv.runs.batch.worker import Worker
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.memory import fits
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

_IMAGES_PER_WORKER = 16  # that are worth its start
_MOST_WORKERS = 7
_WORKER_BYTES = 4 * 10**8


class _Stopped(BaseException):
    pass


@dataclass
class _Core:
    worker: Worker | None = None


class SideBySide:
    """Each ending, a result or an exception, is delivered in order and on the calling thread.

    Every image has a thread, and is segmented when one of `count` cores is free. In a long batch,
    worker processes stand for most of the cores, and one more image is meanwhile read or written.
    """

    def __init__(self, count: int, *, n_images: int) -> None:
        self.count = count
        self._pool, self._stop = ThreadPoolExecutor(count + 1, "aitv"), Event()
        self._under_way: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()
        wanted = min(count - 1, n_images // _IMAGES_PER_WORKER, _MOST_WORKERS)
        self._n_workers = 0 if getattr(sys, "frozen", False) else wanted
        self._n_begun = 0
        self._cores = [_Core() for _ in range(count)]
        self._free_cores: SimpleQueue[_Core] = SimpleQueue()
        for core in self._cores:
            self._free_cores.put(core)

    @property
    def _workers(self) -> list[Worker]:
        return [core.worker for core in self._cores if core.worker]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            if kind is None:
                self.finish()
        finally:
            self._stop.set()
            for worker in self._workers:
                worker.kill()
            self._pool.shutdown()
            for worker in self._workers:
                worker.close()

    def start(self, work: Callable[[Job], Any], deliver: Callable[[Any], None]) -> None:
        """`work` may call `segment`."""
        self._n_begun += 1
        if self._n_begun == self.count + 1:  # so not for the last few images of a rerun
            self._start_workers()
        self._under_way.append((self._pool.submit(work, Job(self._check, workers=1)), deliver))

    def _start_workers(self) -> None:
        with suppress(OSError):  # the threads then do it all
            for number, core in enumerate(self._cores[: self._n_workers], 1):
                if fits(number * _WORKER_BYTES):
                    core.worker = Worker()

    def segment(self, stack: Stack, settings: Settings, job: Job) -> Outputs:
        core = self._free_cores.get()
        try:
            outputs = core.worker.segment(stack, settings) if core.worker else None
            return outputs or outputs_in_memory(stack, settings, job)
        finally:
            self._free_cores.put(core)

    def wait_for_room(self) -> None:
        """The caller reads the next file in that room."""
        busy = [future for future, _ in self._under_way if not future.done()]
        if len(busy) >= self.count + bool(self._workers):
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
