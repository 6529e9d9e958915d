"""How a stack is cut into chunks, and how much of its surroundings each one needs."""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from napari_aitv.pipeline import Pipeline
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.runtime.lazy import Window, windows
from napari_aitv.stack.stack import Stack

_BUDGET = 2**24  # values in a chunk with its halo; a thread needs about 32 bytes for each
_FARTHEST_SMOOTHING = 48  # pixels
_FELT_SHARE = 0.4  # of a refinement's reach; beyond that it changes no label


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


def plan_tiling(stack: Stack, pipeline: Pipeline, *, iterations: int, chunk: int | None) -> Tiling:
    """The halo sums the stages' reaches. `chunk` is the core's side, if the user sets it."""
    model, background = pipeline.smoother.models[0], pipeline.leveller.lights[0].background
    classifier, detector = pipeline.classifier, pipeline.detector
    weights = np.array(model.axis_weights)
    # An iteration carries influence one pixel on, but little of it gets half as far.
    of_smoothing = min(4 + iterations / 2, _FARTHEST_SMOOTHING) * weights
    of_classes = _FELT_SHARE * (classifier.reach if classifier else 0) * weights
    reach = of_smoothing + np.maximum(of_classes, detector.reach if detector else 0)
    reach += (weights > 0) * 2 + (0 if model.psf is None else np.array(model.psf.shape) - 1)
    reach[1:] += pipeline.sensor.reach
    # Coarse grids start at the chunk's corner, so that corner must lie on the whole's grid.
    grid = np.maximum([4 if stack.is_volume else 1, 4, 4], detector.grid if detector else 1)
    if isinstance(background, Opening):
        reach[1:] += 1.3 * np.array(background.widths)
        grid = np.maximum(grid, background.block)
    cost = stack.n_channels * (1 if model.psf is None and not pipeline.object_filter else 2)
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
