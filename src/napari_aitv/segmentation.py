"""What the pipeline makes of a stack or a part of one, in the order of axes used inside."""

from dataclasses import dataclass

from napari_aitv.detection.object_filter import Objects
from napari_aitv.stack.images import Classes, Images, Signal


@dataclass(frozen=True, kw_only=True)
class Segmentation:
    signal: Signal
    images: Images
    classes: Classes
    objects: Objects | None
