"""Label colours. napari's own start with a dark brown, which a dim image swallows."""

from napari.utils.colormaps import CyclicLabelColormap

OPACITY = 0.55
_COLOURS = (
    "#ff9f1c", "#2ec4f1", "#d860d8", "#58d858", "#f5e642", "#ff5a5a", "#8c7cff", "#28d8b0",
    "#ffb0c8", "#a8c828", "#4890ff", "#d89868",
)  # fmt: skip


def label_colours(*, is_on_colour: bool) -> CyclicLabelColormap:
    """The first colour is never shown, until a shuffle deals it to some labels."""
    first = int(is_on_colour)  # orange is lost on a retina, and on most stained tissue
    return CyclicLabelColormap(colors=["#e8e8e8", *_COLOURS[first:], *_COLOURS[:first]])
