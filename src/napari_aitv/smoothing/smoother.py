"""Stage one with every choice made, ready for a whole stack or any chunk of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_aitv.numerics.parts import parts
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing import fast
from napari_aitv.smoothing.model import Model
from napari_aitv.stack.images import History, Signal, warn_if_unsettled


@dataclass(frozen=True)
class Smoother:
    """An entry per channel in each tuple."""

    models: tuple[Model, ...]
    levels: tuple[float, ...]
    """The mean count."""
    zero_and_gain: np.ndarray
    is_volume: bool
    iterations: int | None = None
    """Run exactly so many, instead of stopping on the residual."""

    def smooth(self, counts: np.ndarray, job: Job, stage: str = "Smoothing") -> Signal:
        indices = parts(counts.shape, self.is_volume)
        report = job.stage(stage, len(indices))
        smoothed = np.empty_like(counts)

        def solve(number: int, team: Team) -> History:
            index, channel = indices[number], indices[number][1]
            history = fast.solve(
                counts[index],
                smoothed[index],
                self.models[channel],
                partial(report, number),
                team,
                level=self.levels[channel],
                iterations=self.iterations,
                track_energy=job.track_energy,
            )
            report(number, 1.0)
            return history

        history = tuple(job.map_large(solve, range(len(indices))))
        warn_if_unsettled(history, job)
        return Signal(
            counts=counts,
            smoothed=smoothed,
            history=history,
            zero_and_gain=self.zero_and_gain,
            counts_mix=self.models[0].psf is not None,
        )
