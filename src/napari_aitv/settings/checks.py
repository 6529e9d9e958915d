"""The checks that are made for one option each."""

from itertools import pairwise
from typing import Any

import numpy as np

from napari_aitv.runtime.validation import (
    finite,
    flag,
    not_negative,
    one_of,
    real_array,
    several,
    whole,
)

MAX_CLASSES = 64
_AXIS_LETTERS = "PTCZYXS"


def class_count(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        return one_of("auto")(f"{name}, unless a number,", value)
    return whole(1, MAX_CLASSES)(name, value)


def polarity(name: str, value: Any) -> bool | str:
    if isinstance(value, str):
        return one_of("auto")(f"{name}, unless True or False,", value)
    return flag(name, value)


def channel(name: str, value: Any) -> int | str:
    return text(name, value) if isinstance(value, str) else whole(0)(name, value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, not {value!r}.")
    return str(value)


def background(name: str, value: Any) -> float:
    width = not_negative(name, value)
    if 0 < width < 3:
        raise ValueError(f"{name} must be 0, or a width of at least 3 pixels, not {width:g}.")
    return width


def axes(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string such as 'ZYX', not {value!r}.")
    letters = "".join(value.upper().split())
    if not {"Y", "X"} <= set(letters) <= set(_AXIS_LETTERS) or len(set(letters)) < len(letters):
        raise ValueError(
            f"{name}={value!r} must name Y and X, and may name Z, T (time), P (position), "
            "C (channels) and S (RGB samples), each once; for example 'TZYX'."
        )
    return letters


def psf(name: str, value: Any) -> np.ndarray:
    kernel = np.array(real_array(name, value), float)
    if kernel.ndim not in (2, 3) or kernel.size == 0:
        raise ValueError(f"{name} must be a 2D or 3D kernel, but its shape is {kernel.shape}.")
    if not np.isfinite(kernel).all():
        raise ValueError(f"{name} holds NaN or infinite values; replace them with 0.")
    if kernel.sum() <= 1e-9 * np.abs(kernel).sum():
        raise ValueError(
            f"{name} sums to zero or less ({kernel.sum():.3g}); a blur needs a positive sum."
        )
    kernel.flags.writeable = False
    return kernel


def thresholds(name: str, value: Any) -> tuple[float, ...]:
    values = several(finite)(name, value)
    if len(values) >= MAX_CLASSES:
        raise ValueError(f"{name} holds {len(values)} values; the most is {MAX_CLASSES - 1}.")
    if any(low > high for low, high in pairwise(values)):
        raise ValueError(f"{name} must be in rising order, not {values}.")
    return values
