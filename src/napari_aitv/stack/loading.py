"""Whether a run fits in memory, and bringing its stack there."""

from dataclasses import replace
from math import prod

from napari_aitv.runtime.lazy import is_lazy
from napari_aitv.runtime.memory import fits, require_memory
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import BLURS, Settings
from napari_aitv.stack.axes import CHANNELS
from napari_aitv.stack.stack import Stack

# Bytes per value: for the arrays of the whole job, and for the solver's work on one part of it.
_BYTES = {"auto": (20, 28), "paper": (40, 300)}
_BLUR_BYTES = 48
_OBJECT_BYTES = (10, 40)  # likewise; objects are found in a whole frame at a time
_CELL_BYTES = 24
_TILE_BYTES, _IN_TILES = 170, 2**22  # for each pixel that a network works on; and how many may be
_MOST_FOR_LAZY = 2**32  # bytes of working memory


def bytes_needed(stack: Stack, settings: Settings) -> int:
    whole_job, one_part = _BYTES[settings.preset]
    if any(settings[name] is not None for name in BLURS):
        one_part += _BLUR_BYTES
    shape = stack.pixels.shape
    work = one_part * prod(shape[-stack.ndim :])
    if with_prerequisites(settings).objects or settings.find != "regions":
        whole_job += _OBJECT_BYTES[0] + _CELL_BYTES * settings.has_cells
        work = max(
            work,
            _OBJECT_BYTES[1] * prod(shape[-3:]) + _TILE_BYTES * min(prod(shape[-3:]), _IN_TILES),
        )
    return whole_job * prod(shape) + work


def suits_chunks(stack: Stack, settings: Settings) -> bool:
    """Whether a run is better made in chunks: it would not fit, or its large input is on disk."""
    if settings.preset == "paper" or settings.per_slice:
        return False
    needed = bytes_needed(stack, settings)
    return not fits(needed) or (is_lazy(stack.pixels) and needed > _MOST_FOR_LAZY)


def load(stack: Stack, settings: Settings) -> Stack:
    """Bring a stack into memory, if the whole job will fit there."""
    require_memory(
        bytes_needed(stack, settings),
        f"Segmenting an image of shape {stack.layout.shape}",
        "Crop it, or let segment_to_zarr take it in chunks.",
    )
    stack = stack.loaded()
    if stack.mask is not None and not stack.mask.any():
        raise ValueError("mask is empty, so there is nothing to segment; mark a region in it.")
    return without_grey_copies(stack)


def without_grey_copies(stack: Stack) -> Stack:
    """Grey that was saved as RGB is grey."""
    if not stack.is_rgb:
        return stack
    red = stack.pixels[:, :1]
    # A glance at one row tells most colour images, and spares them the full comparison.
    for part in ((0, slice(None), 0, red.shape[3] // 2), ...):
        if not ((stack.pixels[part] == red[part]) | (red[part] != red[part])).all():
            return stack
    return replace(stack, pixels=red, layout=stack.layout.without(CHANNELS), is_rgb=False)
