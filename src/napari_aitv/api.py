"""`segment`, `smooth` and `measure`, for scripts."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_aitv.analysis.measurements.from_arrays import measure_arrays
from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.result import Result, in_image_units
from napari_aitv.runs.in_memory import run, smooth_only
from napari_aitv.runtime.job import Job, Progress
from napari_aitv.settings.options import Settings
from napari_aitv.settings.signature import takes_settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.loading import load


@takes_settings
def segment(
    image: ArrayLike,
    n_classes: int | str = 2,
    *,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    track_energy: bool = False,
    **options: Any,
) -> Result:
    """Smooth an image under a Poisson model, then sort its pixels into classes.

    The smoothed image `u` minimises, for counts `f` and blur `A`::

        lam <Au - f log Au, 1> + mu/2 |grad u|^2 + |grad u|_1 - alpha |grad u|_{2,1}

    Whatever is left at `None` is chosen from the image, and reported in `result.settings`.
    Giving `lam` asks for the paper's pipeline: `stabilize`, `threshold_method`, `refine`,
    `background`, `shading`, `fading` and `stripes` then default to the paper's choices.

    Parameters
    ----------
    image
        2D, 3D, RGB, or any order of axes that `axes` names. NaN carries no data.
    n_classes
        Number of classes, the background included, or "auto".
    mask
        Where to segment, in the shape of the labels. Pixels outside carry no data.
    progress
        Called as `progress(stage, fraction)`, perhaps from another thread. Raise in it to cancel.
    workers
        The most threads to use; all cores by default. The labels do not depend on it.
    track_energy
        Record the energy in `result.history`, at some cost in time.

    Examples
    --------
    >>> import numpy as np
    >>> clean = np.pad(np.full((40, 40), 6.0), 30, constant_values=1.0)
    >>> result = segment(np.random.default_rng(0).poisson(clean))
    >>> int(result.labels[50, 50]), int(result.labels[5, 5])
    (1, 0)
    """
    settings = Settings().replace(n_classes=n_classes, **options)
    with Job(progress, workers, track_energy=track_energy) as job:
        result = run(image, mask, settings, job)
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result


@takes_settings
def smooth(
    image: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    **options: Any,
) -> np.ndarray:
    """Stage one of `segment` alone: the smoothed image, in the input's shape and units."""
    settings = Settings().replace(**options)
    with Job(progress, workers) as job:
        stack = load(open_stack(image, mask, settings), settings)
        signal = smooth_only(stack, settings, job)
    for message in job.warnings:
        warnings.warn(message, stacklevel=2)
    return in_image_units(stack, signal)


def measure(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    parents: ArrayLike | None = None,
    children: ArrayLike | None = None,
    cells: ArrayLike | None = None,
) -> Table:
    """The size, place, shape and raw intensity of labelled objects, as columns of equal length.

    There is a row for each label other than 0, in each time point and position that holds it.
    Arrays on disk (dask, zarr) are read a part at a time. NaN in the image carries no data.

    Parameters
    ----------
    labels
        Numbered objects, from `segment` or from anywhere else.
    image
        Of the same shape, but for an axis of channels. Without it there are no intensities.
    axes
        A letter per axis of the image or of the labels. Left out, the labels are YX or ZYX, and
        the channels come first or last.
    spacing
        Pixel size along each spatial axis. Lengths and sizes are in its unit.
    parents
        Other labels. The column `parent` gives the one in which most of each object lies, or 0.
    children
        Other labels. The column `children` counts those that lie mostly in each object.
    cells
        Other labels. Each object is the nucleus of the one in which most of it lies, and gets the
        columns of that cell; with `children` also `cell_children`.

    Examples
    --------
    >>> import numpy as np
    >>> labels = np.pad(np.full((4, 6), 7), 8)
    >>> table = measure(labels, 3 * labels + 1, spacing=(0.5, 0.5))
    >>> [table[name].item() for name in ("label", "size", "mean_intensity", "background_intensity")]
    [7, 6.0, 22.0, 1.0]
    """
    settings = Settings().replace(axes=axes, spacing=spacing)
    with Job() as job:
        return measure_arrays(
            labels, image, settings, job, parents=parents, children=children, cells=cells
        )
