"""What software has burnt into the pixels: scale bars, time stamps and captions."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.recording.artefacts.padding import equal_to

Box = tuple[slice, slice]

_MOST = 0.03  # of the plane; more than this is the subject of the image
_MOST_PIECES = 200
_MARGIN = 1  # pixels that anti-aliasing shades


def find_marks(planes: ndarray, value: tuple[float, ...]) -> list[Box]:
    """The (Y, X) boxes of marks drawn in `value`, in (plane, channel, Y, X) pixels.

    Optics blur every edge, so a saturated object rises to the value through the pixels beside it.
    A mark does not, and it is a bar or a thin stroke.
    """
    some = planes[:, :, :: max(planes.shape[2] // 64, 8), ::8].mean(axis=1)
    some = some[np.isfinite(some)]
    if len(some) < 16:
        return []
    usual, noise = float(np.median(some)), float(np.median(np.abs(np.diff(some))))
    height = float(np.mean(value)) - usual
    if not noise or abs(height) < 8 * noise:
        return []
    equal, grey, boxes = equal_to(value, planes), planes.mean(axis=1), []
    if equal.mean() > _MOST:
        return []
    for plane, drawn in zip(grey, equal, strict=True):
        pieces, count = ndimage.label(drawn, np.ones((3, 3)))
        for number, box in enumerate(ndimage.find_objects(pieces)[:_MOST_PIECES], 1):
            around = _widened(box, _MARGIN)
            piece = pieces[around] == number
            rim = ndimage.binary_dilation(piece) & ~piece
            is_sharp = rim.any() and (np.median(plane[around][rim]) - usual) / height < 0.3
            if count <= _MOST_PIECES and is_sharp and _is_drawn(pieces[box] == number):
                boxes.append(around)
    covered = np.zeros(equal.shape[1:], bool)
    for box in boxes:
        covered[box] = True
    return boxes if covered.mean() < _MOST else []


def _is_drawn(piece: ndarray) -> bool:
    is_stroke = not ndimage.binary_erosion(piece, np.ones((5, 5))).any()
    return max(piece.shape) >= 5 and bool(piece.all() or is_stroke)


def _widened(box: Box, by: int) -> Box:
    rows, columns = (slice(max(cut.start - by, 0), cut.stop + by) for cut in box)
    return rows, columns
