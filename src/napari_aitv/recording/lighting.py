"""How the light lay on the specimen, and how that is undone in any part of the stack."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import Field
from napari_aitv.paper.model import NO_DATA
from napari_aitv.recording.opening import Opening
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Light:
    """In one channel: `counts = ground + gain * (even counts - level)`."""

    ground: Field | Opening | None = None
    gain: Field | None = None
    level: float = 0.0
    lit: Field | None = None
    """1 in a lit field, and 0 in its dark surround."""

    def undo(self, counts: ndarray, smoothed: ndarray, origin: tuple[int, ...]) -> ndarray:
        """Of a (Z, Y, X) part."""
        if isinstance(self.ground, Opening):
            heights = smoothed - self.ground.of(counts, smoothed)
        else:
            heights = smoothed - (self.ground.at(origin, smoothed.shape) if self.ground else 0)
        if self.gain is not None:
            heights /= self.gain.at(origin, smoothed.shape)
        heights += np.float32(self.level)
        return heights


def with_levels(lights: tuple[Light, ...], counts: ndarray, smoothed: ndarray) -> tuple[Light, ...]:
    """An opening works on the smoothed image, so its median is read from a smoothed sample."""

    def with_level(light: Light, channel: int) -> Light:
        if not isinstance(light.ground, Opening):
            return light
        frames = zip(counts[:, channel], smoothed[:, channel], strict=True)
        grounds = [light.ground.coarse(*frame) for frame in frames if frame[0].max() >= 0]
        return replace(light, level=float(np.median(grounds or 0)))

    return tuple(map(with_level, lights, range(len(lights))))


def in_lit_field(lights: tuple[Light, ...], part: Stack, counts: ndarray) -> ndarray:
    """The counts, with no data in a dark surround."""
    lit = next((light.lit for light in lights if light.lit), None)
    if lit is None:
        return counts
    inside = np.stack([lit.at(part.origin(n), counts.shape[2:]) > 0.5 for n in range(len(counts))])
    return np.where(inside[:, None], counts, np.float32(NO_DATA))


def levelled(
    lights: tuple[Light, ...], part: Stack, counts: ndarray, smoothed: ndarray, team: Team
) -> ndarray:
    """`smoothed`, (frame, channel, Z, Y, X), as if it had been lit evenly."""
    if all(light.ground is None and light.gain is None for light in lights):
        return smoothed
    out = np.empty_like(smoothed)

    def level_plane(index: tuple[int, ...]) -> None:
        origin = np.add(part.origin(index[0]), (0, index[2], 0, 0)).tolist()
        out[index] = lights[index[1]].undo(counts[index][None], smoothed[index][None], origin)[0]

    team.map(level_plane, list(np.ndindex(counts.shape[:3])))
    return out
