"""Running a network on an array of any size, in overlapping tiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy import ndarray

from napari_aitv.networks.runtime import run
from napari_aitv.networks.scaling import AS_IT_IS, Scaling
from napari_aitv.runtime.team import Team

STRIDE = 32
"""A network halves Y and X five times, so tiles start and end on multiples of this."""

Report = Callable[[float], None]
"""Is told the share that is done. To cancel, it raises."""


@dataclass(frozen=True)
class Network:
    """Lengths are along Z, Y and X. Tiles never depend on the threads, so neither does a result."""

    name: str
    outputs: int
    tile: tuple[int, int, int]
    halo: tuple[int, int, int]

    def predict(
        self,
        inputs: Sequence[ndarray] | ndarray,
        team: Team,
        report: Report = lambda _: None,
        *,
        scaling: Scaling = AS_IT_IS,
    ) -> ndarray:
        """From (Z, Y, X) inputs to (output, Z, Y, X), in which 255 stands for 1."""
        shape = inputs[0].shape
        out = np.empty((self.outputs, *shape), np.uint8)
        cores = list(product(*map(_cuts, shape, self.tile, self.halo, (1, STRIDE, STRIDE))))
        finished = []

        def predict_tile(core: tuple[slice, ...]) -> None:
            starts = [max(cut.start - halo, 0) for cut, halo in zip(core, self.halo, strict=True)]
            stops = [cut.stop + halo for cut, halo in zip(core, self.halo, strict=True)]
            window = tuple(map(slice, starts, stops))
            tile = _tile_of([values[window] for values in inputs], scaling)
            found = run(self.name, tile, keeps_memory=self.tile[0] == 1)
            within = [slice(c.start - at, c.stop - at) for c, at in zip(core, starts, strict=True)]
            out[:, *core] = found.swapaxes(0, 1)[:, *within]
            finished.append(core)
            report(len(finished) / len(cores))

        team.map(predict_tile, cores)
        return out


def _tile_of(parts: list[ndarray], scaling: Scaling) -> ndarray:
    """(Z, input, Y, X), mirrored at its far sides up to a multiple of the stride."""
    depth, height, width = parts[0].shape
    tile = np.empty((depth, len(parts), height, width), np.float32)
    for number, part in enumerate(parts):
        scaling.apply(part, out=tile[:, number])
    margins = (0, 0), (0, 0), (0, -height % STRIDE), (0, -width % STRIDE)
    return np.pad(tile, margins, "symmetric") if np.any(margins) else tile


def _cuts(length: int, most: int, halo: int, stride: int) -> list[slice]:
    """Of about equal length. With its halo, each starts on a multiple of the stride."""
    count = -(-length // most)
    starts = [round((length * n / count - halo) / stride) * stride + halo for n in range(1, count)]
    return [slice(*ends) for ends in pairwise([0, *starts, length])]
