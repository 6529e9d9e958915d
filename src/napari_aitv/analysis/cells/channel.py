"""Smoothing the channel that shows the cells."""

from dataclasses import dataclass

from napari_aitv.detection.objects.grey import Grey, Mix
from napari_aitv.recording.sensor import Sensor
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.choose import choose_smoother_alone
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.stack.images import Images, Signal
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class StainChannel:
    """The second channel's own camera and smoothing."""

    sensor: Sensor
    smoother: Smoother
    is_dark: bool

    def smooth(self, part: Stack, job: Job) -> Signal:
        counts = self.sensor.count(part, job).counts
        return self.smoother.smooth(counts, job, stage="Smoothing the cells' channel")

    def grey(self, signal: Signal) -> Grey:
        """With the stain bright."""
        grey = Mix((1.0,), is_levelled=False).grey(Images.unlevelled(signal))
        return Grey(-grey.recorded, -grey.smoothed) if self.is_dark else grey


@dataclass(frozen=True)
class SmoothedStain:
    channel: StainChannel
    windows: list[Window]
    """Where each frame of the sample lies in the whole."""
    sample: Signal
    is_noise: bool


def smooth_stain(stain: Stack, settings: Settings, job: Job) -> SmoothedStain:
    """As for filaments: lightly, so that membranes survive, and with its lighting as it is."""
    kept = {name: settings[name] for name in ("smoothing", "padding", "specks")}
    recording, smoother = choose_smoother_alone(stain, Settings(find="filaments", **kept), job)
    channel = StainChannel(recording.sensor, smoother, is_dark=settings.dark_objects is True)
    sample = recording.sample
    return SmoothedStain(
        channel=channel,
        windows=sample.stack.windows(),
        sample=smoother.smooth(sample.photons.counts, job, stage="Smoothing the cells' channel"),
        is_noise=sample.structures[0].is_noise,
    )
