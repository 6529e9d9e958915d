"""The edge of what was recorded: that of the array, and that of padding and other gaps."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

_WIDE = 5  # pixels; the smoothing bridges a narrower gap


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


def blank_of(counts: ndarray, mask: ndarray | None) -> ndarray | None:
    """From (frame, channel, Z, Y, X), where no channel has data within the mask, if anywhere."""
    if counts.min() >= 0:
        return None
    blank = np.asarray((counts < 0).all(axis=1) & (True if mask is None else mask))
    return blank if blank.any() else None


def seen_pixels(counts: ndarray, mask: ndarray | None) -> ndarray:
    """From (frame, channel, Z, Y, X), the pixels within the mask and in no wide gap."""
    is_seen = np.ones(counts[:, 0].shape, bool) if mask is None else mask.copy()
    clear_wide_gaps(is_seen, counts, mask)
    return is_seen


def clear_wide_gaps(labels: ndarray, counts: ndarray, mask: ndarray | None) -> None:
    """Give the label 0 to wide gaps with all their inlets. Dead pixels and lines keep theirs."""
    if (blank := blank_of(counts, mask)) is None:
        return
    inner = np.s_[:, _WIDE:-_WIDE, _WIDE:-_WIDE]
    for frame, gaps in zip(labels, blank, strict=True):
        if frame[gaps].any():
            # Nothing was recorded beyond the edge, so a narrow margin is a wide gap too.
            padded = np.pad(gaps, ((0, 0), (_WIDE, _WIDE), (_WIDE, _WIDE)), constant_values=True)
            wide = ndimage.grey_opening(padded, (1, _WIDE, _WIDE))[inner]
            frame[ndimage.binary_propagation(wide, np.ones((3, 3, 3)), gaps)] = 0
