"""What one call carries along: its threads, its progress and its warnings."""

from collections.abc import Callable
from threading import Lock

from napari_aitv.runtime.team import Team
from napari_aitv.runtime.validation import whole

Progress = Callable[[str, float], object]
"""Called with a stage's name and the fraction of it that is done. To cancel, raise in it."""


class Job(Team):
    def __init__(
        self,
        progress: Progress | None = None,
        workers: int | None = None,
        *,
        track_energy: bool = False,
    ) -> None:
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function of (stage, fraction), not {progress!r}.")
        super().__init__(None if workers is None else whole(1)("workers", workers))
        self.warnings: list[str] = []
        self.track_energy = track_energy
        """Whether the solvers record their energy, at some cost in time."""
        self._progress = progress
        self._lock = Lock()
        self._cancelled: BaseException | None = None

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def tell(self, stage: str, fraction: float) -> None:
        """Report progress that is counted elsewhere."""
        if self._progress is not None:
            self._progress(stage, fraction)

    def stage(self, name: str, parts: int = 1) -> Callable[[int, float], None]:
        """Begin a stage. Any thread may tell the returned function how far a part has come."""
        done, total = [0.0] * parts, 0.0

        def report(part: int, fraction: float) -> None:
            nonlocal total
            if self._progress is None:
                return
            with self._lock:
                if self._cancelled:
                    raise self._cancelled
                total, done[part] = total + fraction - done[part], fraction
                try:
                    self._progress(name, min(round(total / parts, 9), 1.0))
                except BaseException as cancellation:
                    self._cancelled = cancellation
                    raise

        report(0, 0.0)
        return report
