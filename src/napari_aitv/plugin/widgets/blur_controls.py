"""The controls that describe a blur."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, FloatSpinBox
from napari.components import ViewerModel
from napari.layers import Image

from napari_aitv.plugin.layers.layer_axes import suggest_axes
from napari_aitv.plugin.layers.opened import finest
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.widgets.fields import Numbers, layer_box
from napari_aitv.plugin.widgets.layout import labelled
from napari_aitv.recording.psf import bead_psf
from napari_aitv.settings.options import BLURS, Settings
from napari_aitv.stack.axes import squeezed

_NONE, _GAUSSIAN, _MOTION, _OBJECTIVE = "None", "Gaussian", "Motion", "Microscope objective"
_BEAD, _KERNEL, _LOADED = "Bead image (a layer)", "PSF (a layer)", "PSF from the settings"
_NANOMETRES = {"nm": 1.0, "µm": 1e3, "μm": 1e3, "mm": 1e6}
_NEAR_ENOUGH = 0.1


class BlurControls(Container):
    def __init__(self, viewer: ViewerModel) -> None:
        self._loaded: np.ndarray | None = None
        self._measured: tuple[Any, np.ndarray] | None = None
        self.kind = ComboBox(
            choices=self._kinds, tooltip="The blur that is undone (the paper's A)."
        )
        self.sigma = Numbers(
            "1", "Standard deviation: one number, or one for each spatial axis.", hint=""
        )
        self.length = FloatSpinBox(value=5, min=1, max=200, step=1, tooltip="In pixels.")
        self.angle = FloatSpinBox(
            min=-360, max=360, step=5, tooltip="Degrees, counter-clockwise from X."
        )
        self.aperture = FloatSpinBox(
            value=1.4, min=0.01, max=1.7, step=0.05, tooltip="Numerical aperture."
        )
        self.wavelength = FloatSpinBox(
            value=520, min=100, max=3000, step=10, tooltip="Of the emitted light."
        )
        self.layer = layer_box(
            viewer,
            lambda layer: isinstance(layer, Image),
            "It must have the image's pixel size.",
            none="Choose a layer",
        )
        self._sigma_row = labelled("Width", self.sigma)
        self._rows = [
            (self._sigma_row, [_GAUSSIAN]),
            (labelled("Length (px)", self.length), [_MOTION]),
            (labelled("Angle (°)", self.angle), [_MOTION]),
            (labelled("NA", self.aperture), [_OBJECTIVE]),
            (labelled("Wavelength (nm)", self.wavelength), [_OBJECTIVE]),
            (labelled("Layer", self.layer), [_BEAD, _KERNEL]),
        ]
        super().__init__(
            widgets=[labelled("Blur", self.kind), *(row for row, _ in self._rows)], labels=False
        )
        self.margins = (0, 0, 0, 0)
        self.controls = (
            self.kind,
            self.sigma,
            self.length,
            self.angle,
            self.aperture,
            self.wavelength,
            self.layer,
        )
        self.kind.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def show_unit(self, unit: str) -> None:
        self._sigma_row[0].value = f"Width ({'px' if unit == 'pixel' else unit})"

    def to_options(self, source: Source | None, is_volume: bool) -> dict[str, Any]:
        kind = self.kind.value
        options: dict[str, Any] = dict.fromkeys(BLURS)
        if kind == _GAUSSIAN:
            options["blur_sigma"] = self.sigma.numbers
        elif kind == _MOTION:
            options["motion"] = self.length.value, self.angle.value
        elif kind == _OBJECTIVE:
            options["optics"] = self.aperture.value, self.wavelength.value / _nanometres(source)
        elif kind == _LOADED:
            options["psf"] = self._loaded
        elif kind != _NONE:
            kernel = self._kernel_of_layer(source)
            is_too_deep = kernel.ndim == 3 and not is_volume
            options["psf"] = kernel[kernel.max(axis=(1, 2)).argmax()] if is_too_deep else kernel
        return options

    def load(self, settings: Settings, source: Source | None) -> None:
        self._loaded = settings.psf
        self.kind.reset_choices()
        if settings.blur_sigma is not None:
            self.sigma.numbers = settings.blur_sigma
        if settings.motion:
            self.length.value, self.angle.value = settings.motion
        if settings.optics:
            self.aperture.value = settings.optics[0]
            self.wavelength.value = settings.optics[1] * _nanometres(source)
        kinds = dict(zip(BLURS, (_LOADED, _GAUSSIAN, _MOTION, _OBJECTIVE), strict=True))
        self.kind.value = next((kinds[name] for name in BLURS if settings[name] is not None), _NONE)

    def _kinds(self, _: ComboBox) -> list[str]:
        kinds = [_NONE, _GAUSSIAN, _MOTION, _OBJECTIVE, _BEAD, _KERNEL]
        return kinds if self._loaded is None else [*kinds, _LOADED]

    def _kernel_of_layer(self, source: Source | None) -> np.ndarray:
        if self.layer.value is None:
            raise ValueError("Choose the layer that shows the blur, or set Blur to None.")
        data = finest(self.layer.value)
        if np.prod(data.shape, dtype=float) > 2**23:
            raise ValueError(
                f"{self.layer.value.name!r} is too large for a PSF; crop it to one bead."
            )
        if source is not None:
            _require_same_pixel_size(self.layer.value, source)
        shape = (*squeezed(data.shape[:-2]), *data.shape[-2:])
        if self.kind.value == _KERNEL:
            return np.reshape(data, shape)
        if self._measured is None or self._measured[0] is not data:
            self._measured = data, bead_psf(np.reshape(data, shape))
        return self._measured[1]

    def _show_what_applies(self) -> None:
        for row, kinds in self._rows:
            row.visible = self.kind.value in kinds


def _require_same_pixel_size(layer: Image, source: Source) -> None:
    """Where both say what it is."""
    own = Source.of(layer, suggest_axes(layer))
    if own.unit not in _NANOMETRES or source.unit not in _NANOMETRES:
        return
    count = min(2 + (each.layout.size("Z") > 1) for each in (own, source))
    sizes = [np.multiply(each.spacing()[-count:], _nanometres(each)) for each in (own, source)]
    if not np.allclose(sizes[0], sizes[1], rtol=_NEAR_ENOUGH):
        raise ValueError(
            f"{layer.name!r} has other pixels ({own.describe()}) than the image "
            f"({source.describe()}); resample it to the image's pixel size."
        )


def _nanometres(source: Source | None) -> float:
    """In one unit of the layer's scale. A scale without a unit is taken for micrometres."""
    if source is not None and source.unit not in _NANOMETRES and set(source.spacing()) == {1}:
        raise ValueError("An objective's blur needs the pixel size; set the layer's scale in µm.")
    return _NANOMETRES.get(source.unit if source else "", 1e3)
