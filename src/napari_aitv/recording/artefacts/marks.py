"""What software has burnt into the pixels: scale bars, time stamps and captions."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.recording.artefacts.padding import equal_to

Box = tuple[slice, slice]

_MOST = 0.03  # of the plane; more than this is the subject of the image
_MOST_PIECES = 200
_MARGIN = 1  # pixels that anti-aliasing shades
_FEWEST_SAMPLES = 16
_LEAST_HEIGHT = 8  # times the noise
_MOST_RIM = 0.3  # of a mark's height, in the pixels beside it
_STROKE = 5  # pixels: a stroke is thinner than this, and no shorter


def find_marks(planes: ndarray, value: tuple[float, ...]) -> list[Box]:
    """The (Y, X) boxes of marks drawn in `value`, in (plane, channel, Y, X) pixels.

    Optics blur every edge, so a saturated object rises to the value through the pixels beside it.
    A mark does not, and it is a bar or a thin stroke.
    """
    some = planes[:, :, :: max(planes.shape[2] // 64, 8), ::8].mean(axis=1)
    some = some[np.isfinite(some)]
    if len(some) < _FEWEST_SAMPLES:
        return []
    usual = float(np.median(some))
    noise = float(np.median(np.abs(np.diff(some))))
    height = float(np.mean(value)) - usual
    if not noise or abs(height) < _LEAST_HEIGHT * noise:
        return []
    equal = equal_to(value, planes)
    if equal.mean() > _MOST:
        return []
    boxes = []
    for plane, drawn in zip(planes.mean(axis=1), equal, strict=True):
        pieces, count = ndimage.label(drawn, np.ones((3, 3)))
        if count > _MOST_PIECES:
            continue
        for number, box in enumerate(ndimage.find_objects(pieces), 1):
            rows, columns = (slice(max(cut.start - _MARGIN, 0), cut.stop + _MARGIN) for cut in box)
            around = rows, columns
            piece = pieces[around] == number
            rim = ndimage.binary_dilation(piece) & ~piece
            is_sharp = rim.any() and (np.median(plane[around][rim]) - usual) / height < _MOST_RIM
            if is_sharp and _is_drawn(pieces[box] == number):
                boxes.append(around)
    covered = np.zeros(equal.shape[1:], bool)
    for box in boxes:
        covered[box] = True
    return boxes if covered.mean() < _MOST else []


def _is_drawn(piece: ndarray) -> bool:
    is_stroke = not ndimage.binary_erosion(piece, np.ones((_STROKE, _STROKE))).any()
    return max(piece.shape) >= _STROKE and bool(piece.all() or is_stroke)
