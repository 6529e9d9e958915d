"""Turns a blurred problem into a series of sharp ones, by expectation maximisation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel, larger
from napari_aitv.runtime.team import Team
from napari_aitv.smoothing.blur import Blur

MOMENTUM = np.float32(0.8)
ZERO, ONE, HALF = np.float32(0), np.float32(1), np.float32(0.5)


class SharpCounts:
    """The counts `v (1 + A'(f / Av - 1))` that each pixel is expected to have sent out.

    Fitting `u` to them without blur has the same gradient at `u = v` as fitting `Au` to `f`.
    `v` is the current estimate, carried on a little along its last move.
    """

    def __init__(self, f: ndarray, psf: ndarray, level: float, team: Team) -> None:
        self.blur = Blur(psf, f.shape, team)
        self._f, self._team = f, team
        self._floor = np.float32(1e-3 * level)  # a multiplicative update never leaves zero
        self._last, self._estimate, self._fit, self._counts = np.zeros((4, *f.shape), np.float32)
        self._sums = np.zeros((f.shape[1], 2), np.float32)
        self._momentum = ZERO

    def given(self, u: ndarray, is_root: bool) -> ndarray:
        """The counts for the estimate `u`, which with `is_root` is twice its square root."""
        estimate, counts, floor = self._estimate, self._counts, self._floor
        self._run(extrapolate, u, self._last, estimate, is_root, self._momentum, floor)
        self._momentum = MOMENTUM
        self.blur.forward(estimate, counts)
        self._run(relative_excess, self._f, counts, self._fit, floor, self._sums)
        self._run(rescale, estimate, self.blur.adjoint(counts, counts))
        return counts

    def movement(self) -> float:
        """How far `Av` moved between the last two calls, over its distance from the data."""
        moved, misfit = self._sums.sum(axis=0, dtype=float)
        return float(np.sqrt(moved / (misfit + self._f.size * float(self._floor) ** 2)))

    def _run(self, work: Callable[..., None], *arguments: Any) -> None:
        self._team.share(partial(work, *arguments), self._f.shape[1], self._f.size)


@kernel
def extrapolate(
    u: ndarray, last: ndarray, out: ndarray, is_root: bool, momentum: float, floor: float,
    start: int, stop: int,
) -> None:  # fmt: skip
    for z in range(len(u)):
        for y in range(start, stop):
            now, before, row = u[z, y], last[z, y], out[z, y]
            for x in range(len(row)):
                value = (HALF * now[x]) * (HALF * now[x]) if is_root else now[x]
                row[x] = larger(value + momentum * (value - before[x]), larger(HALF * value, floor))
                before[x] = value


@kernel
def relative_excess(
    f: ndarray, blurred: ndarray, last: ndarray, floor: float, sums: ndarray, start: int, stop: int
) -> None:
    """Replace `blurred` by `f / blurred - 1`, and sum its squared movement and misfit."""
    for y in range(start, stop):
        moved, misfit = ZERO, ZERO
        for z in range(len(f)):
            data, row, before = f[z, y], blurred[z, y], last[z, y]
            for x in range(len(row)):
                fit = larger(row[x], floor)
                excess = data[x] - fit if data[x] >= ZERO else ZERO
                change = fit - before[x] if data[x] >= ZERO else ZERO
                row[x], before[x] = excess / fit, fit
                moved += change * change
                misfit += excess * excess
        sums[y, 0], sums[y, 1] = moved, misfit


@kernel
def rescale(estimate: ndarray, excess: ndarray, start: int, stop: int) -> None:
    for z in range(len(excess)):
        for y in range(start, stop):
            now, row = estimate[z, y], excess[z, y]
            for x in range(len(row)):
                row[x] = now[x] * larger(ONE + row[x], ZERO)
