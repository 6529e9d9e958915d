"""How a film moves: what all its objects share, as from the stage, and the usual step of one."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray
from scipy.spatial import KDTree

from napari_aitv.analysis.tracks.detections import Detections

_LEAST_FOR_JUMP, _LEAST_FOR_DRIFT = 3, 5  # objects; fewer move together by chance
_MATCH = 1 / 6  # of the distance between neighbours: how near a shift must bring two objects
_LEAST_TOLERANCE = 0.5  # pixels, for that
_JUMP_GAIN = 1.5  # the matches with a jump, over those without
_VOTERS, _NEIGHBOURS = 24, 200  # each voter proposes the shifts to so many objects
_PROPOSALS_TRIED = 8
_JUMP_STEPS, _LEAST_JUMP = 5, 3  # a shift is a jump from so many usual steps, and pixels


@dataclass(frozen=True)
class Motion:
    offsets: ndarray
    """(frame, 3): how far everything has moved since the first frame."""
    step: float
    """The median move of an object from one frame to the next, without that."""

    @classmethod
    def of(cls, film: list[Detections]) -> "Motion":
        shifts, moves = np.zeros((len(film), 3)), [np.zeros(0)]
        last = None
        for frame, now in enumerate(film):
            if not len(now):
                continue
            if last is not None:
                shifts[frame] = _shared_shift(last.places, now.places)
                own_moves = _mutual_moves(last.places + shifts[frame], now.places)
                moves.append(np.linalg.norm(own_moves, axis=1))
            last = now
        lengths = np.concatenate(moves)
        step = float(np.quantile(lengths, 0.5, method="lower")) if len(lengths) else 0.0
        return cls(shifts.cumsum(axis=0), step)

    def steadied(self, film: list[Detections]) -> list[Detections]:
        """As if the stage had stood still."""
        return [
            replace(frame, places=frame.places - offset)
            for frame, offset in zip(film, self.offsets, strict=True)
        ]

    @property
    def jumps(self) -> list[int]:
        """The frames before which everything leaps."""
        lengths = np.linalg.norm(np.diff(self.offsets, axis=0), axis=1)
        is_jump = lengths > max(_JUMP_STEPS * self.step, _LEAST_JUMP)
        return (np.flatnonzero(is_jump) + 1).tolist()


def _shared_shift(before: ndarray, after: ndarray) -> ndarray:
    shift = np.zeros(3)
    if min(len(before), len(after)) >= _LEAST_FOR_JUMP:
        shift = _jump(before, after)
    moves = _mutual_moves(before + shift, after)
    return shift + np.median(moves, axis=0) if len(moves) >= _LEAST_FOR_DRIFT else shift


def _mutual_moves(before: ndarray, after: ndarray) -> ndarray:
    """Between the objects that are each other's nearest."""
    forward, back = KDTree(after).query(before)[1], KDTree(before).query(after)[1]
    is_mutual = back[forward] == np.arange(len(before))
    return after[forward[is_mutual]] - before[is_mutual]


def _jump(before: ndarray, after: ndarray) -> ndarray:
    """The shift that lays far more objects on one another than none does; else no shift."""
    tree = KDTree(after)
    tolerance = max(_MATCH * np.median(tree.query(after, [2])[0]), _LEAST_TOLERANCE)

    def matches(shift: ndarray) -> float:
        return float(np.exp(-0.5 * (tree.query(before + shift)[0] / tolerance) ** 2).sum())

    still = np.zeros(3)
    most = min(len(before), len(after))
    needed = _JUMP_GAIN * matches(still) + np.sqrt(most)  # the second term is what chance gives
    if needed >= most:
        return still
    voters = before[:: -(-len(before) // _VOTERS)]
    nearest = tree.query(voters, min(_NEIGHBOURS, len(after)))[1]
    proposals = (after[nearest] - voters[:, None]).reshape(-1, 3)
    votes = KDTree(proposals).query_ball_point(proposals, tolerance, return_length=True)
    best = max(proposals[np.argsort(-votes, kind="stable")[:_PROPOSALS_TRIED]], key=matches)
    return best if matches(best) > needed else still
