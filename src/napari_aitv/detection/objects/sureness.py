"""How sure each object is, estimated without a truth.

A network that knows what it sees draws maps that fit one another. So the depth is drawn anew from
the objects found, and compared with the depth that the network gave.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import special

from napari_aitv import fitted
from napari_aitv.detection.objects.maps import Maps
from napari_aitv.numerics.components import Runs
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.runtime.compiled import kernel, larger
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Evidence:
    """An entry per object number; the first is the background's."""

    pixels: ndarray
    width: ndarray
    """Twice the greatest depth, in the unit of the spacing."""
    mismatch: ndarray
    """The sum of the differences between the two depths."""
    mass: ndarray
    """The sum of both depths."""
    inside: ndarray
    """The mean of that map."""
    ndim: int

    @classmethod
    def of(
        cls,
        objects: Runs,
        maps: Maps,
        *,
        spacing: tuple[float, ...],
        widest: float,
        team: Team,
        is_volume: bool = False,
    ) -> "Evidence":
        """`objects` are numbered without gaps."""
        core = objects.painted(objects.values > 0)
        core.ravel()[objects.faces(along_z=is_volume)[0]] = False
        steps = spacing if is_volume else (widest, *spacing[1:])
        depth = distance_inside(core, steps, widest / 2, team=team)
        sums = np.zeros((int(objects.values.max()) + 1, 5))
        flat = (np.ravel(each) for each in (depth, maps.depth, maps.inside))
        add_up(objects.bounds, objects.values.astype(np.int64), *flat, sums)
        pixels, deepest, mismatch, mass, inside = sums.T
        return cls(
            pixels=pixels,
            width=2 * deepest,
            mismatch=mismatch,
            mass=mass,
            inside=inside / np.maximum(pixels, 1),
            ndim=2 + is_volume,
        )

    @property
    def usual_width(self) -> float:
        """Half of the objects' pixels lie in wider ones."""
        if len(self.width) < 2:
            return 0.0
        return float(np.quantile(self.width, 0.5, weights=self.pixels, method="inverted_cdf"))

    @property
    def features(self) -> ndarray:
        """(object, feature): how well its depths agree, how plainly it is inside, and its bulk."""
        agreement = 1 - self.mismatch / np.maximum(self.mass, 1e-9)
        mean_depth = self.mass / np.maximum(2 * self.pixels, 1)
        return np.stack([agreement, self.inside, mean_depth], axis=1)

    @property
    def sureness(self) -> ndarray:
        """The chance that each is one whole, true object."""
        return special.expit(fitted.network(f"sureness_{self.ndim}d")(self.features))

    @property
    def agreement(self) -> float:
        """Of all the objects, and of the depth that none of them took."""
        return float(1 - self.mismatch.sum() / (self.mass.sum() + 1))


@kernel
def add_up(
    bounds: ndarray, objects: ndarray, depth: ndarray, mapped: ndarray, inside: ndarray,
    sums: ndarray,
) -> None:  # fmt: skip
    """Over the runs of each object, in the order of the fields of `Evidence`."""
    for run in range(len(objects)):
        own, start, stop = sums[objects[run]], bounds[run], bounds[run + 1]
        if objects[run]:
            deepest = np.float32(0.5)
            for value in depth[start:stop]:
                deepest = larger(deepest, value)
            own[1] = max(own[1], deepest)
        else:
            unclaimed = 0
            for value in mapped[start:stop]:
                unclaimed += value
            own[2] = own[3] = own[2] + unclaimed / 255
    for run in range(len(objects)):
        if objects[run]:
            own, mismatch, mass, within = sums[objects[run]], 0.0, 0.0, 0
            scale = 255 / own[1]
            for i in range(bounds[run], bounds[run + 1]):
                drawn = max(depth[i], 0.5) * scale
                mismatch += abs(drawn - mapped[i])
                mass += drawn + mapped[i]
                within += inside[i]
            own[0] += bounds[run + 1] - bounds[run]
            own[2] += mismatch / 255
            own[3] += mass / 255
            own[4] += within / 255
