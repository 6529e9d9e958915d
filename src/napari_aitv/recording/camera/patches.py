"""Small squares of an image and their spectra: the evidence for its noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from napari_aitv.runtime.compiled import kernel

SIDE = 4
FINE_TERMS, COARSE_TERMS = 6, 9
_BASIS = fft.dct(np.eye(SIDE), norm="ortho", axis=0)


@dataclass(frozen=True)
class Patches:
    """An entry per 4 x 4 patch.

    Noise puts equal energy in every term of a patch's cosine transform, and structure puts it in
    the coarse terms first. So `coarse` tells which patches are flat and `fine`, independently,
    how noisy they are.
    """

    pixels: np.ndarray
    lowest: float
    sharing_lowest: int
    mean: np.ndarray
    coarse: np.ndarray
    fine: np.ndarray
    top: np.ndarray
    second: np.ndarray
    """The largest value but one, which a lone hot pixel does not move."""


def sample_patches(planes: np.ndarray, most: int) -> Patches:
    """Patches spread evenly over the finite parts of `planes`, shape (N, Y, X)."""
    pixels = _pick(planes, most).astype(float).reshape(-1, SIDE, SIDE)
    statistics = np.empty((5, len(pixels)))
    describe(pixels, _BASIS, statistics)
    lowest = float(pixels.min(initial=np.inf))
    sharing = int(np.count_nonzero(pixels == lowest))
    return Patches(pixels.reshape(-1, SIDE**2), lowest, sharing, *statistics)


def _pick(planes: np.ndarray, most: int) -> np.ndarray:
    count, rows, columns = len(planes), planes.shape[1] // SIDE, planes.shape[2] // SIDE
    grid = planes[:, : rows * SIDE, : columns * SIDE].reshape(count, rows, SIDE, columns, SIDE)
    usable = None
    if planes.dtype.kind == "f" and not np.isfinite(planes).all():
        usable = np.flatnonzero(np.isfinite(grid).all(axis=(2, 4)))
    available = count * rows * columns if usable is None else len(usable)
    if available < 16:  # too narrow for squares, so runs of pixels stand in
        values = planes[np.isfinite(planes)]
        runs = values[: len(values) // SIDE**2 * SIDE**2].reshape(-1, SIDE**2)
        return runs[_spread(len(runs), most)]
    chosen = _spread(available, most) if usable is None else usable[_spread(available, most)]
    plane, row, column = np.unravel_index(chosen, (count, rows, columns))
    # Each row of a patch is copied as one item, which saves a third of the time.
    whole_rows = np.dtype((np.void, SIDE * planes.itemsize))
    grid = grid if grid.strides[-1] == planes.itemsize else np.ascontiguousarray(grid)
    return grid.view(whole_rows)[plane, row, :, column, 0].view(planes.dtype)


def _spread(available: int, most: int) -> np.ndarray:
    if available <= most:
        return np.arange(available)
    # The jitter keeps the choice from falling in step with the image's width.
    steps = np.arange(most)
    jitter = steps * 0.6180339887
    return ((steps + jitter - np.floor(jitter)) * (available / most)).astype(int)


@kernel
def describe(patches: np.ndarray, basis: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(patches)):
        patch, first = patches[n], patches[n, 0, 0]
        total, squares, top, second = 0.0, 0.0, -np.inf, -np.inf
        for y in range(SIDE):
            for x in range(SIDE):
                total += patch[y, x] - first
                squares += (patch[y, x] - first) ** 2
                top, second = max(top, patch[y, x]), max(second, min(top, patch[y, x]))
        fine = 0.0
        for i in range(1, SIDE):
            for j in range(SIDE - i, SIDE):
                term = 0.0
                for y in range(SIDE):
                    for x in range(SIDE):
                        term += basis[i, y] * basis[j, x] * (patch[y, x] - first)
                fine += term * term
        out[0, n] = first + total / SIDE**2
        out[1, n] = max(squares - total * total / SIDE**2 - fine, 0.0) / COARSE_TERMS
        out[2, n], out[3, n], out[4, n] = fine / FINE_TERMS, top, second
