"""Work in a napari thread worker, with progress and a Cancel that acts at once."""

import threading
from collections.abc import Callable
from typing import Any

from napari.qt.threading import FunctionWorker
from qtpy.QtCore import QCoreApplication, QObject, Signal, Slot

from napari_aitv.runtime.job import Job


class Cancelled(BaseException):
    """Not an `Exception`, so that no handler of errors on the way takes it for one."""


class Tasks(QObject):
    """Runs one piece of work at a time. A new one cancels the old, whose result is dropped."""

    progressed = Signal(str, float)
    busy_changed = Signal(bool)
    failed = Signal(object)
    _advanced = Signal(str, float)
    _ended = Signal(object)
    # On the class, since Qt may call `cancel` after the garbage collector has emptied the instance.
    _cancelled: threading.Event | None = None

    def __init__(self) -> None:
        super().__init__()
        self._waiting: tuple[Callable[[Job], Any], Callable[[Any], object]] | None = None
        self._advanced.connect(self.progressed)  # on the main thread, which may have abandoned it
        self._ended.connect(self._finish)
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.cancel)

    @property
    def is_busy(self) -> bool:
        return self._cancelled is not None

    def start(self, work: Callable[[Job], Any], deliver: Callable[[Any], object]) -> None:
        """`deliver` gets what `work` returns, on the main thread."""
        self.cancel()
        self._waiting = work, deliver
        if not self.is_busy:
            self._launch()
            self.busy_changed.emit(True)

    @Slot()
    def cancel(self) -> None:
        self._waiting = None
        if self._cancelled is not None:
            self._cancelled.set()

    @Slot()
    def abandon(self) -> None:
        """The widgets that listen are gone, so not even what is under way may reach them."""
        self.cancel()
        self.blockSignals(True)

    def _launch(self) -> None:
        assert self._waiting is not None
        (work, deliver), self._waiting = self._waiting, None
        cancelled = self._cancelled = threading.Event()
        shown = ("", -1)

        def progress(stage: str, fraction: float) -> None:
            nonlocal shown
            if (
                cancelled.is_set()
                or worker.abort_requested
                or not threading.main_thread().is_alive()
            ):
                raise Cancelled
            if shown != (stage, int(100 * fraction)):
                shown = stage, int(100 * fraction)
                self._advanced.emit(stage, fraction)

        def run() -> None:
            # Errors travel as values, since a napari worker swallows some kinds in silence.
            try:
                with Job(progress) as job:
                    ending = deliver, work(job)
            except (Cancelled, Exception) as error:
                ending = self.failed.emit, error
            self._ended.emit(ending)

        worker = FunctionWorker(run)
        worker.start()

    @Slot(object)
    def _finish(self, ending: tuple[Callable[[Any], object], Any]) -> None:
        deliver, value = ending
        was_cancelled, self._cancelled = self._cancelled and self._cancelled.is_set(), None
        if self._waiting:
            self._launch()
            return
        self.busy_changed.emit(False)
        if not was_cancelled and not isinstance(value, Cancelled):
            try:
                deliver(value)
            except Exception as error:
                self.failed.emit(error)
