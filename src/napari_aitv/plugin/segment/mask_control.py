"""The choice of where to segment: everywhere, in the brain, or inside a layer."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_aitv.io.sniff import is_named_like_a_mask
from napari_aitv.plugin.widgets.fields import Chooser, layer_entries

BRAIN = "brain"


class MaskControl(Chooser):
    def __init__(self, viewer: ViewerModel, is_input: Callable[[Layer], bool]) -> None:
        def is_mask(layer: Layer) -> bool:
            if isinstance(layer, Image):  # one that is chosen stays on offer under any name
                return is_input(layer) and (layer is self.value or is_named_like_a_mask(layer.name))
            return is_input(layer) and isinstance(layer, Labels | Shapes)

        super().__init__(
            lambda: [
                ("None", None),
                ("Brain of a T1 head", BRAIN),
                *layer_entries(viewer, is_mask),
            ],
            "Segment only inside the brain, or inside a layer: Labels, Shapes, or an image that "
            "is named like a mask.",
        )

    @property
    def layer(self) -> Layer | None:
        return None if self.is_brain else self.value

    @property
    def is_brain(self) -> bool:
        return bool(self.value == BRAIN)

    def load(self, brain: bool) -> None:
        """Settings name no layer, so one that is chosen stays unless they ask for the brain."""
        self.value = BRAIN if brain else self.layer

    def what_is_counted(self) -> str:
        if self.value is None:
            return "The background is one of the classes."
        if self.is_brain:
            return "In the brain alone: fluid, grey and white are 3."
        return "In the mask alone: the outside is no class."
