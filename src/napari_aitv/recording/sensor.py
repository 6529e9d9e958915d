"""From stored values to photon counts, for the whole stack or any part of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from napari_aitv.recording.artefacts.marks import Box
from napari_aitv.recording.artefacts.padding import Padding
from napari_aitv.recording.camera.model import Camera
from napari_aitv.recording.camera.photons import Photons, count_photons
from napari_aitv.runtime.team import Team
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class Sensor:
    """What was done to each pixel's value. There is a camera for each channel."""

    padding: tuple[Padding, ...] = ()
    marks: tuple[Box, ...] = ()
    row_offsets: ndarray | None = None
    """(frame, channel, Z, Y), in image values."""
    column_offsets: ndarray | None = None
    cameras: tuple[Camera, ...] = ()
    mends_hot_pixels: bool = False

    @property
    def reach(self) -> float:
        """How far, in pixels, a count depends on its surroundings."""
        return max((each.reach for each in self.padding), default=0)

    @property
    def _has_artefacts(self) -> bool:
        """Whether `cleaned` has anything to do. A new correction is named here too."""
        has_stripes = self.row_offsets is not None or self.column_offsets is not None
        return bool(self.padding or self.marks or has_stripes)

    def zero_and_gain(self) -> ndarray:
        """Per channel: `image value = zero + gain * count`."""
        return np.array([(camera.zero, camera.gain) for camera in self.cameras]).T

    def cleaned(self, part: Stack) -> Stack:
        """Without stripes, and with NaN where nothing was recorded."""
        if not self._has_artefacts:
            return part
        pixels = part.pixels.astype(np.result_type(part.pixels.dtype, np.float32))
        height, width = pixels.shape[3:]
        for number, depth in np.ndindex(len(pixels), pixels.shape[2]):
            plane = pixels[number, :, depth]
            frame, z, top, left = part.origin(number)
            for padding in self.padding:
                plane[:, padding.blank(part.pixels[number, :, depth])] = np.nan
            for box in self.marks:
                rows, columns = (
                    slice(max(cut.start - at, 0), max(cut.stop - at, 0))
                    for cut, at in zip(box, (top, left), strict=True)
                )
                plane[:, rows, columns] = np.nan
            if self.row_offsets is not None:
                plane -= self.row_offsets[frame, :, z + depth, top : top + height, None]
            if self.column_offsets is not None:
                plane -= self.column_offsets[frame, :, z + depth, None, left : left + width]
        return replace(part, pixels=pixels)

    def count(self, part: Stack, team: Team) -> Photons:
        return count_photons(self.cleaned(part), self.cameras, team, mend=self.mends_hot_pixels)
