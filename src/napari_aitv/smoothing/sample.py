"""The smoothed sample, on which the classes and the objects are chosen."""

from dataclasses import dataclass

from napari_aitv.recording.describe import Recording
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.recording.illumination.leveller import Leveller
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.stack.images import Images, Signal


@dataclass(frozen=True, kw_only=True)
class SmoothedSample:
    """With the earlier stages, which made it."""

    recording: Recording
    illumination: Illumination
    smoother: Smoother
    leveller: Leveller
    signal: Signal
    images: Images


def smooth_sample(
    recording: Recording, illumination: Illumination, smoother: Smoother, job: Job, *, cache: Cache
) -> SmoothedSample:
    """It is cached by its shape, which is the stack's only if it is the whole stack."""
    part, counts = recording.sample.stack, recording.sample.photons.counts
    stage = "Smoothing" if counts.shape == recording.stack.pixels.shape else "Smoothing a sample"
    signal = cache.get(("signal", counts.shape), lambda: smoother.smooth(counts, job, stage), job)
    job.stage("Choosing the classes")
    leveller = Leveller.of(illumination.lights, signal)
    images = cache.get(
        ("images", counts.shape), lambda: leveller.level(signal, part, job), job, key=leveller
    )
    return SmoothedSample(
        recording=recording,
        illumination=illumination,
        smoother=smoother,
        leveller=leveller,
        signal=signal,
        images=images,
    )
