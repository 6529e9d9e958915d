"""What is asked for: the layers to segment, and how."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari.layers import Image

from napari_aitv.plugin.layers.opened import OPENED
from napari_aitv.plugin.layers.source import Source
from napari_aitv.settings.options import AFTER_SMOOTHING, Settings
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.channels import channel_to_segment
from napari_aitv.stack.loading import suits_chunks


@dataclass(frozen=True)
class Request:
    source: Source
    settings: Settings
    """As the user set them, without what comes from the layer."""
    mask: Any = None
    images: tuple[str, ...] = ()
    """Which of "smoothed" and "reconstruction" to make as well."""
    folder: Path | None = None
    """For labels too large for memory; by default the temporary folder."""
    stripes: bool | None = None
    """As its control stands. Dragged thresholds put into `settings` what it led to."""
    points: bool = False
    """Whether to show spots as a Points layer as well."""

    @property
    def channel(self) -> int | None:
        """The number of the one channel that is segmented."""
        if self.settings.cell_channel is None and not isinstance(self.settings.channel, str):
            return self.settings.channel
        count = max(len(self.source.channel_captions()), 1)
        return channel_to_segment(self.source.completed(self.settings), count)

    @property
    def layer(self) -> Image:
        """The one that shows what is segmented."""
        layers = self.source.layers
        channel = self.channel or 0
        return layers[channel if channel < len(layers) else 0]

    @property
    def name(self) -> str:
        """Of what is segmented."""
        source = self.source
        captions = source.channel_captions()
        if self.channel is None and source.are_channels_of_a_file:
            return self.layer.metadata[OPENED].name
        if self.channel in range(len(captions)) and len(source.layers) == 1 < len(captions):
            return f"{self.layer.name} {captions[self.channel or 0]}"
        return self.layer.name

    @property
    def unit(self) -> str:
        """Of the spacing; empty if that comes from loaded settings, which name none."""
        return self.source.unit if self.source.is_calibrated or not self.settings.spacing else ""

    def smooths_like(self, other: "Request") -> bool:
        """Whether the two differ only in what acts after the smoothing."""
        late = {name: other.settings[name] for name in (*AFTER_SMOOTHING, "stripes")}
        ours = self.source, self.mask, self.stripes, self.settings.replace(**late)
        return ours == (other.source, other.mask, other.stripes, other.settings)

    def is_too_large(self) -> bool:
        settings = self.source.completed(self.settings)
        return suits_chunks(open_stack(self.source.pixels(), None, settings), settings)
