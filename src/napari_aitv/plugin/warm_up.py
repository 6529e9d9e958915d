"""Compiling the kernels before the first click."""

import numpy as np

from napari_aitv.pipeline import run
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings


def warm_up(job: Job) -> None:
    """Segment tiny images along each path. After the first time, this only loads the cache."""
    rng = np.random.default_rng(0)
    blob, lines = np.pad(np.ones((40, 40)), 20), np.indices((80, 80))[0] % 8 < 2
    for truth, settings in (
        (blob, Settings(background=60)),
        (lines, Settings()),
        (blob, Settings(n_classes=3, blur_sigma=1)),
    ):
        _ = run(rng.poisson(2 + 10 * truth), None, settings, job).class_table
