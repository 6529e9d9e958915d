"""Stage one with every choice made, ready for a whole stack or any chunk of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_aitv.recording.camera import Camera
from napari_aitv.recording.photons import NO_DATA, count_photons
from napari_aitv.recording.stack import Stack, parts
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing import fast, paper
from napari_aitv.smoothing.model import History, Model


@dataclass(frozen=True)
class Signal:
    """Counts and their smoothed image, both (frame, channel, Z, Y, X), in the solver's unit."""

    counts: np.ndarray
    smoothed: np.ndarray
    history: tuple[History, ...]


@dataclass(frozen=True)
class Smoother:
    """An entry per channel in each tuple. With `is_paper`, a camera's gain is the peak."""

    cameras: tuple[Camera, ...]
    models: tuple[Model, ...]
    levels: tuple[float, ...]
    """The mean count."""
    is_paper: bool = False
    iterations: int | None = None
    """Run exactly so many, instead of stopping on the residual."""

    @property
    def photons(self) -> float | None:
        """The mean number per pixel; None for the published method, which does not count them."""
        if self.is_paper:
            return None
        shifts = [(camera.offset - camera.zero) / camera.gain for camera in self.cameras]
        return max(float(np.mean(np.subtract(self.levels, shifts))), 0.0)

    def count(self, stack: Stack, team: Team) -> np.ndarray:
        if not self.is_paper:
            return count_photons(stack, self.cameras, team).counts
        zero, gain = (values[:, None, None, None] for values in self.zero_and_gain())
        scaled = (stack.pixels - zero) / gain
        has_data = np.isfinite(scaled) & (True if stack.mask is None else stack.mask[:, None])
        return np.where(has_data, scaled, NO_DATA)

    def zero_and_gain(self) -> np.ndarray:
        """Per channel: `image value = zero + gain * count`."""
        return np.array([(camera.zero, camera.gain) for camera in self.cameras]).T

    def smooth(
        self,
        counts: np.ndarray,
        is_volume: bool,
        job: Job,
        track_energy: bool = False,
        stage: str = "Smoothing",
    ) -> Signal:
        indices = parts(counts.shape, is_volume)
        report = job.stage(stage, len(indices))
        smoothed = np.empty_like(counts)

        def solve(number: int, team: Team) -> History:
            index = indices[number]
            run = self._solve_as_published if self.is_paper else self._solve
            history = run(
                counts[index],
                smoothed[index],
                index[1],
                partial(report, number),
                team,
                track_energy,
            )
            report(number, 1.0)
            return history

        history = tuple(job.map_large(solve, range(len(indices))))
        if unsettled := [h for h in history if not h.converged]:
            job.warn(
                f"The smoothing had not converged after {unsettled[0].iteration[-1]} iterations; "
                "use less smoothing, or check the blur."
            )
        return Signal(counts, smoothed, history)

    def _solve(
        self, f: np.ndarray, out: np.ndarray, channel: int, report: Callable[[float], Any],
        team: Team, track_energy: bool,
    ) -> History:  # fmt: skip
        model, level = self.models[channel], self.levels[channel]
        return fast.solve(
            f,
            out,
            model,
            report,
            team,
            level=level,
            iterations=self.iterations,
            track_energy=track_energy,
        )

    def _solve_as_published(
        self, f: np.ndarray, out: np.ndarray, channel: int, report: Callable[[float], Any],
        team: Team, track_energy: bool,
    ) -> History:  # fmt: skip
        penalty = paper.GREY_PENALTY if len(self.models) == 1 else paper.COLOUR_PENALTY
        out[...], history = paper.solve(
            f if len(f) > 1 else f[0],
            self.models[channel],
            report,
            penalty=penalty,
            track_energy=track_energy,
        )
        return history
