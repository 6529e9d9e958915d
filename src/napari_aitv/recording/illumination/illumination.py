"""How the specimen was lit, and its sample as it would look in even light."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from napari_aitv.recording.illumination.background import BinnedPlanes, evened
from napari_aitv.recording.illumination.leveller import ChannelLight
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.recording.sample import Sample
from napari_aitv.recording.structure import BIN, Structure
from napari_aitv.settings.options import Settings

_NARROWEST_OPENING = 4 * BIN  # pixels; a narrower one is not taken off the bins


@dataclass(frozen=True, kw_only=True)
class Illumination:
    lights: tuple[ChannelLight, ...]
    """Of each channel."""
    settings: Settings
    """With the options that give it again."""
    sample: Sample
    lead: int | None
    """The channel that alone tells the classes apart, if one does."""
    spans: dict[str, float] = field(default_factory=dict)
    """For "shading" and "fading", the brightest gain over the dimmest."""

    @property
    def has_dark_surround(self) -> bool:
        return self.lights[0].lit is not None

    @cached_property
    def structures(self) -> tuple[Structure, ...]:
        """Of each channel of the sample, on an even background."""
        return tuple(map(self._evened, self.lights, self.sample.structures))

    @property
    def structure(self) -> Structure:
        return self.structures[self.lead or 0]

    def seeing(self, even_counts: ndarray) -> "Illumination":
        """For other (frame, channel, Z, Y, X) counts, which are lit evenly already."""
        sample = replace(self.sample, photons=replace(self.sample.photons, counts=even_counts))
        return replace(self, lights=(ChannelLight(),) * len(self.lights), sample=sample)

    def _evened(self, light: ChannelLight, structure: Structure) -> Structure:
        bins, stack = structure.bins, self.sample.stack
        if light.background is None or not bins.size:
            return structure
        if isinstance(light.background, Opening):
            if min(light.background.widths) < _NARROWEST_OPENING:
                return structure
            is_dark = light.background.is_dark
            planes = BinnedPlanes(bins, side=BIN, aspect=stack.aspect, is_dark=is_dark)
            opened = planes.background("opening", self.settings.background or 0)
            return structure.with_bins(evened(bins, opened))
        shape = (stack.pixels.shape[2], *bins.shape[1:])
        frames = range(len(stack.pixels))
        background = [light.background.at(stack.origin(n), shape, (1, BIN, BIN)) for n in frames]
        if light.lit is not None:
            lit = [light.lit.at(stack.origin(n), shape, (1, BIN, BIN)) for n in frames]
            bins = np.where(np.concatenate(lit) > 0.5, bins, -1)
        return structure.with_bins(evened(bins, np.concatenate(background)))
