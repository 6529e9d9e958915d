"""How a stack is cut into chunks, and how much of its surroundings each one needs."""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from napari_aitv.recipe import Recipe
from napari_aitv.recording.opening import Opening
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.lazy import Window, windows

_BUDGET = 2**24  # values in a chunk with its halo; a thread needs about 32 bytes for each


@dataclass(frozen=True)
class Tiling:
    """Everything is along (frame, Z, Y, X)."""

    shape: tuple[int, ...]
    core: tuple[int, ...]
    halo: tuple[int, ...]

    def cores(self) -> list[Window]:
        return windows(self.shape, self.core)

    def padded(self, core: Window) -> Window:
        return tuple(
            slice(max(cut.start - halo, 0), min(cut.stop + halo, length))
            for cut, halo, length in zip(core, self.halo, self.shape, strict=True)
        )

    def within(self, core: Window) -> Window:
        """Where the core lies in its padded window."""
        return tuple(
            slice(cut.start - outer.start, cut.stop - outer.start)
            for cut, outer in zip(core, self.padded(core), strict=True)
        )


def plan_tiling(stack: Stack, recipe: Recipe, iterations: int, chunk: int | None) -> Tiling:
    """`chunk` is the core's side, if the user sets it."""
    model, ground = recipe.smoother.models[0], recipe.lights[0].ground
    weights = np.array(model.axis_weights)
    # An iteration carries influence one pixel on, but little of it gets half as far.
    reach = min(4 + iterations / 2, 48) * weights + recipe.labeller.reach(stack)
    reach += (weights > 0) * 2 + (0 if model.psf is None else np.array(model.psf.shape) - 1)
    # Coarse grids start at the chunk's corner, so that corner must lie on the whole's grid.
    grid = np.array([4 if stack.is_volume else 1, 4, 4])
    reach[1:] += recipe.sensor.reach
    objects, finder = recipe.labeller.object_filter, recipe.labeller.finder
    if finder is not None:
        grid = np.maximum(grid, finder.grid)
    if isinstance(ground, Opening):
        reach[1:] += 1.3 * np.array(ground.widths)
        grid = np.maximum(grid, ground.block)
    cost = stack.n_channels * (1 if model.psf is None and not objects else 2)
    return tiling_with_halo(stack, reach=reach, grid=grid, cost=cost, chunk=chunk)


def tiling_with_halo(
    stack: Stack, *, reach: np.ndarray, grid: np.ndarray, cost: int, chunk: int | None
) -> Tiling:
    """Corners lie on the `grid`. A pixel counts as `cost` values against the budget."""
    halo = np.ceil(reach / grid).astype(int) * grid
    extent, budget = np.array(stack.pixels.shape[2:]), _BUDGET // cost
    if chunk is not None:
        core = np.minimum(-(-chunk // grid) * grid, extent)
    else:
        core = _largest_core(extent, halo, np.maximum(grid, 16), budget)
    frames = max(budget // prod(extent.tolist()), 1) if chunk is None else 1
    return Tiling(
        (len(stack.pixels), *extent.tolist()), (frames, *core.tolist()), (0, *halo.tolist())
    )


def _largest_core(
    extent: np.ndarray, halo: np.ndarray, grid: np.ndarray, budget: int
) -> np.ndarray:
    """Cut the axis that loses least to its halo, again and again, until the chunk fits."""
    grid, core, cuts = np.where(halo > 0, grid, 1), extent.copy(), np.ones(3, int)
    while prod(np.minimum(core + 2 * halo, extent).tolist()) > budget and (core > grid).any():
        axis = int(np.argmax((core > grid) * core / (halo + 1e-9)))
        cuts[axis] += 1
        core[axis] = min(ceil(extent[axis] / cuts[axis] / grid[axis]) * grid[axis], extent[axis])
    return core
