"""Every option of a run: its default, its check and its meaning."""

import copy
import dataclasses
import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv import settings_file
from napari_aitv.validation import (
    Check,
    finite,
    flag,
    not_negative,
    number,
    one_of,
    one_or_several,
    positive,
    real_array,
    several,
    whole,
)

MAX_CLASSES = 64
AXIS_LETTERS = "PTCZYXS"

BLURS = ("psf", "blur_sigma", "motion", "optics")
AS_PUBLISHED = {
    "stabilize": False,
    "threshold_method": "kmeans",
    "refine": False,
    "background": 0.0,
    "gain": None,
    "offset": None,
    "read_noise": None,
}
"""What our additions are in the paper. They also default to this when `lam` is given."""
AFTER_SMOOTHING = (
    *("n_classes", "per_slice", "background", "dark_objects", "thresholds", "threshold_method"),
    *("refine", "objects", "object_class", "min_size", "fill_holes", "split", "seed"),
)
"""The options that can change without a second smoothing."""

PerChannel = float | tuple[float, ...]


def _option(default: Any, check: Check, meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"check": check, "meaning": meaning})


def _class_count(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        return one_of("auto")(f"{name}, unless a number,", value)
    return whole(1, MAX_CLASSES)(name, value)


def _background(name: str, value: Any) -> float:
    width = not_negative(name, value)
    if 0 < width < 3:
        raise ValueError(f"{name} must be 0, or a width of at least 3 pixels, not {width:g}.")
    return width


def _axes(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string such as 'ZYX', not {value!r}.")
    axes = value.upper()
    if not {"Y", "X"} <= set(axes) <= set(AXIS_LETTERS) or len(set(axes)) < len(axes):
        raise ValueError(
            f"{name}={value!r} must name Y and X, and may name Z, T (time), P (position), "
            "C (channels) and S (RGB samples), each once; for example 'TZYX'."
        )
    return axes


def _psf(name: str, value: Any) -> np.ndarray:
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


def _thresholds(name: str, value: Any) -> tuple[float, ...]:
    values = several(finite)(name, value)
    if len(values) >= MAX_CLASSES:
        raise ValueError(f"{name} holds {len(values)} values; the most is {MAX_CLASSES - 1}.")
    if any(low > high for low, high in pairwise(values)):
        raise ValueError(f"{name} must be in rising order, not {values}.")
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(Mapping[str, Any]):
    """The options of `segment`. `None` leaves a value to be chosen from the image.

    It is a mapping too, so `segment(image, **settings)` runs it.
    """

    n_classes: int | str = _option(
        2, _class_count, "Number of classes, the background included, or 'auto'."
    )
    smoothing: float = _option(
        1.0, number(0.01, 100), "Scales the chosen smoothing: 2 is twice as strong."
    )

    axes: str | None = _option(
        None, _axes, "A letter per axis: Y, X, Z, T (time), P (position), C (channels), S (RGB)."
    )
    spacing: tuple[float, ...] | None = _option(
        None, several(positive), "Pixel size along each spatial axis, in the order of the axes."
    )
    channel: int | None = _option(
        None, whole(0), "Use this channel alone, counted from 0, instead of all of them."
    )
    slicewise: bool = _option(False, flag, "Smooth each Z slice alone.")
    per_slice: bool = _option(
        False, flag, "Choose thresholds for each Z slice and time point alone."
    )

    psf: np.ndarray | None = _option(
        None, _psf, "Blur kernel, centred at size // 2. A 2D kernel blurs each Z slice."
    )
    blur_sigma: float | tuple[float, ...] | None = _option(
        None,
        one_or_several(not_negative),
        "Gaussian blur: its standard deviation in the unit of spacing, once or per spatial axis.",
    )
    motion: tuple[float, ...] | None = _option(
        None, several(finite, (2,)), "Motion blur: length in pixels, and angle in degrees."
    )
    optics: tuple[float, ...] | None = _option(
        None,
        several(positive, (2,)),
        "Blur of an objective: numerical aperture, and wavelength in the unit of spacing.",
    )

    background: float | None = _option(
        None,
        _background,
        "Level the background, keeping objects up to this many pixels wide; 0 leaves it as it is.",
    )
    dark_objects: bool = _option(
        False, flag, "The objects are dark on a bright ground, so the brightest class is 0."
    )
    thresholds: tuple[float, ...] | None = _option(
        None, _thresholds, "Class boundaries in image values, rising. They set the class count."
    )
    threshold_method: str | None = _option(
        None,
        one_of("robust", "kmeans"),
        "'robust' keeps dim and rare objects; 'kmeans' is the paper's rule.",
    )
    refine: bool | None = _option(
        None, flag, "After thresholding, fit the outlines to the counts and to local brightness."
    )

    objects: bool = _option(False, flag, "Turn one class into numbered objects.")
    object_class: int | None = _option(
        None, whole(0, MAX_CLASSES), "The label that is turned into objects; the highest if unset."
    )
    min_size: float | None = _option(None, not_negative, "Drop objects of fewer pixels than this.")
    fill_holes: bool = _option(True, flag, "Fill the holes in objects.")
    split: bool = _option(True, flag, "Split touching objects at their necks.")

    gain: PerChannel | None = _option(
        None, one_or_several(positive), "Image values per detected photon."
    )
    offset: PerChannel | None = _option(
        None, one_or_several(finite), "The image value that no light gives."
    )
    read_noise: PerChannel | None = _option(
        None, one_or_several(not_negative), "Standard deviation of the read noise, in image values."
    )

    lam: PerChannel | None = _option(
        None,
        one_or_several(number(1e-6, 1e9)),
        "The paper's lambda: larger keeps closer to the data.",
    )
    mu: PerChannel | None = _option(
        None, one_or_several(number(0, 1e9)), "The paper's mu: larger softens edges."
    )
    alpha: float | None = _option(
        None, number(0, 1), "The paper's alpha, 0 to 1: larger keeps thin and slanted edges."
    )
    peak: PerChannel | None = _option(
        None, one_or_several(finite), "The image value that is scaled to 1."
    )
    stabilize: bool | None = _option(
        None, flag, "Smooth bright and dark regions alike for their noise."
    )
    regularizer: str = _option(
        "aitv", one_of("aitv", "tv"), "'aitv', or 'tv' for plain isotropic total variation."
    )
    preset: str = _option(
        "auto", one_of("auto", "paper"), "'auto', or 'paper' for the algorithm as published."
    )
    seed: int = _option(0, whole(0, 2**32 - 1), "Seed of the k-means restarts.")

    def __post_init__(self) -> None:
        self._set(dict(self))

    def _set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            option = _OPTIONS[name]
            if value is not None or option.default is not None:
                value = option.metadata["check"](name, value)
            object.__setattr__(self, name, value)
        self._count_classes_by_thresholds()
        self._refuse_conflicts()

    def _count_classes_by_thresholds(self) -> None:
        if self.thresholds is None:
            return
        implied = len(self.thresholds) + 1
        if self.n_classes not in (implied, Settings.n_classes, "auto"):
            raise ValueError(
                f"thresholds={self.thresholds} make {implied} classes, but "
                f"n_classes={self.n_classes}; pass thresholds=None to have them chosen."
            )
        object.__setattr__(self, "n_classes", implied)

    def _refuse_conflicts(self) -> None:
        blurs = [name for name in BLURS if self[name] is not None]
        if len(blurs) > 1:
            raise ValueError(f"{' and '.join(blurs)} each describe the blur; give only one.")
        if self.preset != "paper":
            return
        for name, published in AS_PUBLISHED.items():
            if self[name] not in (None, published):
                raise ValueError(
                    f"{name}={self[name]!r} is not part of the published method; "
                    "leave it out, or use preset='auto'."
                )

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some options changed."""
        for name in changes:
            if name not in _OPTIONS:
                close = difflib.get_close_matches(name, _OPTIONS, n=1)
                hint = (
                    f"did you mean {close[0]!r}?" if close else f"known are {', '.join(_OPTIONS)}."
                )
                raise TypeError(f"Unknown setting {name!r}; {hint}")
        changed = copy.copy(self)
        changed._set(changes)
        return changed

    def for_other_images(self, spacing: Any) -> "Settings":
        """A blur in physical units takes along the pixel size that it was set for."""
        is_physical = self.blur_sigma is not None or self.optics is not None
        return self.replace(spacing=self.spacing or spacing) if is_physical else self

    def to_dict(self) -> dict[str, Any]:
        """The options as numbers, strings and lists."""
        return {
            name: np.asarray(value).tolist() if isinstance(value, tuple | np.ndarray) else value
            for name, value in self.items()
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the options as versioned JSON."""
        settings_file.write(Path(path), self.to_dict())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Settings":
        """Read a file that `save` wrote. Options that it leaves out take their defaults."""
        try:
            return cls().replace(**settings_file.read(Path(path)))
        except (TypeError, ValueError) as error:
            raise ValueError(f"Cannot use the settings in {path}: {error}") from None

    def __getitem__(self, name: str) -> Any:
        if name not in _OPTIONS:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(_OPTIONS)

    def __len__(self) -> int:
        return len(_OPTIONS)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.to_dict() == other.to_dict()


_OPTIONS = {option.name: option for option in dataclasses.fields(Settings)}
MEANINGS = {name: option.metadata["meaning"] for name, option in _OPTIONS.items()}


def per_channel(settings: Settings, name: str, n_channels: int) -> np.ndarray:
    """An option that is given once or per channel, as one value for each channel."""
    values = np.atleast_1d(settings[name]).astype(float)
    if len(values) not in (1, n_channels):
        raise ValueError(
            f"{name} holds {len(values)} values, but {n_channels} channel(s) are in use; "
            "give one value, or one for each channel."
        )
    return np.broadcast_to(values, n_channels)


def once_or_each(values: Any) -> PerChannel:
    """The inverse of `per_channel`."""
    values = tuple(map(float, values))
    return values[0] if len(set(values)) == 1 else values
