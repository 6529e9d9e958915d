"""Checks of single values. Each takes a name and a value, and returns the value in plain form."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np

Check = Callable[[str, Any], Any]

# By an attribute that tells each, since their modules are not ours to import here.
_MISTAKEN_FOR_ARRAYS = {
    "as_layer_data_tuple": (
        "a napari layer",
        "pass layer.data, or use segment_layer or the widgets, which heed where layers lie",
    ),
    "spatial_axes": (
        "what read_image returns",
        "pass its .data, and where they apply its .axes and .spacing",
    ),
    "reclassify": ("the result of a run", "pass its .labels, .objects or .smoothed"),
}


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Check:
    """A finite number from `low` to `high`; with `above`, `low` itself is out."""
    wanted = "a finite number"
    if high < math.inf:
        wanted = f"a number from {low:g} to {high:g}"
    elif low > -math.inf:
        wanted += f" above {low:g}" if above else f" of at least {low:g}"

    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be {wanted}, not {value!r}.")
        value = float(value)
        if not (math.isfinite(value) and low <= value <= high) or (above and value == low):
            raise ValueError(f"{name} must be {wanted}, not {value:g}.")
        return value

    return check


finite = number()
positive = number(0, above=True)
not_negative = number(0)


def whole(low: int, high: float = math.inf) -> Check:
    wanted = f"from {low} to {high}" if high < math.inf else f"of at least {low}"

    def check(name: str, value: Any) -> int:
        is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not is_whole:
            raise TypeError(f"{name} must be a whole number {wanted}, not {value!r}.")
        if not low <= int(value) <= high:
            raise ValueError(f"{name} must be a whole number {wanted}, not {value}.")
        return int(value)

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(*words: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in words:
            raise ValueError(f"{name} must be {' or '.join(map(repr, words))}, not {value!r}.")
        return value.strip().lower()

    return check


def several(each: Check, lengths: tuple[int, ...] = ()) -> Check:
    """A tuple of values that pass `each`; a lone value counts as a tuple of one."""

    def check(name: str, value: Any) -> tuple:
        values = value.tolist() if isinstance(value, np.ndarray) else value
        values = values if isinstance(values, list | tuple) else [values]
        if lengths and len(values) not in lengths:
            wanted = " or ".join(map(str, lengths))
            raise ValueError(f"{name} must hold {wanted} numbers, not {value!r}.")
        return tuple(each(name, item) for item in values)

    return check


def one_or_several(each: Check) -> Check:
    """One value for all channels or axes, or a tuple with a value for each."""
    check_all = several(each)

    def check(name: str, value: Any) -> Any:
        values = check_all(name, value)
        if not values:
            raise ValueError(f"{name} is empty; give a number.")
        return values[0] if len(values) == 1 else values

    return check


def pixels_of(name: str, value: Any) -> Any:
    """A pyramid's finest level, where NumPy would take its coarsest. What is no array is named."""
    for attribute, (kind, mend) in _MISTAKEN_FOR_ARRAYS.items():
        if hasattr(type(value), attribute):
            raise TypeError(f"{name} is {kind}; {mend}.")
    if isinstance(value, str | PathLike):
        raise TypeError(f"{name} is the path {str(value)!r}; pass read_image(path).data.")
    return value[0] if isinstance(value, Sequence) and hasattr(value, "shapes") else value


def real_array(name: str, value: Any) -> np.ndarray:
    value = pixels_of(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    require_real(name, array.dtype)
    return array


def require_real(name: str, dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise TypeError(f"{name} holds complex values ({dtype}); pass np.abs({name}) instead.")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of numbers, but it holds {dtype} values.")
