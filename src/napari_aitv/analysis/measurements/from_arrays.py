"""Labels and an image from anywhere, checked and put in the order used inside."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_aitv.analysis.measurements.objects import measure_objects
from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.arrange import checked_array, open_stack
from napari_aitv.stack.axes import CHANNELS, SPATIAL, guess_axes, squeezed, with_spare_letters


def measure_arrays(
    labels: Any,
    image: Any,
    settings: Settings,
    job: Job,
    *,
    measure: Callable[..., Table] = measure_objects,
    **relatives: Any,
) -> Table:
    """`measure` within a job. Of the settings, the axes, the spacing and `slicewise` count.

    The `relatives` are the labels `parents`, `children` and `cells`.
    """
    labels = _labels("labels", labels)
    pixels = labels if image is None else checked_array("image", image)
    labels, pixels = _alike(labels, pixels, settings.axes)
    axes = _image_axes(settings.axes, tuple(labels.shape), tuple(pixels.shape))
    stack = open_stack(
        pixels, None, Settings(axes=axes, spacing=settings.spacing, slicewise=settings.slicewise)
    )
    if stack.label_layout.shape != labels.shape:
        raise _mismatch(labels.shape, pixels.shape)
    if image is None:
        stack = stack.without_channels()

    def packed(name: str, array: Any) -> Any:
        if squeezed(array.shape) != squeezed(labels.shape):
            raise ValueError(
                f"{name} has shape {array.shape}, but labels has {labels.shape}; give labels of "
                "the same image."
            )
        return stack.label_layout.pack(array.reshape(labels.shape))[:, 0]

    others = {
        name: packed(name, _labels(name, array))
        for name, array in relatives.items()
        if array is not None
    }
    return measure(packed("labels", labels), stack, job, **others)


def _alike(labels: Any, image: Any, axes: str | None) -> tuple[Any, Any]:
    """With the same axes of length 1: the image's if `axes` names them, and else the labels'."""
    if axes and len(axes) == image.ndim:
        shape = tuple(n for a, n in zip(axes, image.shape, strict=True) if a not in CHANNELS)
        if squeezed(shape) == squeezed(labels.shape):
            return labels.reshape(shape), image
    own, long = squeezed(labels.shape), squeezed(image.shape)
    if long == own:
        return labels, image.reshape(labels.shape)
    if axes is None and long[1:] == own:
        return labels, image.reshape(long[0], *labels.shape)
    if axes is None and long[:-1] == own:
        return labels, image.reshape(*labels.shape, long[-1])
    return labels, image


def _labels(name: str, value: Any) -> Any:
    if value is None or hasattr(value, "object_table"):
        raise TypeError(
            f"{name} must be an array, not {value!r}; pass result.objects of a run with "
            "objects=True."
        )
    labels = checked_array(name, value, is_labels=True)
    if labels.ndim < 2 or 0 in labels.shape:
        raise ValueError(f"{name} must be an image of 2 or more axes, not of shape {labels.shape}.")
    if labels.dtype.kind == "f" or labels.dtype == np.uint64:
        with np.errstate(invalid="ignore"):
            is_whole = bool(((labels.astype(np.int64) == labels) & (labels < 2.0**63)).all())
        if not is_whole:
            raise ValueError(
                f"{name} holds {labels.dtype} values that are no whole numbers under 2**63; give "
                "the numbered objects first, and the image second."
            )
    return labels


def label_axes(shape: tuple[int, ...]) -> str:
    """YX or ZYX, beside any axes of length 1."""
    axes = guess_axes(shape)
    return (with_spare_letters(SPATIAL, shape) or axes) if "S" in axes else axes


def _image_axes(given: str | None, labels: tuple[int, ...], image: tuple[int, ...]) -> str:
    """The given axes may be those of the image, or those of the labels."""
    axes = given or label_axes(labels)
    own = "".join(axis for axis in axes if axis not in CHANNELS)
    if len(own) != len(labels):
        raise ValueError(
            f"axes={axes!r} names {len(own)} axes besides channels, but labels has {len(labels)}, "
            f"shape {labels}; give a letter for each."
        )
    if len(axes) == len(image):
        return axes
    if image == labels:
        return own
    if image[1:] == labels:
        return "C" + own
    if image[:-1] == labels:
        return own + "C"
    raise _mismatch(labels, image)


def _mismatch(labels: tuple[int, ...], image: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"image has shape {image}, but labels has {labels}; they must match but for the "
        "channels. Name the image's axes, for example axes='ZCYX'."
    )
