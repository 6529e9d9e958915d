"""The first stage: a sample of the stack, and what the instrument did to it."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.blur_options import blur_kernel
from napari_aitv.recording.choose_sensor import SENSOR_OPTIONS, choose_sensor
from napari_aitv.recording.sample import Sample, take_sample
from napari_aitv.recording.sensor import Sensor
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

_MOST_PHOTONS = 1e5  # per pixel; more than a camera's well holds


@dataclass(frozen=True, kw_only=True)
class Recording:
    stack: Stack
    """The whole."""
    sample: Sample
    sensor: Sensor
    psf: np.ndarray | None

    @property
    def photons(self) -> float | None:
        """The mean number per pixel; None where the noise is not photon noise."""
        cameras = self.sensor.cameras
        shifts = [(camera.offset - camera.zero) / camera.gain for camera in cameras]
        mean = max(float(np.mean(self.sample.photons.mean - shifts)), 0.0)
        is_counted = all(camera.counts_photons for camera in cameras) and mean < _MOST_PHOTONS
        return mean if is_counted else None


def describe_recording(
    stack: Stack, settings: Settings, job: Job, *, cache: Cache
) -> tuple[Recording, Settings]:
    def measure() -> tuple[Recording, Settings]:
        psf = blur_kernel(stack, settings)
        least = (1, 1, 1) if psf is None else psf.shape
        blocks = take_sample(stack, settings, job, least=least)
        sensor, sample, chosen = choose_sensor(stack, blocks, settings=settings, job=job)
        return Recording(stack=stack, sample=sample, sensor=sensor, psf=psf), chosen

    recording, chosen = cache.get("recording", measure, job)
    return recording, settings.replace(**{name: chosen[name] for name in SENSOR_OPTIONS})
