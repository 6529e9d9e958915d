"""Mending an object that falls apart, or merges with another, for a frame or two."""

from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from numpy import ndarray
from scipy.spatial import KDTree

from napari_aitv.analysis.tracks.detections import Detections

_LONGEST_FAULT = 2  # frames; what lasts longer is taken as real
_SIZE_CHANGE = 1.4  # at most this factor lies between a whole and the sum of its pieces
_OFF_CENTRE = 0.35  # of the whole's length, between its centre and that of its pieces


@dataclass(frozen=True)
class Cut:
    """A merged object, and the pieces that it should be."""

    frame: int
    number: int
    pieces: Detections

    def owners(self, places: ndarray) -> ndarray:
        """The piece that each of some (point, 3) places belongs to."""
        distances = np.linalg.norm(places[:, None] - self.pieces.places, axis=2)
        return self.pieces.numbers[(distances / self.pieces.diameters).argmin(axis=1)]


@dataclass
class Mender:
    """It changes the films that it is given, and records what must change in their labels."""

    new_numbers: count
    """Those that no object has yet."""
    joined: dict[int, int] = field(default_factory=dict)
    """From a piece to the object that it belongs to."""
    cuts: list[Cut] = field(default_factory=list)

    def mend(self, film: list[Detections], *, offsets: ndarray, first_frame: int) -> None:
        """The `film` is steadied, and the `offsets` lead back to the places in its images."""
        for frame in range(1, len(film) - 1):
            before, after = film[frame - 1], film[frame + 1 : frame + 1 + _LONGEST_FAULT]
            film[frame] = self._join_pieces(film[frame], before, after)
            for whole, pieces in self._merged(film[frame], before, after):
                film[frame] = film[frame][film[frame].numbers != whole] + pieces
                in_image = replace(pieces, places=pieces.places + offsets[frame])
                self.cuts.append(Cut(first_frame + frame, whole, in_image))

    def _join_pieces(
        self, now: Detections, before: Detections, after: list[Detections]
    ) -> Detections:
        for whole, pieces in _wholes_and_pieces(before, now):
            if any(_wholes_and_pieces(later, pieces) for later in after):
                first, *others = pieces.numbers.tolist()
                self.joined |= dict.fromkeys(others, first)
                one = replace(whole, numbers=np.array([first]), places=pieces.centre[None])
                now = now[~np.isin(now.numbers, pieces.numbers)] + one
        return now

    def _merged(
        self, now: Detections, before: Detections, after: list[Detections]
    ) -> list[tuple[int, Detections]]:
        found = []
        for whole, pieces in _wholes_and_pieces(now, before):
            if any(_wholes_and_pieces(whole, later) for later in after):
                numbers = np.array([next(self.new_numbers) for _ in pieces.numbers])
                places = pieces.places + (whole.centre - pieces.centre)
                found.append(
                    (whole.numbers.item(), replace(pieces, numbers=numbers, places=places))
                )
        return found


def _wholes_and_pieces(
    wholes: Detections, pieces: Detections
) -> list[tuple[Detections, Detections]]:
    """Each of `wholes` that lies where several `pieces` do, and is about as large as they are."""
    if not len(wholes) or len(pieces) < 2:
        return []
    distances, homes = KDTree(wholes.places).query(pieces.places)
    homes = np.where(distances < wholes.lengths[homes] / 2, homes, len(wholes))
    found = []
    for home in np.flatnonzero(np.bincount(homes)[: len(wholes)] > 1):
        whole, own = wholes[home : home + 1], pieces[homes == home]
        size, total = whole.sizes.item(), own.sizes.sum()
        adds_up = abs(np.log(total / size)) < np.log(_SIZE_CHANGE)
        needs_all = abs(total - size) < abs(own.sizes.max() - size)
        is_centred = np.linalg.norm(own.centre - whole.centre) < _OFF_CENTRE * whole.lengths.item()
        if adds_up and needs_all and is_centred:
            found.append((whole, own))
    return found
