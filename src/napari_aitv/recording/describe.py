"""The recording stage: one description of what the instrument did, for every later stage."""

from dataclasses import dataclass, replace

import numpy as np

from napari_aitv.recording.choose_lighting import Lighting, choose_lighting
from napari_aitv.recording.choose_sensor import choose_sensor
from napari_aitv.recording.sample import Sample, take_sample
from napari_aitv.recording.sensor import Sensor
from napari_aitv.recording.stack import Stack
from napari_aitv.recording.thumbnail import Thumbnail, make_thumbnail
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AFTER_SMOOTHING, AS_PUBLISHED, Settings

_EVEN = {"background": 0.0, "shading": False, "fading": False, "stripes": False}
_MOST_PHOTONS = 1e5  # per pixel; more than a camera's well holds


@dataclass(frozen=True)
class Recording:
    stack: Stack
    sample: Sample
    sensor: Sensor
    thumbnail: Thumbnail
    lighting: Lighting

    @property
    def settings(self) -> Settings:
        """The request, with the options that give this description again."""
        return self.lighting.settings

    @property
    def photons(self) -> float | None:
        """The mean number per pixel; None where the noise is not photon noise."""
        cameras = self.sensor.cameras
        shifts = [(camera.offset - camera.zero) / camera.gain for camera in cameras]
        mean = max(float(np.mean(self.sample.photons.mean - shifts)), 0.0)
        is_counted = all(camera.counts_photons for camera in cameras) and mean < _MOST_PHOTONS
        return mean if is_counted else None

    @property
    def corrections(self) -> dict[str, str]:
        """What was corrected, in words, by the name of the option that turns it off."""
        sensor, settings, photons = self.sensor, self.settings, self.sample.photons
        blanks = [f"padding of value {np.mean(each.value):g}" for each in sensor.padding]
        stripes = {"rows": sensor.row_offsets, "columns": sensor.column_offsets}
        lines = " and ".join(name for name, offsets in stripes.items() if offsets is not None)
        said = {
            "padding": " and ".join(blanks + ["burnt-in marks"] * bool(sensor.marks)),
            "specks": "hot pixels" if photons.hot_pixels else "",
            "stripes": lines,
            "background": f"{settings.background:g}" if settings.background else "",
            **{name: f"{span:.3g}" for name, span in self.lighting.spans.items()},
            "dark_objects": "dark" if settings.dark_objects else "",
        }
        words = {name: _WORDS[name].format(what) for name, what in said.items() if what}
        if self.lighting.lights[0].lit is not None:
            name = "background" if settings.background else "padding"
            words[name] = ", and ".join(filter(None, [words.get(name), "dark surround ignored"]))
        return words


_WORDS = {
    "padding": "{} ignored",
    "specks": "{} mended",
    "stripes": "stripes along the {} removed",
    "background": "background levelled at {} pixels",
    "shading": "{}-fold shading evened out",
    "fading": "{}-fold fading evened out",
    "dark_objects": "objects taken as {}",
}


def describe(stack: Stack, asked: Settings, least_block: tuple[int, ...], job: Job) -> Recording:
    """`least_block` is the (Z, Y, X) shape that a piece of the sample must hold."""
    settings = _with_defaults(asked)
    sensor, sample, settings = choose_sensor(
        stack, take_sample(stack, settings, least_block, job), settings, job
    )
    thumbnail = Thumbnail(stack, None)
    if _needs_thumbnail(settings):
        thumbnail = make_thumbnail(stack, sample, sensor, job)
    return Recording(stack, sample, sensor, thumbnail, choose_lighting(sample, thumbnail, settings))


def relit(recording: Recording, asked: Settings, job: Job) -> Recording:
    """For a request that differs only in what acts after the smoothing."""
    late = _with_defaults(asked)
    settings = recording.settings.replace(**{name: late[name] for name in AFTER_SMOOTHING})
    stack, sample, thumbnail = recording.stack, recording.sample, recording.thumbnail
    if thumbnail.given is None and _needs_thumbnail(settings):
        thumbnail = make_thumbnail(stack, sample, recording.sensor, job)
    lighting = choose_lighting(sample, thumbnail, settings)
    return replace(recording, thumbnail=thumbnail, lighting=lighting)


def seen_in(recording: Recording, part: Stack, job: Job) -> Recording:
    """The same corrections, with a smaller sample for the later stages to choose on."""
    sample = Sample(part, recording.sensor.count(part, job), recording.sensor.cameras)
    if np.isnan(sample.photons.mean).any():
        return recording
    return replace(recording, sample=sample, lighting=replace(recording.lighting, sample=sample))


def _with_defaults(asked: Settings) -> Settings:
    """Published weights assume none of our additions, and given thresholds an image as it is."""
    if asked.find != "regions":  # each small thing is judged against its own ground
        asked = asked.replace(background=0, shading=False, fading=False)
    if asked.lam is not None:
        return asked.filled(AS_PUBLISHED)
    return asked.filled(
        {"threshold_method": "robust"} | ({} if asked.thresholds is None else _EVEN)
    )


def _needs_thumbnail(settings: Settings) -> bool:
    return any(settings[name] not in (0, False) for name in ("background", "shading", "fading"))
