"""Every option of a run, each declared once."""

import dataclasses
import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.runtime.validation import (
    finite,
    flag,
    not_negative,
    number,
    one_of,
    one_or_several,
    positive,
    several,
    whole,
)
from napari_aitv.settings import checks
from napari_aitv.settings import file as settings_file
from napari_aitv.settings.checks import MAX_CLASSES
from napari_aitv.settings.declaration import Form, Group, Option, choice, option, switch
from napari_aitv.settings.kinds import KINDS

CLASS_OPTIONS = ("n_classes", "thresholds", "per_slice", "preset", "cell_channel", "cell_reach")
"""Those that only a kind with classes takes."""
BLURS = ("psf", "blur_sigma", "motion", "optics")
AS_PUBLISHED: dict[str, Any] = {
    "stabilize": False,
    "threshold_method": "kmeans",
    "refine": False,
    "background": 0.0,
    "stripes": False,
    "shading": False,
    "fading": False,
    "gain": None,
    "offset": None,
    "read_noise": None,
}
"""What our additions are in the paper. They also default to this when `lam` is given."""
LIGHTING = ("background", "background_method", "shading", "shading_share", "fading", "dark_objects")
"""The options that say which image the thresholds cut."""

PerChannel = float | tuple[float, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(Mapping[str, Any]):
    """The options of `segment`. `None` leaves a value to be chosen from the image.

    It is a mapping too, so `segment(image, **settings)` runs it.
    """

    # fmt: off
    n_classes: int | str = option(
        2, Group.MAIN, Form.WHOLE_OR_WORD, checks.class_count,
        "Number of classes, 1 to 64, or 'auto' for up to 8. The background is one of them, but "
        "not what lies outside a mask or the brain.",
        after_smoothing=True,
    )
    find: str = option(
        "regions", Group.MAIN, Form.CHOICE, one_of(*KINDS),
        "'regions' of like brightness; 'objects', the same as objects=True; 'spots', which "
        "implies objects; or 'filaments'.",
        choices={name.capitalize(): name for name in KINDS},
    )
    sensitivity: float = option(
        1.0, Group.MAIN, Form.NUMBER, number(0.01, 100),
        "For spots and filaments: 2 finds more and fainter ones, 0.5 fewer.", after_smoothing=True,
    )
    smoothing: float = option(
        1.0, Group.MAIN, Form.NUMBER, number(0.01, 100),
        "Scales the chosen smoothing: 2 is twice as strong. No effect once lam is given.",
    )

    axes: str | None = option(
        None, Group.AXES, Form.TEXT, checks.axes,
        "A letter per axis: Y, X, Z, T (time), P (position), C (channels), S (RGB).",
    )
    spacing: tuple[float, ...] | None = option(
        None, Group.AXES, Form.NUMBERS, several(positive),
        "Pixel size along each spatial axis, in the order of the axes.",
    )
    slicewise: bool = switch(
        False, Group.AXES, "Smooth each slice alone", "Smooth each Z slice alone."
    )
    per_slice: bool = switch(
        False, Group.AXES, "Thresholds for each slice",
        "Choose thresholds for each Z slice and time point alone.", after_smoothing=True,
    )
    brain: bool = option(
        False, Group.AXES, Form.FLAG, flag,
        "Find the brain in a T1 volume of a head, and segment inside it alone, as in a mask.",
    )
    channel: int | str | None = option(
        None, Group.AXES, Form.WHOLE_OR_WORD, checks.channel,
        "Use this channel alone, instead of all: its number from 0, or its name.",
    )
    channel_names: tuple[str, ...] | None = option(
        None, Group.AXES, Form.TEXTS, several(checks.text), "A name for each channel."
    )

    psf: np.ndarray | None = option(
        None, Group.BLUR, Form.IMAGE, checks.psf,
        "Blur kernel, centred at size // 2. A 2D kernel blurs each Z slice.",
    )
    blur_sigma: float | tuple[float, ...] | None = option(
        None, Group.BLUR, Form.NUMBERS, one_or_several(not_negative),
        "Gaussian blur: its standard deviation in the unit of spacing, once or per spatial axis.",
    )
    motion: tuple[float, ...] | None = option(
        None, Group.BLUR, Form.NUMBERS, several(finite, (2,)),
        "Motion blur: length in pixels, and angle in degrees.", parts=("LENGTH", "ANGLE"),
    )
    optics: tuple[float, ...] | None = option(
        None, Group.BLUR, Form.NUMBERS, several(positive, (2,)),
        "Blur of an objective: numerical aperture, and wavelength in the unit of spacing.",
        parts=("NA", "WAVELENGTH"),
    )

    dark_objects: bool | str = option(
        False, Group.RECORDING, Form.FLAG, checks.polarity,
        "The objects are dark on a bright background, so the brightest class is 0; 'auto' looks.",
        caption="Objects are", choices={"Automatic": "auto", "Bright": False, "Dark": True},
        after_smoothing=True,
    )
    background: float | None = option(
        None, Group.RECORDING, Form.NUMBER, checks.background,
        "Level the background, keeping objects up to this many pixels wide; 0 leaves it as it is.",
        caption="Object size (px)", after_smoothing=True,
    )
    background_method: str | None = choice(
        {"Automatic": None, "A smooth surface": "surface", "A grey opening": "opening"},
        Group.RECORDING, "Level with",
        "'surface' is fitted between the objects; 'opening' follows steps in the background, and "
        "is the choice for a given width.",
        after_smoothing=True, needs="background",
    )
    shading: bool | None = switch(
        None, Group.RECORDING, "Shading",
        "Even out a smooth gain across the field, or the bias of a scan.",
        after_smoothing=True,
    )
    shading_share: float | None = option(
        None, Group.RECORDING, Form.NUMBER, number(0.01, 1),
        "With shading=True, how much of the measured gain to take off, up to 1; all if unset.",
        caption="Share of it", after_smoothing=True, needs="shading",
    )
    fading: bool | None = switch(
        None, Group.RECORDING, "Fading", "Even out dimming with depth, and bleaching with time.",
        after_smoothing=True,
    )
    stripes: bool | None = switch(
        None, Group.RECORDING, "Stripes", "Take off an offset of each row or column."
    )
    padding: bool = switch(
        True, Group.RECORDING, "Ignore padding and marks",
        "Look for padding and burnt-in marks, and take them for no data.",
    )
    specks: bool = switch(
        True, Group.RECORDING, "Mend hot pixels",
        "Fill in single pixels that are sharper than any optics could make them.",
    )

    objects: bool = switch(
        False, Group.OBJECTS, "Number the objects", "Find separate objects, and number them.",
        after_smoothing=True,
    )
    object_method: str | None = choice(
        {"Automatic": None, "The network": "network", "One class": "classes"},
        Group.OBJECTS, "Outlined by",
        "'network', or 'classes' for the pieces of one class. Unset, it is 'classes' for whoever "
        "steers those.",
        after_smoothing=True, needs="objects",
    )
    diameter: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, positive,
        "Of a usual object, in the unit of spacing; of a filament, its width; of a long object, "
        "up to twice that.",
        caption="Diameter", after_smoothing=True, needs="objects",
    )
    object_class: int | None = option(
        None, Group.OBJECTS, Form.WHOLE, whole(0, MAX_CLASSES),
        "The label that is turned into objects; the highest if unset.",
        caption="Of class", after_smoothing=True, needs="objects",
    )
    min_size: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, not_negative, "Drop objects of fewer pixels than this.",
        caption="Least size (px)", after_smoothing=True, needs="objects",
    )
    max_size: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, positive, "Drop objects of more pixels than this.",
        caption="Most size (px)", after_smoothing=True, needs="objects",
    )
    exclude_border: bool = switch(
        False, Group.OBJECTS, "Drop objects at the border",
        "Drop objects that are cut by the edge of what was recorded.",
        after_smoothing=True, needs="objects",
    )
    fill_holes: bool = switch(
        True, Group.OBJECTS, "Fill holes", "Fill the holes in objects.",
        after_smoothing=True, needs="objects",
    )
    split: bool = switch(
        True, Group.OBJECTS, "Split touching objects", "Split touching objects.",
        after_smoothing=True, needs="objects",
    )
    splitting: float = option(
        1.0, Group.OBJECTS, Form.NUMBER, number(0.01, 100),
        "How readily touching objects are split: 2 gives more pieces, 0.5 fewer.",
        caption="Splitting", after_smoothing=True, needs="split",
    )
    spot_size: float | tuple[float, ...] | None = option(
        None, Group.OBJECTS, Form.NUMBERS, one_or_several(positive),
        "A spot's standard deviation in the unit of spacing, once or per spatial axis.",
        caption="Spot size", after_smoothing=True,
    )
    spot_height: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, not_negative,
        "The least height of a spot over its surroundings, in image values. By default, the valley "
        "between the spots and the grain, or 0 if there is none.",
        caption="Least height", after_smoothing=True,
    )
    cell_channel: int | str | None = option(
        None, Group.OBJECTS, Form.WHOLE_OR_WORD, checks.channel,
        "Grow each object into its cell by this channel, a stain of the cytoplasm or of the "
        "membranes: its number or its name.",
        after_smoothing=True,
    )
    cell_stain: str | None = choice(
        {"Automatic": None, "The cytoplasm": "cytoplasm", "The membranes": "membranes"},
        Group.OBJECTS, "It stains", "What cell_channel shows: 'cytoplasm' or 'membranes'.",
        after_smoothing=True, needs="cell_channel",
    )
    cell_reach: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, positive,
        "How far a cell may reach past its nucleus, in the unit of spacing. Alone, it widens each "
        "object by that much.",
        caption="Cell reach", after_smoothing=True, needs="objects",
    )
    track: bool = switch(
        False, Group.OBJECTS, "Track through time", "An object keeps its number through time.",
        after_smoothing=True, needs="objects",
    )
    lineage: bool = switch(
        False, Group.OBJECTS, "Find divisions",
        "Track, and give both daughters of a division new numbers and a parent_track.",
        after_smoothing=True, needs="track",
    )
    time_step: float | None = option(
        None, Group.OBJECTS, Form.NUMBER, positive,
        "Seconds from one frame to the next, for speeds. The widget and the command take the "
        "file's.",
        caption="Time step (s)", after_smoothing=True, needs="track",
    )

    preset: str = choice(
        {"Best": "auto", "Exactly as published": "paper"}, Group.ADVANCED, "Method",
        "'auto', or 'paper' for the algorithm as published, whose results never change.",
    )
    regularizer: str = choice(
        {"AITV": "aitv", "Plain TV": "tv"}, Group.ADVANCED, "Edge model",
        "'aitv', or 'tv' for plain isotropic total variation.",
    )
    lam: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(number(1e-6, 1e9)),
        "The paper's lambda: larger keeps closer to the data.", caption="Data weight",
    )
    mu: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(number(0, 1e9)),
        "The paper's mu: larger softens edges.", caption="Edge softness",
    )
    alpha: float | None = option(
        None, Group.ADVANCED, Form.NUMBER, number(0, 1),
        "The paper's alpha, 0 to 1: larger keeps thin and slanted edges.", caption="Thin edges",
    )
    peak: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(finite),
        "The image value that the paper's weights scale to 1.", caption="Peak value",
    )
    stabilize: bool | None = switch(
        None, Group.ADVANCED, "Equalise noise",
        "Smooth bright and dark regions alike for their noise.",
    )
    thresholds: tuple[float, ...] | None = option(
        None, Group.ADVANCED, Form.NUMBERS, checks.thresholds,
        "Class boundaries in image values, rising. They set the class count.", after_smoothing=True,
    )
    threshold_method: str | None = choice(
        {"Automatic": None, "Keep dim objects": "robust", "Plain k-means": "kmeans"},
        Group.ADVANCED, "Thresholds",
        "'robust' keeps dim and rare objects; 'kmeans' is the paper's rule.", after_smoothing=True,
    )
    refine: bool | None = switch(
        None, Group.ADVANCED, "Refine outlines",
        "Fit the outlines to the counts and to local brightness. Off for given thresholds.",
        after_smoothing=True,
    )
    gain: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(positive),
        "Image values per detected photon.", caption="Camera gain",
    )
    offset: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(finite),
        "The image value that no light gives.", caption="Camera offset",
    )
    read_noise: PerChannel | None = option(
        None, Group.ADVANCED, Form.NUMBERS, one_or_several(not_negative),
        "Standard deviation of the read noise, in image values.", caption="Read noise",
    )
    seed: int = option(
        0, Group.ADVANCED, Form.WHOLE, whole(0, 2**32 - 1), "Seed of the k-means restarts.",
        caption="Random seed", after_smoothing=True,
    )
    # fmt: on

    def __post_init__(self) -> None:
        self._set({n: value for n, value in vars(self).items() if value is not _DEFAULTS[n]})

    def _set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if value is not _DEFAULTS[name]:
                value = OPTIONS[name].check(name, value)
            object.__setattr__(self, name, value)
        self._count_classes_by_thresholds()
        if self.find == "objects":
            vars(self).update(find="regions", objects=True)
        self._refuse_conflicts()
        if KINDS[self.find].is_always_numbered:
            object.__setattr__(self, "objects", True)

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
        for name in () if KINDS[self.find].has_classes else CLASS_OPTIONS:
            if self[name] != getattr(Settings, name):
                raise ValueError(
                    f"{name}={self[name]!r} applies to find='regions', and not to "
                    f"find={self.find!r}; leave it out."
                )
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
            if name not in OPTIONS:
                close = difflib.get_close_matches(name, OPTIONS, n=1)
                hint = (
                    f"did you mean {close[0]!r}?" if close else f"known are {', '.join(OPTIONS)}."
                )
                raise TypeError(f"Unknown setting {name!r}; {hint}")
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        changed._set(changes)
        return changed

    @property
    def has_cells(self) -> bool:
        return self.cell_channel is not None or self.cell_reach is not None

    def filled(self, defaults: Mapping[str, Any]) -> "Settings":
        """A copy that takes from `defaults` whatever is left to be chosen."""
        return self.replace(**{n: value for n, value in defaults.items() if self[n] is None})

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
        if name not in OPTIONS:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(OPTIONS)

    def __len__(self) -> int:
        return len(OPTIONS)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.to_dict() == other.to_dict()


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in dataclasses.fields(Settings)}
_DEFAULTS = {name: getattr(Settings, name) for name in OPTIONS}
AFTER_SMOOTHING = tuple(name for name, declared in OPTIONS.items() if declared.after_smoothing)


def per_channel(settings: Settings, name: str, n_channels: int) -> np.ndarray:
    """An option that is given once or per channel, as one value for each channel."""
    values = np.atleast_1d(settings[name]).astype(float)
    if len(values) not in (1, n_channels):
        raise ValueError(
            f"{name} holds {len(values)} values, but {n_channels} channel(s) are in use; "
            "give one value, or one for each channel."
        )
    return np.broadcast_to(values, n_channels)


def option_or(settings: Settings, name: str, chosen: np.ndarray) -> np.ndarray:
    return chosen if settings[name] is None else per_channel(settings, name, len(chosen))


def require_one_channel(settings: Settings, n_channels: int) -> None:
    if settings.thresholds is not None and n_channels > 1:
        raise ValueError(
            f"thresholds apply to one channel, but {n_channels} are in use; "
            "pick one with channel=, or pass thresholds=None."
        )


def once_or_each(values: Any) -> PerChannel:
    """The inverse of `per_channel`."""
    values = tuple(map(float, values))
    return values[0] if len(set(values)) == 1 else values
