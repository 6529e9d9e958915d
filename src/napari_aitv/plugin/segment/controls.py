"""The Segment widget's controls, and their translation to and from `Settings`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, SpinBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from napari_aitv.plugin.files.results_folder import remembered_folder
from napari_aitv.plugin.request import Request
from napari_aitv.plugin.segment.mask_control import MaskControl
from napari_aitv.plugin.segment.presets import PRESETS
from napari_aitv.plugin.segment.source_controls import SourceControls
from napari_aitv.plugin.widgets.blur_controls import BlurControls
from napari_aitv.plugin.widgets.fields import LogSlider, Numbers, PathBox, choice
from napari_aitv.plugin.widgets.layout import Fold, Text, column, labelled
from napari_aitv.settings.declaration import Form, Group, Option
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import AS_PUBLISHED, LIGHTING, MAX_CLASSES, OPTIONS, Settings
from napari_aitv.stack.axes import CHANNELS

_SIGNS = {"lam": "λ", "mu": "μ", "alpha": "\N{GREEK SMALL LETTER ALPHA}"}
_TICKED = ("smoothed", "reconstruction")
# Where the rows of the controls that are made by hand go, among those that options declare.
_BEFORE = {
    "slicewise": ["axes"],
    "background": ["levelling"],
    "dark_objects": ["mask"],
    "preset": list(_TICKED),
    "cell_stain": ["points", "cell_channel"],
}
_LAST = {Group.AXES: ["others"], Group.BLUR: ["blur"], Group.ADVANCED: ["folder"]}
_DECLARED = {name: option for name, option in OPTIONS.items() if option.caption}
_ADDITIONS = (*AS_PUBLISHED, "padding", "specks", "levelling", "folder")
_OF_SOME_KINDS = {name for kind in KINDS.values() for name in kind.controls}
_CLASS_ROWS = (
    "classes", "per_slice", "preset", "threshold_method", "levelling", "background",
    "background_method", "shading", "fading", "fill_holes", "split", "splitting", "object_method",
    "cell_channel", "cell_stain", "cell_reach",
)  # fmt: skip


def _field_for(name: str, option: Option) -> Any:
    tooltip = option.meaning
    if name == "splitting":
        return LogSlider(tooltip)
    if option.choices:
        return choice(tooltip, dict(option.choices))
    if option.form is Form.FLAG:
        return CheckBox(text=option.caption, tooltip=tooltip)
    field = Numbers(tooltip=tooltip)
    field.label = option.caption
    return field


def _held_in(field: Any) -> str:
    """The attribute of a control that holds its option's value."""
    return {Numbers: "numbers", LogSlider: "factor"}.get(type(field), "value")


def _row_for(name: str, field: Any) -> Widget:
    caption = f"{OPTIONS[name].caption} {_SIGNS.get(name, '')}".strip()
    return field if isinstance(field, CheckBox) else labelled(caption, field)


class Controls:
    changed = Signal()
    """Once for each change by the user, and once for a whole `load`."""

    def __init__(self, viewer: ViewerModel, is_input: Callable[[Layer], bool]) -> None:
        self.input = SourceControls(viewer, is_input)
        self.blur = BlurControls(viewer)
        self.find = choice(
            "Objects are regions that are numbered and measured.",
            dict(OPTIONS["find"].choices or {}),
        )
        self.sensitivity = LogSlider(OPTIONS["sensitivity"].meaning)
        self.points = CheckBox(text="Also show spots as points", tooltip="At their centres.")
        self.classes = SpinBox(value=2, min=1, max=MAX_CLASSES, tooltip="The paper's K.")
        self.counted = Text(is_caption=True)
        self.suggest = CheckBox(text="Suggest", tooltip="Count the peaks of the histogram.")
        self.smoothing = LogSlider("1 is as chosen from the noise; 2 is twice as strong.")
        self.levelling = choice(
            "Evens out uneven lighting and haze.",
            {"Automatic": "auto", "Leave as it is": "off", "Level it": "on"},
        )
        self.mask = MaskControl(viewer, is_input)
        self.smoothed = CheckBox(text="Also show the smoothed image", tooltip="The paper's u.")
        self.reconstruction = CheckBox(
            text="Also show each class at its mean",
            tooltip="The piecewise-constant reconstruction.",
        )
        self.folder = PathBox("d", "Where labels too large for memory are written.")
        self.folder.line_edit.native.setPlaceholderText("asked when needed")
        self.folder.line_edit.value = str(remembered_folder() or "")
        self.fields = {name: _field_for(name, option) for name, option in _DECLARED.items()}
        self.fields["background"].native.setPlaceholderText("of the widest")
        self._dragged: dict[str, Any] = {}
        self._lay_out()

        self.find.changed.connect(self._follow_find)
        self.fields["objects"].changed.connect(self._follow_objects)
        moves_thresholds = [
            self.fields[name] for name in (*LIGHTING, "stripes", "threshold_method", "per_slice")
        ]
        for control in (self.input, self.classes, self.suggest, self.levelling, *moves_thresholds):
            control.changed.connect(self._forget_thresholds)
        for control in (
            self.input, self.classes, self.suggest, self.smoothing.slider, self.levelling,
            self.mask, self.smoothed, self.reconstruction, *self.blur.controls,
            self.sensitivity.slider, self.points, self.input.cell_channel,
            *(field.slider if isinstance(field, LogSlider) else field
              for field in self.fields.values()),
        ):  # fmt: skip
            control.changed.connect(self._on_change)
        self.load(PRESETS["Automatic"])
        self.input.start_from_view()

    def _lay_out(self) -> None:
        self.rows: dict[str, Widget] = {
            **{name: _row_for(name, field) for name, field in self.fields.items()},
            "smoothing": labelled("Smoothing", self.smoothing),
            "classes": column(labelled("Classes", self.classes, self.suggest), self.counted),
            "sensitivity": labelled("Sensitivity", self.sensitivity),
            "points": self.points,
            "axes": labelled("Axes", self.input.axes),
            "channel": labelled("Channel", self.input.channel),
            "cell_channel": labelled("Cells by", self.input.cell_channel),
            "others": labelled("Add as channels", self.input.others.widget),
            "blur": self.blur,
            "levelling": labelled("Background", self.levelling),
            "mask": labelled("Mask", self.mask),
            "smoothed": self.smoothed,
            "reconstruction": self.reconstruction,
            "folder": labelled("Large results", self.folder),
        }
        self.first_view = column(
            labelled("Image", self.input.image),
            self.input.reading,
            self.rows["channel"],
            labelled("Find", self.find),
            self.rows["classes"],
            self.rows["sensitivity"],
            self.rows["smoothing"],
        )
        self.folds = {}
        for group in list(Group)[1:]:
            declared = [name for name, option in _DECLARED.items() if option.group is group]
            names = [row for name in declared for row in (*_BEFORE.get(name, ()), name)]
            rows = [self.rows[name] for name in (*names, *_LAST.get(group, ()))]
            self.folds[group.value] = Fold(group.value, rows)

    def settings(self) -> Settings:
        """What the controls ask for. Hidden controls do not count."""
        applies = self._what_applies()
        options = {
            name: getattr(field, _held_in(field))
            for name, field in self.fields.items()
            if applies.get(name, True) or name == "seed"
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
            "seed": options.get("seed") or 0,
            "brain": self.mask.is_brain,
            "cell_channel": self.input.cell_channel.value if applies["cell_channel"] else None,
        }
        if applies["sensitivity"]:
            sought = {"find": self.find.value, "sensitivity": self.sensitivity.factor}
            return Settings().replace(**options | sought | {"n_classes": 2})
        return Settings().replace(**options | self._dragged)

    def request(self) -> Request:
        images = tuple(name for name in _TICKED if getattr(self, name).value)
        return Request(
            source=self.input.source(),
            settings=self.settings(),
            mask=self.mask.layer,
            images=images,
            folder=self.folder.path,
            stripes=self.fields["stripes"].value,
            points=self.points.value and self.find.value == "spots",
        )

    def ask_for(self, request: Request) -> bool:
        try:
            return self.request() == request
        except (ValueError, TypeError):
            return False

    def load(self, settings: Settings) -> None:
        with self.changed.blocked():
            self.input.load(settings)
            self.blur.load(settings, self.input.source_if_valid())
            self.mask.load(settings.brain)
            self.find.value = settings.find
            self.sensitivity.factor = settings.sensitivity
            for name, field in self.fields.items():
                setattr(field, _held_in(field), settings[name])
            for name in ("objects", "track"):
                self.fields[name].value = with_prerequisites(settings)[name]
            width = settings.background
            self.levelling.value = "auto" if width is None else "on" if width else "off"
            self.suggest.value = settings.n_classes == "auto"
            self.classes.value = 2 if self.suggest.value else settings.n_classes
            self.smoothing.factor = settings.smoothing
        self.set_thresholds(settings.thresholds, settings)

    @property
    def is_dragged(self) -> bool:
        has_height = self.find.value == "spots" and bool(self.fields["spot_height"].value.strip())
        return bool(self._dragged) or has_height

    def forget_dragging(self) -> None:
        with self.changed.blocked():
            self.fields["spot_height"].numbers = None
        self.set_thresholds(None)

    def drag_spot_height(self, height: float) -> None:
        self.fields["spot_height"].numbers = float(f"{height:.3g}")

    def set_thresholds(
        self, thresholds: tuple[float, ...] | None, chosen: Settings | None = None
    ) -> None:
        """Manual thresholds refer to the corrections that were `chosen`, which so are held too."""
        held = {name: chosen[name] for name in (*LIGHTING, "stripes")} if chosen else {}
        held |= {"thresholds": thresholds, "n_classes": "auto"}
        self._dragged = {} if thresholds is None else held
        self._on_change()

    def drag_thresholds(self, thresholds: tuple[float, ...], chosen: Settings) -> None:
        """Whoever drags a threshold gets the objects of that class."""
        if self.fields["object_method"].value == "network":
            with self.changed.blocked():
                self.fields["object_method"].value = None
        self.set_thresholds(thresholds, chosen)

    def show_weights(self, chosen: Settings | None) -> None:
        """Those of the last run, in the fields that are left to be chosen."""
        for name in (*_SIGNS, "diameter", "spot_height"):
            values = np.atleast_1d([] if not chosen or chosen[name] is None else chosen[name])
            shown = " ".join(f"{float(f'{value:.3g}'):g}" for value in values)
            self.fields[name].native.setPlaceholderText(f"automatic: {shown}".removesuffix(": "))

    def show_what_applies(self) -> None:
        for name, applies in self._what_applies().items():
            self.rows[name].visible = applies
        self.classes.enabled = not self.suggest.value
        self.counted.value = self.mask.what_is_counted()
        self.rows["smoothing"].enabled = not self.fields["lam"].value.strip()
        if source := self.input.source_if_valid():
            self.blur.show_unit(source.unit)

    def _what_applies(self) -> dict[str, bool]:
        source = self.input.source_if_valid()
        layout = source.layout if source else None
        kind = KINDS[self.find.value]
        # The paper's preset has none of our additions.
        has_additions = not kind.has_classes or self.fields["preset"].value == "auto"
        may_level = has_additions and self.levelling.value != "off"
        is_on = {"objects": self.fields["objects"].value, "background": may_level}
        may_shade = has_additions and kind.has_classes
        is_on["shading"] = may_shade and self.fields["shading"].value is True
        is_on["split"] = is_on["objects"] and self.fields["split"].value
        may_track = is_on["objects"] and (not layout or layout.size("T") > 1)
        is_on["track"] = may_track and self.fields["track"].value
        may_have_cells = is_on["objects"] and len(self.input.cell_channel.choices) > 1
        is_on["cell_channel"] = may_have_cells and self.input.cell_channel.value is not None
        has_channels = bool(layout and layout.only(CHANNELS).axes)
        return {
            **dict.fromkeys(_ADDITIONS, has_additions),
            **{name: is_on[option.needs] for name, option in _DECLARED.items() if option.needs},
            "background": has_additions and self.levelling.value == "on",
            "fading": has_additions and (not layout or layout.size("TZ") > 1),
            "track": may_track,
            "cell_channel": may_have_cells,
            "slicewise": not layout or layout.size("Z") > 1,
            "per_slice": not layout or layout.size("PTZ") > 1,
            "channel": len(self.input.channel.choices) > 1,
            "others": bool(self.input.others.boxes) and not has_channels,
            "alpha": self.fields["regularizer"].value == "aitv",
            "seed": not has_additions or has_channels or len(self.input.layers) > 1,
            "classes": True,
            "preset": True,
            "sensitivity": not kind.has_classes,
            "objects": not kind.is_always_numbered,
            **{name: name in kind.controls for name in _OF_SOME_KINDS},
            **dict.fromkeys(() if kind.has_classes else _CLASS_ROWS, False),
        }

    def _follow_find(self, find: str) -> None:
        with self.changed.blocked():
            self.fields["objects"].value = find != "regions"
        if not KINDS[find].has_classes:
            self._forget_thresholds()
        self._on_change()

    def _follow_objects(self, is_on: bool) -> None:
        if KINDS[self.find.value].has_classes:
            with self.find.changed.blocked():
                self.find.value = "objects" if is_on else "regions"

    def _forget_thresholds(self) -> None:
        self._dragged = {}

    def _on_change(self) -> None:
        # A look at another channel must not cost the thresholds that were dragged, or the nuclei.
        self.input.follows_view = not self._dragged and self.input.cell_channel.value is None
        self.show_what_applies()
        self.changed.emit()
