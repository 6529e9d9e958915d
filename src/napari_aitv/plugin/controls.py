"""The Segment widget's controls, and their translation to and from `Settings`."""

from typing import Any

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FileEdit,
    Label,
    LineEdit,
    Select,
    SpinBox,
    Widget,
)
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from napari_aitv.plugin.blur_controls import BlurControls
from napari_aitv.plugin.fields import LogSlider, Numbers, choice
from napari_aitv.plugin.outcome import LARGE_RESULTS, Request
from napari_aitv.plugin.panel import Fold, column, labelled, layer_box, text
from napari_aitv.plugin.source import Source, finest, suggest_axes
from napari_aitv.prepare.axes import CHANNELS
from napari_aitv.settings import AS_PUBLISHED, MAX_CLASSES, MEANINGS, Settings

_AUTO_CLASSES = 1  # the spin box's lowest value reads "Suggest"
_NUMBERS = {
    "background": "Widest object (px)",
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
_SWITCH = {"Automatic": None, "On": True, "Off": False}
_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "preset": ("Method", {"Best": "auto", "Exactly_as_published": "paper"}),
    "regularizer": ("Edge model", {"AITV": "aitv", "Plain_TV": "tv"}),
    "threshold_method": (
        "Thresholds",
        {"Automatic": None, "Keep_dim_objects": "robust", "Plain_k-means": "kmeans"},
    ),
    "refine": ("Refine outlines", _SWITCH),
    "stabilize": ("Equalise noise", _SWITCH),
}
_SYMBOLS = {"lam": "λ. ", "mu": "μ. ", "alpha": "\N{GREEK SMALL LETTER ALPHA}. "}


class Controls:
    """`changed` fires once for each change by the user, and once for a whole `load`."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel, is_input: Any) -> None:
        self._viewer, self._is_input = viewer, is_input
        self.image = layer_box(
            viewer,
            lambda layer: isinstance(layer, Image) and is_input(layer),
            "The layer to segment.",
        )
        self.reading = text()
        self.classes = SpinBox(
            value=2,
            min=_AUTO_CLASSES,
            max=MAX_CLASSES,
            tooltip="Number of classes, the background included (the paper's K). Go below 2 to have it suggested.",
        )
        self.classes.native.setSpecialValueText("Suggest")
        self.smoothing = LogSlider(
            "1 is as chosen from the noise. It moves the paper's λ and μ together."
        )
        self.axes = LineEdit(tooltip=MEANINGS["axes"])
        self.channel = ComboBox(
            choices=self._channels, tooltip="All channels together, or one alone."
        )
        self.others = Select(
            choices=self._other_layers, tooltip="Other layers to use as further channels."
        )
        self.others.max_height = 66
        self.blur = BlurControls(viewer)
        self.levelling = choice(
            "Evens out uneven lighting and haze.",
            Automatic="auto",
            Leave_as_it_is="off",
            Level="on",
        )
        self.mask = layer_box(
            viewer,
            lambda layer: isinstance(layer, Labels | Shapes) and is_input(layer),
            "Segment only inside this Labels or Shapes layer.",
            none="None",
        )
        self.object_class = SpinBox(
            min=-1, max=MAX_CLASSES, value=-1, tooltip=MEANINGS["object_class"]
        )
        self.object_class.native.setSpecialValueText("Highest")
        self.seed = SpinBox(max=2**31 - 1, tooltip=MEANINGS["seed"])
        self.smoothed = CheckBox(text="Also show the smoothed image", tooltip="The paper's u.")
        self.reconstruction = CheckBox(
            text="Also show each class at its mean",
            tooltip="The piecewise-constant reconstruction.",
        )
        self.folder = FileEdit(
            value=LARGE_RESULTS, mode="d", tooltip="Where labels too large for memory are written."
        )
        self.folder.choose_btn.text = "…"
        self.fields: dict[str, Any] = {
            **{name: Numbers(tooltip=_SYMBOLS.get(name, "") + MEANINGS[name]) for name in _NUMBERS},
            **{
                name: CheckBox(text=label, tooltip=MEANINGS[name]) for name, label in _FLAGS.items()
            },
            **{name: choice(MEANINGS[name], **values) for name, (_, values) in _CHOICES.items()},
        }
        self._pinned: dict[str, Any] = {}
        self._lay_out()

        self.image.changed.connect(self._on_image)
        self.classes.changed.connect(self._forget_thresholds)
        for widget in (
            self.channel,
            self.others,
            self.levelling,
            self.fields["background"],
            self.fields["threshold_method"],
            self.fields["per_slice"],
        ):
            widget.changed.connect(self._forget_thresholds)
        for group in (self.first_view, *self.folds.values()):
            for widget in _leaves(group):
                widget.changed.connect(self._on_change)
        self.load(Settings())
        self._on_image()

    def _lay_out(self) -> None:
        labels = _NUMBERS | {name: label for name, (label, _) in _CHOICES.items()}
        self.rows: dict[str, Widget] = {
            name: labelled(labels[name], field) if name in labels else field
            for name, field in self.fields.items()
        }
        for name, label in (
            ("axes", "Axes"), ("channel", "Channel"), ("others", "Add as channels"),
            ("levelling", "Background"), ("mask", "Mask"), ("object_class", "Of class"),
            ("seed", "Random seed"), ("folder", "Large results"), ("smoothing", "Smoothing"),
        ):  # fmt: skip
            self.rows[name] = labelled(label, getattr(self, name))
        self.rows |= {
            "blur": self.blur,
            "smoothed": self.smoothed,
            "reconstruction": self.reconstruction,
        }
        self.first_view = column(
            labelled("Image", self.image),
            labelled("", self.reading),
            labelled("Classes", self.classes),
            self.rows["smoothing"],
        )
        groups = {
            "Volume and channels": "axes slicewise per_slice channel others",
            "Blur": "blur",
            "Background and mask": "levelling background dark_objects mask",
            "Objects": "objects object_class min_size fill_holes split",
            "Advanced": "smoothed reconstruction preset regularizer lam mu alpha peak stabilize "
            "threshold_method refine gain offset read_noise seed folder",
        }
        self.folds = {
            title: Fold(title, [self.rows[n] for n in names.split()])
            for title, names in groups.items()
        }

    def source(self) -> Source:
        if self.image.value is None:
            raise ValueError("There is no image to segment. Open one, or try File > Open Sample.")
        return Source.of(
            [self.image.value, *self.others.value], self.axes.value.replace(" ", "") or None
        )

    def settings(self) -> Settings:
        """What the controls ask for. Hidden controls do not count."""
        source = self._source_if_valid()
        applies = self._what_applies(source)
        options = {name: self._value(name) for name in self.fields if applies.get(name, True)}
        if applies["levelling"] and self.levelling.value != "auto":
            options["background"] = options.get("background") or 0
            if self.levelling.value == "on" and not options["background"]:
                raise ValueError("To level the background, give the width of the widest object.")
        is_volume = applies["slicewise"] and not options["slicewise"]
        options |= self.blur.options(source, is_volume)
        if source and source.layer_axes != suggest_axes(source.layer):
            options["axes"] = source.layer_axes
        return Settings().replace(
            **options
            | {
                "n_classes": "auto" if self.classes.value == _AUTO_CLASSES else self.classes.value,
                "smoothing": self.smoothing.factor,
                "channel": self.channel.value,
                "object_class": None if self.object_class.value < 0 else self.object_class.value,
                "seed": self.seed.value,
            }
            | self._pinned
        )

    def request(self) -> Request:
        images = tuple(name for name in ("smoothed", "reconstruction") if getattr(self, name).value)
        return Request(self.source(), self.settings(), self.mask.value, images, self.folder.value)

    def load(self, settings: Settings) -> None:
        with self.changed.blocked():
            shape = () if self.image.value is None else finest(self.image.value).shape
            if settings.axes and len(settings.axes) == len(shape):
                self.axes.value = settings.axes
            for name, field in self.fields.items():
                setattr(field, "numbers" if isinstance(field, Numbers) else "value", settings[name])
            self.levelling.value = {None: "auto", 0: "off"}.get(settings.background, "on")
            self.classes.value = (
                _AUTO_CLASSES if settings.n_classes == "auto" else settings.n_classes
            )
            self.smoothing.factor = settings.smoothing
            self.object_class.value = -1 if settings.object_class is None else settings.object_class
            self.seed.value = settings.seed % 2**31
            self.blur.load(settings, self._source_if_valid())
            self._wanted_channel = settings.channel
            self.channel.reset_choices()
            self.channel.value = settings.channel
            self._pinned = {
                name: settings[name]
                for name in ("thresholds", "spacing")
                if settings[name] is not None
            }
        self._on_change()

    @property
    def has_manual_thresholds(self) -> bool:
        return "thresholds" in self._pinned

    def set_thresholds(
        self, thresholds: tuple[float, ...] | None, background: float | None = None
    ) -> None:
        """Manual thresholds refer to one levelling of the background, which so is held too."""
        self._forget_thresholds()
        if thresholds is not None:
            self._pinned |= {
                "thresholds": thresholds,
                "background": background,
                "n_classes": "auto",
            }
        self._on_change()

    def _forget_thresholds(self) -> None:
        self._pinned = {name: value for name, value in self._pinned.items() if name == "spacing"}

    _wanted_channel: int | None = None

    def _value(self, name: str) -> Any:
        field = self.fields[name]
        return field.numbers if isinstance(field, Numbers) else field.value

    def _source_if_valid(self) -> Source | None:
        try:
            return self.source()
        except ValueError:
            return None

    def _channels(self, _: ComboBox) -> list[tuple[str, int | None]]:
        source = self._source_if_valid() if hasattr(self, "others") else None
        layout = source.layout if source else None
        names = [
            f"Channel {c}"
            for c in range(layout.size(CHANNELS) if layout and layout.only(CHANNELS).axes else 0)
        ]
        if layout and layout.size("S") > 2:
            names = ["Red", "Green", "Blue"]
        names += [f"Channel {c}" for c in range(len(names), (self._wanted_channel or -1) + 1)] or [
            "Channel 0"
        ] * (self._wanted_channel == 0 and not names)
        return [("All", None), *((name, c) for c, name in enumerate(names))]

    def _other_layers(self, _: Select) -> list[tuple[str, Layer]]:
        image = self.image.value
        alike = (
            layer
            for layer in self._viewer.layers
            if isinstance(layer, Image) and layer is not image
        )
        return [
            (layer.name, layer)
            for layer in alike
            if image is not None
            and self._is_input(layer)
            and finest(layer).shape == finest(image).shape
        ]

    def _what_applies(self, source: Source | None) -> dict[str, bool]:
        layout = source.layout if source else None
        is_ours, has_objects = self.fields["preset"].value == "auto", self.fields["objects"].value
        has_channels = bool(layout and layout.only(CHANNELS).axes)
        return {
            **dict.fromkeys([*AS_PUBLISHED, "levelling", "folder"], is_ours),
            **dict.fromkeys(["object_class", "min_size", "fill_holes", "split"], has_objects),
            "background": is_ours and self.levelling.value == "on",
            "slicewise": not layout or layout.size("Z") > 1,
            "per_slice": not layout or layout.size("PTZ") > 1,
            "channel": len(self.channel.choices) > 1,
            "others": bool(self.others.choices) and not has_channels,
            "alpha": self.fields["regularizer"].value == "aitv",
            "seed": not is_ours or has_channels or bool(self.others.value),
        }

    def _on_image(self) -> None:
        layer = self.image.value
        if layer is not self._layer_read:
            self._layer_read, self._wanted_channel, self._pinned = layer, None, {}
            with self.changed.blocked():
                self.others.value = []
                self.axes.value = "" if layer is None else suggest_axes(layer)
        self._on_change()

    _layer_read: Image | None = None

    def _on_change(self) -> None:
        self.refresh()
        self.changed.emit()

    def refresh(self) -> None:
        """Show how the layer is read, and only the controls that apply to it."""
        with self.changed.blocked(), self.others.changed.blocked(), self.channel.changed.blocked():
            self.others.reset_choices()
            self.channel.reset_choices()
        source = None
        try:
            source = self.source()
            self.reading.value = source.describe()
            self.blur.show_unit(source.unit)
        except ValueError as error:
            self.reading.value = str(error)
        for name, applies in self._what_applies(source).items():
            self.rows[name].visible = applies
        self.rows["smoothing"].enabled = not self.fields["lam"].value.strip()


def _leaves(widget: Widget) -> list[Widget]:
    """The controls that hold a value."""
    if isinstance(widget, Fold):
        return _leaves(widget.body)
    if isinstance(widget, Container) and not isinstance(widget, FileEdit):
        return [leaf for child in widget for leaf in _leaves(child)]
    return [] if isinstance(widget, Label) else [widget]
