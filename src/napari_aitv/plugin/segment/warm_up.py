"""Compiling the kernels before the first click."""

from threading import Event

import numpy as np

from napari_aitv.runs.in_memory import run
from napari_aitv.runtime.ahead import compile_ahead, kernel_table
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_is_warm = Event()


def warm_up(job: Job) -> None:
    """Segment tiny images along each path. After the first time, this only loads the cache."""
    if _is_warm.is_set():
        return
    compile_ahead(list(kernel_table()), processes=job.size - 1)
    rng = np.random.default_rng(0)
    blob, lines = np.pad(np.ones((40, 40)), 20), np.indices((80, 80))[0] % 8 < 2
    for truth, settings in (
        (blob, Settings(background=60, objects=True)),
        (lines, Settings()),
        (blob, Settings(n_classes=3, blur_sigma=1)),
        (np.pad(np.ones((3, 3)), 38), Settings(find="spots")),
        (lines, Settings(find="filaments", objects=True)),
    ):
        result = run(rng.poisson(2 + 10 * truth), None, settings, job)
        _ = result.class_table, result.object_table
    _is_warm.set()
