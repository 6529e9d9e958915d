"""The edge of what was recorded: that of the array, and that of padding and other gaps."""

import numpy as np
from numpy import ndarray


def touches_border(objects: ndarray, counts: ndarray, mask: ndarray | None = None) -> ndarray:
    """By number, whether an object of (frame, Z, Y, X) is cut. A mask's outline cuts none."""
    is_cut = np.zeros(int(objects.max()) + 1, bool)
    is_cut[objects[border_of(unrecorded(counts < 0, mask))]] = True
    is_cut[0] = False
    return is_cut


def unrecorded(lacks_data: ndarray, mask: ndarray | None) -> ndarray:
    """From (frame, channel, Z, Y, X), the pixels within the mask where a channel lacks data."""
    blank = np.asarray(lacks_data.any(axis=1))
    return blank if mask is None else blank & mask


def border_of(blank: ndarray) -> ndarray:
    """The pixels of (..., Z, Y, X) that are blank, beside a blank one, or outermost."""
    border, has_gaps = blank.copy(), blank.any()
    for axis in (-3, -2, -1) if blank.shape[-3] > 1 else (-2, -1):
        along, gaps = np.moveaxis(border, axis, 0), np.moveaxis(blank, axis, 0)
        along[0] = along[-1] = True
        if has_gaps:
            along[1:] |= gaps[:-1]
            along[:-1] |= gaps[1:]
    return border
