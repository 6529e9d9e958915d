"""The published method: Algorithm 1 of Bui, Lou, Park and Xin (2023), AITV Poisson SaT/SLaT.

Stage one    Smooth each channel, by Algorithm 2.      smooth.py, admm.py, operators.py
Stage two    Lift a colour image to RGB and Lab.       classify.py, clusters.py
Stage three  Sort the pixels into classes by k-means.  classify.py, clusters.py
"""

from numpy import ndarray

from napari_aitv.paper.classify import classify
from napari_aitv.paper.smooth import smooth
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AS_PUBLISHED, Settings
from napari_aitv.stack.images import Classes, Signal
from napari_aitv.stack.stack import Stack


def segment_as_published(
    stack: Stack, psf: ndarray | None, asked: Settings, job: Job, *, cache: Cache
) -> tuple[Signal, Classes, Settings]:
    signal, weights = cache.get("signal", lambda: smooth(stack, psf, asked, job), job)
    settings = asked.replace(axes=stack.image_axes, **weights).filled(AS_PUBLISHED)
    classes, settings = classify(signal, stack, settings, job=job)
    return signal, classes, settings
