"""What tells a pixel of a filament: filter responses at several widths, as (feature, Z, Y, X)."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.extremes import largest_near
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.grid import enlarge, shrink
from napari_aitv.runtime.compiled import kernel, larger, smaller
from napari_aitv.runtime.team import SOLO

REACH = 40
"""Pixels: how far the features look, to any extent that matters."""
_WIDTHS = {2: (0.7, 1.2, 2.0, 3.4, 5.5), 3: (0.8, 1.6, 3.2)}
_GROUND = 9.0
_DIRECTIONS = 12
ZERO, ONE, HALF = np.float32(0), np.float32(1), np.float32(0.5)


def blurred(values: ndarray, width: float, spacing: Sequence[float]) -> ndarray:
    return gaussian(values, np.divide(width, spacing), SOLO)


def image_features(
    image: ndarray, smoothed: ndarray, spacing: Sequence[float], strength: float, spare: int
) -> ndarray:
    """Both images are in deviations of the noise, with filaments bright. `spare` rows are left."""
    ndim = 2 + (len(image) > 1)
    block = (4 if spacing[0] < 1.5 else 2 if spacing[0] < 3 else 1, 4, 4)  # on the chunks' grid
    means = shrink(image, np.broadcast_to(ZERO, image.shape).copy(), block)
    ground = enlarge(
        blurred(means, _GROUND, np.multiply(spacing, block).tolist()), block, image.shape
    )
    rows, steps = _WIDTHS[ndim], np.array(spacing, np.float32)
    out = np.empty(
        ((ndim + 2) * len(rows) + (8 if ndim == 2 else 4) + 2 + spare, *image.shape), np.float32
    )
    out[0], out[1], at = image - ground, smoothed - ground, 2
    soft = [blurred(image, width, spacing) for width in rows]
    for width, values in zip(rows, soft, strict=True):
        np.subtract(values, ground, out=out[at])
        derivatives(values, steps, np.float32(width), out[at + 1 : at + ndim + 2])
        at += ndim + 2
    if ndim == 2:
        along_lines(soft[0] - soft[3], 6, 1, spacing, out[at : at + 2])
        along_lines(soft[1] - soft[4], 7, 2, spacing, out[at + 2 : at + 4])
        at += 4
    # An edge lies halfway up the crest beside it.
    for values, reach in ((out[2], 2), (out[2 + ndim + 2], 6)):
        out[at] = _largest_near(values, reach, spacing)
        at += 1
    squash(out[:at].reshape(-1))
    out[at] = (out[2] - out[at - 2] / 2) / (np.abs(out[at - 2]) + HALF)
    out[at + 1] = np.log(strength)
    return out


def belief_features(odds: ndarray, spacing: Sequence[float], out: ndarray) -> None:
    """What a first judgement says of each pixel's surroundings, which joins faint stretches."""
    belief = 1 / (1 + np.exp(-odds.clip(-20, 20)))
    out[0], out[1] = odds.clip(-8, 8) / 4, blurred(belief, 1, spacing)
    wide = out[2] = blurred(belief, 2.5, spacing)
    if len(odds) == 1:
        along_lines(belief, 2, 1, spacing, out[3:5])
        along_lines(belief, 5, 1, spacing, out[5:7])
        along_lines(out[1], 6, 2, spacing, out[7:9])
    else:
        derivatives(wide, np.array(spacing, np.float32), np.float32(5), out[3:7])
        out[7], out[8] = belief, _largest_near(belief, 2, spacing)


BELIEF_FEATURES = 9


def _largest_near(values: ndarray, reach: int, spacing: Sequence[float]) -> ndarray:
    return largest_near(values, [2 * round(reach / step) + 1 for step in spacing])


def along_lines(
    values: ndarray, count: int, step: int, spacing: Sequence[float], out: ndarray
) -> None:
    """The most and the least mean of a plane along a line, over `count` pixels each way."""
    turns = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    ways = np.stack([np.sin(turns), np.cos(turns)], axis=1) / spacing[1:]
    ways /= np.abs(ways).max(axis=1, keepdims=True)
    offsets = np.rint(ways[:, None] * step * np.arange(1, count + 1)[:, None]).astype(np.intp)
    padded = np.pad(values[0], count * step, "edge")
    extremes(padded, offsets, np.empty(values.shape[2], np.float32), out[0, 0], out[1, 0])


@kernel
def extremes(
    padded: ndarray, offsets: ndarray, total: ndarray, most: ndarray, least: ndarray
) -> None:
    margin, share = (padded.shape[1] - len(total)) // 2, HALF / np.float32(offsets.shape[1])
    for y in range(len(most)):
        high, low = most[y], least[y]
        for line in range(len(offsets)):
            for x in range(len(total)):
                total[x] = ZERO
            for k in range(offsets.shape[1]):
                dy, dx = offsets[line, k, 0], offsets[line, k, 1]
                a, b = (
                    padded[y + margin + dy, margin + dx :],
                    padded[y + margin - dy, margin - dx :],
                )
                for x in range(len(total)):
                    total[x] += share * (a[x] + b[x])
            for x in range(len(total)):
                high[x] = larger(high[x], total[x]) if line else total[x]
                low[x] = smaller(low[x], total[x]) if line else total[x]


@kernel
def squash(values: ndarray) -> None:
    """Linear in the noise, and like a fourth root beyond it, so that any brightness is in range."""
    for i in range(len(values)):
        values[i] /= np.sqrt(np.sqrt(ONE + abs(values[i]) ** 3 / np.float32(8)))


@kernel
def derivatives(values: ndarray, steps: ndarray, width: np.float32, out: ndarray) -> None:
    """The slope, and the curvatures from the lowest up, each scaled to `width`."""
    depth, height, length = values.shape
    kz, ky, kx = width / steps[0], width / steps[1], width / steps[2]
    quarter = np.float32(0.25)
    for z in range(depth):
        back, plane, front = values[max(z - 1, 0)], values[z], values[min(z + 1, depth - 1)]
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(length):
                left, right, twice = (
                    max(x - 1, 0),
                    min(x + 1, length - 1),
                    plane[y, x] + plane[y, x],
                )
                dy, dx = (
                    ky * (plane[down, x] - plane[up, x]),
                    kx * (plane[y, right] - plane[y, left]),
                )
                yy = ky * ky * (plane[down, x] + plane[up, x] - twice)
                xx = kx * kx * (plane[y, right] + plane[y, left] - twice)
                yx = plane[down, right] - plane[down, left] - plane[up, right] + plane[up, left]
                yx *= quarter * ky * kx
                if len(out) == 3:
                    mean, apart = HALF * (yy + xx), np.sqrt(quarter * (yy - xx) ** 2 + yx * yx)
                    out[0, z, y, x] = np.sqrt(dy * dy + dx * dx)
                    out[1, z, y, x], out[2, z, y, x] = 3 * (mean - apart), 3 * (mean + apart)
                    continue
                dz = kz * (front[y, x] - back[y, x])
                zz = kz * kz * (front[y, x] + back[y, x] - twice)
                zy = (
                    quarter
                    * kz
                    * ky
                    * (front[down, x] - front[up, x] - back[down, x] + back[up, x])
                )
                zx = front[y, right] - front[y, left] - back[y, right] + back[y, left]
                zx *= quarter * kz * kx
                # The roots of the cubic lie on a circle about their mean.
                mean = (zz + yy + xx) / np.float32(3)
                zz, yy, xx = zz - mean, yy - mean, xx - mean
                squares = (
                    zz * zz + yy * yy + xx * xx + np.float32(2) * (zy * zy + zx * zx + yx * yx)
                )
                radius = np.sqrt(squares / np.float32(6)) + np.float32(1e-9)
                volume = (
                    zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
                )
                turn = np.arccos(
                    smaller(larger(HALF * volume / radius**3, -ONE), ONE)
                ) / np.float32(3)
                cosine = np.cos(turn)
                side = np.sqrt(np.float32(3) * larger(ONE - cosine * cosine, ZERO))
                out[0, z, y, x] = np.sqrt(dz * dz + dy * dy + dx * dx)
                out[1, z, y, x] = 3 * (mean - radius * (cosine + side))
                out[2, z, y, x] = 3 * (mean - radius * (cosine - side))
                out[3, z, y, x] = 3 * (mean + 2 * radius * cosine)
