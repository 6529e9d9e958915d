"""How the light lay on the specimen, and how that is undone in any part of the stack."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import Field
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.runtime.team import Team
from napari_aitv.stack.images import NO_DATA, Images, Signal
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class ChannelLight:
    """In one channel: `counts = background + gain * (even counts - level)`."""

    background: Field | Opening | None = None
    gain: Field | None = None
    level: float = 0.0
    lit: Field | None = None
    """1 in a lit field, and 0 in its dark surround."""

    def undo(self, counts: ndarray, smoothed: ndarray, origin: tuple[int, ...]) -> ndarray:
        """Of a (Z, Y, X) part."""
        if isinstance(self.background, Opening):
            heights = smoothed - self.background.of(counts, smoothed)
        else:
            background = self.background.at(origin, smoothed.shape) if self.background else 0
            heights = smoothed - background
        if self.gain is not None:
            heights /= self.gain.at(origin, smoothed.shape)
        heights += np.float32(self.level)
        return heights


@dataclass(frozen=True, eq=False)
class Leveller:
    """Takes the illumination off after the smoothing, which so sees true photon counts."""

    lights: tuple[ChannelLight, ...]

    @classmethod
    def of(cls, lights: tuple[ChannelLight, ...], sample: Signal) -> "Leveller":
        """An opening works on the smoothed image, so its median is read from a smoothed sample."""

        def with_level(light: ChannelLight, channel: int) -> ChannelLight:
            if not isinstance(light.background, Opening):
                return light
            frames = zip(sample.counts[:, channel], sample.smoothed[:, channel], strict=True)
            levels = [light.background.coarse(*frame) for frame in frames if frame[0].max() >= 0]
            return replace(light, level=float(np.median(levels or 0)))

        return cls(tuple(map(with_level, lights, range(len(lights)))))

    def level(self, signal: Signal, part: Stack, team: Team) -> Images:
        counts, smoothed = self._in_lit_field(signal.counts, part), signal.smoothed
        if all(light.background is None and light.gain is None for light in self.lights):
            return Images(counts, smoothed, levelled=smoothed)
        levelled = np.empty_like(smoothed)

        def level_plane(index: tuple[int, ...]) -> None:
            frame, channel, z = index
            origin = np.add(part.origin(frame), (0, z, 0, 0)).tolist()
            plane = self.lights[channel].undo(counts[index][None], smoothed[index][None], origin)
            levelled[index] = plane[0]

        team.map(level_plane, list(np.ndindex(counts.shape[:3])))
        return Images(counts, smoothed, levelled)

    def _in_lit_field(self, counts: ndarray, part: Stack) -> ndarray:
        """A dark surround is no data."""
        if (lit := self.lights[0].lit) is None:
            return counts
        origins = map(part.origin, range(len(counts)))
        inside = np.stack([lit.at(origin, counts.shape[2:]) > 0.5 for origin in origins])
        return np.where(inside[:, None], counts, np.float32(NO_DATA))
