"""The Segment widget's controls, and their translation to and from `Settings`."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, SpinBox, Widget
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes
from psygnal import Signal

from napari_aitv.plugin.blur_controls import BlurControls
from napari_aitv.plugin.fields import LogSlider, Numbers, PathBox, choice, layer_box
from napari_aitv.plugin.layout import Fold, column, labelled
from napari_aitv.plugin.outcome import SIGNS, Request
from napari_aitv.plugin.source_controls import SourceControls
from napari_aitv.prepare.axes import CHANNELS
from napari_aitv.settings import AS_PUBLISHED, MAX_CLASSES, MEANINGS, Settings

_SWITCH = {"Automatic": None, "On": True, "Off": False}

# Controls by the name of their option: numbers that may be left empty, check boxes, and lists.
_NUMBERS = {
    "background": "Object size (px)",
    "min_size": "Least size (px)",
    "gain": "Camera gain",
    "offset": "Camera offset",
    "read_noise": "Read noise",
    "lam": "Data weight",
    "mu": "Edge softness",
    "alpha": "Thin edges",
    "peak": "Peak value",
}
_FLAGS = {
    "slicewise": "Smooth each slice alone",
    "per_slice": "Thresholds for each slice",
    "dark_objects": "Dark objects on a bright ground",
    "objects": "Number the objects",
    "fill_holes": "Fill holes",
    "split": "Split touching objects",
}
_LISTS: dict[str, tuple[str, dict[str, Any]]] = {
    "preset": ("Method", {"Best": "auto", "Exactly as published": "paper"}),
    "regularizer": ("Edge model", {"AITV": "aitv", "Plain TV": "tv"}),
    "threshold_method": (
        "Thresholds",
        {"Automatic": None, "Keep dim objects": "robust", "Plain k-means": "kmeans"},
    ),
    "refine": ("Refine outlines", _SWITCH),
    "stabilize": ("Equalise noise", _SWITCH),
}
_GROUPS = {
    "Volume and channels": "axes slicewise per_slice channel others",
    "Blur": "blur",
    "Background and mask": "levelling background dark_objects mask",
    "Objects": "objects object_class min_size fill_holes split",
    "Advanced": "smoothed reconstruction preset regularizer lam mu alpha peak stabilize "
    "threshold_method refine gain offset read_noise seed folder",
}


class Controls:
    changed = Signal()
    """Once for each change by the user, and once for a whole `load`."""

    def __init__(self, viewer: ViewerModel, is_input: Callable[[Layer], bool]) -> None:
        self.input, self.blur = SourceControls(viewer, is_input), BlurControls(viewer)
        self.classes = SpinBox(
            value=2, min=1, max=MAX_CLASSES, tooltip="The paper's K, the background included."
        )
        self.suggest = CheckBox(text="Suggest", tooltip="Count the peaks of the histogram.")
        self.smoothing = LogSlider("1 is as chosen from the noise. It moves λ and μ together.")
        self.levelling = choice(
            "Evens out uneven lighting and haze.",
            {"Automatic": "auto", "Leave as it is": "off", "Level it": "on"},
        )
        self.mask = layer_box(
            viewer,
            lambda layer: isinstance(layer, Labels | Shapes) and is_input(layer),
            "Segment only inside this Labels or Shapes layer.",
            none="None",
        )
        self.object_class = Numbers(tooltip=MEANINGS["object_class"], hint="the highest")
        self.seed = SpinBox(max=2**31 - 1, tooltip=MEANINGS["seed"])
        self.smoothed = CheckBox(text="Also show the smoothed image", tooltip="The paper's u.")
        self.reconstruction = CheckBox(
            text="Also show each class at its mean",
            tooltip="The piecewise-constant reconstruction.",
        )
        self.folder = PathBox("d", "Where labels too large for memory are written.")
        self.folder.line_edit.native.setPlaceholderText("temporary folder")
        self.fields: dict[str, Any] = {
            **{name: Numbers(tooltip=MEANINGS[name]) for name in _NUMBERS},
            **{name: CheckBox(text=text, tooltip=MEANINGS[name]) for name, text in _FLAGS.items()},
            **{name: choice(MEANINGS[name], values) for name, (_, values) in _LISTS.items()},
        }
        self.fields["background"].native.setPlaceholderText("of the widest")
        for name, sign in SIGNS.items():
            self.fields[name].tooltip = f"{sign}. {MEANINGS[name]}"
        self._dragged: dict[str, Any] = {}
        self._lay_out()

        moves_thresholds = [
            self.fields[name] for name in ("background", "threshold_method", "per_slice")
        ]
        for control in (self.input, self.classes, self.suggest, self.levelling, *moves_thresholds):
            control.changed.connect(self._forget_thresholds)
        for control in (
            self.input, self.classes, self.suggest, self.smoothing.slider, self.levelling,
            self.mask, self.object_class, self.seed, self.smoothed, self.reconstruction,
            *self.blur.controls, *self.fields.values(),
        ):  # fmt: skip
            control.changed.connect(self._on_change)
        self.load(Settings())

    def _lay_out(self) -> None:
        captions = _NUMBERS | {name: caption for name, (caption, _) in _LISTS.items()}
        self.rows: dict[str, Widget] = {
            **{n: labelled(captions[n], f) if n in captions else f for n, f in self.fields.items()},
            "smoothing": labelled("Smoothing", self.smoothing),
            "axes": labelled("Axes", self.input.axes),
            "channel": labelled("Channel", self.input.channel),
            "others": labelled("Add as channels", self.input.others.widget),
            "blur": self.blur,
            "levelling": labelled("Background", self.levelling),
            "mask": labelled("Mask", self.mask),
            "object_class": labelled("Of class", self.object_class),
            "smoothed": self.smoothed,
            "reconstruction": self.reconstruction,
            "seed": labelled("Random seed", self.seed),
            "folder": labelled("Large results", self.folder),
        }
        self.first_view = column(
            labelled("Image", self.input.image),
            self.input.reading,
            labelled("Classes", self.classes, self.suggest),
            self.rows["smoothing"],
        )
        self.folds = {
            title: Fold(title, [self.rows[name] for name in names.split()])
            for title, names in _GROUPS.items()
        }

    def settings(self) -> Settings:
        """What the controls ask for. Hidden controls do not count."""
        applies = self._what_applies()
        options = {
            name: field.numbers if isinstance(field, Numbers) else field.value
            for name, field in self.fields.items()
            if applies.get(name, True)
        }
        if applies["background"] and options["background"] is None:
            raise ValueError("To level the background, give the width of the widest object.")
        if applies["levelling"] and self.levelling.value == "off":
            options["background"] = 0
        is_volume = applies["slicewise"] and not options["slicewise"]
        options |= self.input.to_options() | self.blur.to_options(
            self.input.source_if_valid(), is_volume
        )
        options |= {
            "n_classes": "auto" if self.suggest.value else self.classes.value,
            "smoothing": self.smoothing.factor,
            "object_class": self.object_class.numbers if applies["object_class"] else None,
            "seed": self.seed.value,
        }
        return Settings().replace(**options | self._dragged)

    def request(self) -> Request:
        images = tuple(name for name in ("smoothed", "reconstruction") if getattr(self, name).value)
        folder = self.folder.path
        return Request(self.input.source(), self.settings(), self.mask.value, images, folder)

    def ask_for(self, request: Request) -> bool:
        try:
            return self.request() == request
        except (ValueError, TypeError):
            return False

    def load(self, settings: Settings) -> None:
        with self.changed.blocked():
            self.input.load(settings)
            self.blur.load(settings, self.input.source_if_valid())
            for name, field in self.fields.items():
                setattr(field, "numbers" if isinstance(field, Numbers) else "value", settings[name])
            width = settings.background
            self.levelling.value = "auto" if width is None else "on" if width else "off"
            self.suggest.value = settings.n_classes == "auto"
            self.classes.value = 2 if self.suggest.value else settings.n_classes
            self.smoothing.factor, self.seed.value = settings.smoothing, settings.seed % 2**31
            self.object_class.numbers = settings.object_class
        self.set_thresholds(settings.thresholds, settings.background)

    @property
    def has_manual_thresholds(self) -> bool:
        return bool(self._dragged)

    def set_thresholds(
        self, thresholds: tuple[float, ...] | None, background: float | None = None
    ) -> None:
        """Manual thresholds refer to one levelling of the background, which so is held too."""
        held = {"thresholds": thresholds, "background": background, "n_classes": "auto"}
        self._dragged = {} if thresholds is None else held
        self._on_change()

    def show_what_applies(self) -> None:
        for name, applies in self._what_applies().items():
            self.rows[name].visible = applies
        self.classes.enabled = not self.suggest.value
        self.rows["smoothing"].enabled = not self.fields["lam"].value.strip()
        if source := self.input.source_if_valid():
            self.blur.show_unit(source.unit)

    def _what_applies(self) -> dict[str, bool]:
        source = self.input.source_if_valid()
        layout = source.layout if source else None
        is_ours, has_objects = self.fields["preset"].value == "auto", self.fields["objects"].value
        has_channels = bool(layout and layout.only(CHANNELS).axes)
        return {
            **dict.fromkeys([*AS_PUBLISHED, "levelling", "folder"], is_ours),
            **dict.fromkeys(["object_class", "min_size", "fill_holes", "split"], has_objects),
            "background": is_ours and self.levelling.value == "on",
            "slicewise": not layout or layout.size("Z") > 1,
            "per_slice": not layout or layout.size("PTZ") > 1,
            "channel": len(self.input.channel.choices) > 1,
            "others": bool(self.input.others.boxes) and not has_channels,
            "alpha": self.fields["regularizer"].value == "aitv",
            "seed": not is_ours or has_channels or bool(self.input.others.ticked),
        }

    def _forget_thresholds(self) -> None:
        self._dragged = {}

    def _on_change(self) -> None:
        self.show_what_applies()
        self.changed.emit()
