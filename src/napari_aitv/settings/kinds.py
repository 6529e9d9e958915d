"""The values of `find`, and what each means for the other stages and for the widget."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Kind:
    has_classes: bool = False
    """Its labels are classes of brightness. Any other kind is judged against its own surroundings:
    it is sought in one channel, which is smoothed lightly and not levelled."""
    is_always_numbered: bool = False
    is_deblurred: bool = True
    joins_corners: bool = False
    """Pixels that meet at a corner are one object, across chunks too."""
    controls: tuple[str, ...] = ()
    """Of those that only some kinds have."""


KINDS = {
    "regions": Kind(has_classes=True),
    "objects": Kind(has_classes=True, controls=("diameter",)),
    # The blur is a spot's shape, and the smoothing is wanted only for its background.
    "spots": Kind(
        is_always_numbered=True,
        is_deblurred=False,
        controls=("spot_size", "spot_height", "points"),
    ),
    "filaments": Kind(joins_corners=True, controls=("diameter",)),
}
