"""The range and spread of the raw values in objects, and the background around them."""

import numpy as np
from numpy import ndarray

from napari_aitv.analysis.measurements.tables import Sums, Table
from napari_aitv.runtime.compiled import helper, kernel
from napari_aitv.runtime.lazy import Window

BACKGROUND_REACH = 5  # pixels
_GLOW = 2  # pixels; a well-sampled microscope blurs an object this far into its background
_LEAST, _MOST, _SQUARES, _BACKGROUND, _BACKGROUND_PIXELS = range(5)
_LABEL_BITS = 24  # a window has fewer pixels than this counts
_NOTHING_NEAR = 2**30
_NEXT = np.uintp(1)  # an unsigned index needs no check for its sign


def intensity_sums(
    labels: ndarray, pixels: ndarray, blank: ndarray, core: Window, means: ndarray
) -> ndarray:
    """(label, channel, 5), for the `core` of (Z, Y, X) arrays. `pixels` has channels first."""
    rows = np.zeros((*means.shape, 5))
    rows[..., _LEAST], rows[..., _MOST] = np.inf, -np.inf
    nearest, scratch = np.empty((2, *labels.shape[1:]), np.int32)
    corner = core[1].start, core[2].start
    for z in range(core[0].start, core[0].stop) if len(pixels) else ():
        find_nearest(labels[z], scratch, nearest)
        values = pixels[:, z, core[1], core[2]].astype(float, "C")
        add_values(nearest, blank[z], corner, values, means, rows)
    return rows


def merged_intensities(rows: ndarray, parts: Sums, whole: Sums, group: ndarray) -> ndarray:
    """`group` says to which object of the `whole` each of the `parts` belongs."""
    merged = np.zeros((len(whole.rows), *rows.shape[1:]))
    merged[..., _LEAST], merged[..., _MOST] = np.inf, -np.inf
    # Squares about each part's own mean lose no digits, and this moves them to the whole's.
    shifts = np.nan_to_num(parts.means() - whole.means()[group])
    np.add.at(merged[..., _SQUARES], group, parts.counted() * shifts**2)
    np.add.at(merged[..., _SQUARES:], group, rows[..., _SQUARES:])
    np.minimum.at(merged[..., _LEAST], group, rows[..., _LEAST])
    np.maximum.at(merged[..., _MOST], group, rows[..., _MOST])
    return merged


def intensity_columns(sums: Sums, rows: ndarray) -> Table:
    """Each is (object, channel), with NaN where there is no value to measure."""
    has_values = sums.counted() > 0
    with np.errstate(invalid="ignore"):
        return {
            "min_intensity": np.where(has_values, rows[..., _LEAST], np.nan),
            "max_intensity": np.where(has_values, rows[..., _MOST], np.nan),
            "std_intensity": np.sqrt(rows[..., _SQUARES] / sums.counted()),
            "background_intensity": rows[..., _BACKGROUND] / rows[..., _BACKGROUND_PIXELS],
        }


@kernel
def find_nearest(labels: ndarray, along_x: ndarray, nearest: ndarray) -> None:
    """The squared distance to the nearest object within reach, and in the low bits its label."""
    height, width = labels.shape
    for y in range(height):
        for x in range(width):
            nearest[y, x] = labels[y, x] if labels[y, x] else _NOTHING_NEAR
            along_x[y, x] = nearest[y, x]
        for step in range(1, min(BACKGROUND_REACH + 1, width)):
            _take_nearer(along_x[y, step:], nearest[y, : width - step], step)
            _take_nearer(along_x[y, : width - step], nearest[y, step:], step)
    for y in range(height):
        for x in range(width):
            nearest[y, x] = _NOTHING_NEAR
        for other in range(max(y - BACKGROUND_REACH, 0), min(y + BACKGROUND_REACH + 1, height)):
            _take_nearer(nearest[y], along_x[other], other - y)


@helper
def _take_nearer(best: ndarray, offered: ndarray, step: int) -> None:
    further = np.int32((step * step) << _LABEL_BITS)
    for x in range(len(best)):
        best[x] = np.minimum(best[x], np.int32(offered[x] + further))


@kernel
def add_values(
    nearest: ndarray, blank: ndarray, corner: tuple[int, int], values: ndarray, means: ndarray,
    rows: ndarray,
) -> None:  # fmt: skip
    width = values.shape[2]
    for channel in range(len(values)):
        for y in range(values.shape[1]):
            line, gaps = nearest[y + corner[0], corner[1] :], blank[y + corner[0], corner[1] :]
            seen, x = values[channel, y], np.uintp(0)
            while x < width:
                key = line[x]
                squared, label = key >> _LABEL_BITS, key & (2**_LABEL_BITS - 1)
                row = rows[label, channel]
                if squared == 0:
                    least, most, squares = row[_LEAST], row[_MOST], 0.0
                    while x < width and line[x] == key:
                        if np.isfinite(seen[x]):
                            least, most = min(least, seen[x]), max(most, seen[x])
                            squares += (seen[x] - means[label, channel]) ** 2
                        x += _NEXT
                    row[_LEAST], row[_MOST], row[_SQUARES] = least, most, row[_SQUARES] + squares
                    continue
                if (
                    _GLOW**2 < squared <= BACKGROUND_REACH**2
                    and np.isfinite(seen[x])
                    and not gaps[x]
                ):
                    row[_BACKGROUND] += seen[x]
                    row[_BACKGROUND_PIXELS] += 1
                x += _NEXT
