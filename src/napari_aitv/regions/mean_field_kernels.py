"""The inner loop of the mean-field refinement.

Beliefs are bytes, of which a processor adds up far more at a time than of floats; so the loops
over them hold no float. A plane has a margin of `REACH` pixels on each side, and is read as one
flat run with rows `stride` apart.
"""

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel, larger, smaller

REACH = 5
RUN = 2048  # pixels, whose scores stay in the first-level cache
CERTAIN = 255
WHOLE = 256
"""What the weights of a mean add up to, so that it fills 16 bits."""
ZERO, ONE, HALF = np.float32(0), np.float32(1), np.float32(0.5)
_PER_SUM = np.float32(1 / (CERTAIN * WHOLE))
Sum = np.uint16
Float = np.float32


def _bell(sigma: float) -> ndarray:
    """One half of a Gaussian, from its centre outward."""
    half = np.exp(-(np.arange(REACH + 1) ** 2) / (2 * sigma**2))
    half = np.rint(WHOLE * half / (2 * half.sum() - 1)).astype(Sum)
    half[0] = WHOLE - 2 * half[1:].sum()
    return half


def _line_steps() -> ndarray:
    """For 8 directions, the (Y, X) steps to 4 pixels along each."""
    angles = np.pi * np.arange(8) / 8
    heading = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    heading /= np.abs(heading).max(axis=1, keepdims=True)
    return np.rint(heading[:, None] * np.arange(1, 5)[:, None]).astype(np.intp)


NEAR, WIDE, LINE_STEPS = _bell(0.8), _bell(2.0), _line_steps()
_NEAR_OWN, _WIDE_OWN = (np.float32(bell[0] / WHOLE) ** 2 for bell in (NEAR, WIDE))


@helper
def _fill(row: ndarray, value: float) -> None:
    """Unlike `row[:] = value`, this vectorises."""
    for x in range(len(row)):
        row[x] = value


@helper
def _mean(a: np.uint8, b: np.uint8) -> np.uint8:
    """Rounded up, as a processor does it in one instruction."""
    return np.uint8((a + b + 1) >> 1)


@helper
def _pair(values: ndarray, at: int, jump: int) -> np.uint8:
    return _mean(values[np.uintp(at + jump)], values[np.uintp(at - jump)])


@helper
def _bell_sum(values: ndarray, at: int, jump: int, is_wide: bool) -> Sum:
    total = Sum((WIDE[0] if is_wide else NEAR[0]) * values[np.uintp(at)])
    for d in range(1, REACH + 1):
        total = Sum(total + 2 * (WIDE[d] if is_wide else NEAR[d]) * _pair(values, at, d * jump))
    return total


@helper
def _along(belief: ndarray, at: int, stride: int, line: int) -> np.uint8:
    """Eighths of the pairs outward: 3, 2, 2 and 1; on a diagonal, which is longer, 4, 2, 1, 1."""
    a = _pair(belief, at, LINE_STEPS[line, 0, 0] * stride + LINE_STEPS[line, 0, 1])
    b = _pair(belief, at, LINE_STEPS[line, 1, 0] * stride + LINE_STEPS[line, 1, 1])
    c = _pair(belief, at, LINE_STEPS[line, 2, 0] * stride + LINE_STEPS[line, 2, 1])
    d = _pair(belief, at, LINE_STEPS[line, 3, 0] * stride + LINE_STEPS[line, 3, 1])
    if line % 4 == 2:
        return _mean(a, _mean(b, _mean(c, d)))
    return _mean(_mean(a, b), _mean(c, _mean(a, d)))


@helper
def add_rings(
    belief: ndarray, at: int, stride: int, near: Float, wide: Float, columns: ndarray,
    sums: ndarray, score: ndarray,
) -> None:  # fmt: skip
    """Add the mean belief in a near and a wide Gaussian ring, each without the pixel itself."""
    near_column, wide_column, near_sum, wide_sum = columns[0], columns[1], sums[0], sums[1]
    for x in range(len(score) + 2 * REACH):
        near_column[x] = Sum(_bell_sum(belief, at - REACH + x, stride, False) + 64) >> 8
        wide_column[x] = Sum(_bell_sum(belief, at - REACH + x, stride, True) + 64) >> 8
    for x in range(len(score)):
        near_sum[x] = _bell_sum(near_column, x + REACH, 1, False)
        wide_sum[x] = _bell_sum(wide_column, x + REACH, 1, True)
    near, wide = near * _PER_SUM / (ONE - _NEAR_OWN), wide * _PER_SUM / (ONE - _WIDE_OWN)
    of_own, centre = (near * _NEAR_OWN + wide * _WIDE_OWN) * np.float32(WHOLE), belief[at:]
    for x in range(len(score)):
        rings = near * np.float32(near_sum[x]) + wide * np.float32(wide_sum[x])
        score[x] += rings - of_own * np.float32(centre[x])


@helper
def add_lines(
    belief: ndarray, at: int, stride: int, of_most: Float, of_least: Float, columns: ndarray,
    score: ndarray,
) -> None:  # fmt: skip
    """Add the most and the least mean belief along any of the lines through each pixel."""
    highest, lowest = columns[0], columns[1]
    for x in range(len(score)):
        most, least = np.uint8(0), np.uint8(CERTAIN)
        for line in range(8):
            along = _along(belief, at + x, stride, line)
            most, least = larger(along, most), smaller(along, least)
        highest[x], lowest[x] = most, least
    of_most, of_least = of_most / np.float32(CERTAIN), of_least / np.float32(CERTAIN)
    for x in range(len(score)):
        score[x] += of_most * np.float32(highest[x]) + of_least * np.float32(lowest[x])


@helper
def _exp(x: np.float32) -> np.float32:
    """`exp(x)` for `x <= 0`, as `(1 + x / 256)^256`, which vectorises."""
    power = larger(ONE + x / np.float32(256), np.float32(0.9))
    for _ in range(8):
        power *= power
    return power


@helper
def _softmax(scores: ndarray, count: int, top: ndarray, total: ndarray) -> None:
    _fill(top, np.float32(-np.inf))
    _fill(total, ZERO)
    for score in scores:
        for x in range(count):
            top[x] = larger(top[x], score[x])
    for score in scores:
        for x in range(count):
            score[x] = _exp(score[x] - top[x])
            total[x] += score[x]
    for score in scores:
        for x in range(count):
            score[x] /= total[x]


@helper
def _sigmoid(score: ndarray) -> None:
    for x in range(len(score)):
        odds = _exp(-abs(score[x]))
        score[x] = (ONE if score[x] > 0 else odds) / (ONE + odds)


@kernel
def blend(first: ndarray, second: ndarray, share: float, padded: ndarray) -> None:
    for channel in range(len(first)):
        for y in range(first.shape[1]):
            a, b, out = first[channel, y], second[channel, y], padded[channel, y + REACH, REACH:]
            for x in range(len(a)):
                out[x] = a[x] + share * (b[x] - a[x])


@kernel
def update(
    evidence: ndarray, slopes: ndarray, biases: ndarray, prior: tuple[Float, Float, Float],
    step: float, stride: int, old: ndarray, new: ndarray, scores: ndarray, columns: ndarray,
    sums: ndarray, starts: ndarray,
) -> None:  # fmt: skip
    """Move the beliefs of the runs at `starts` a `step` toward the softmax of their scores.

    A class's score is `biases[k] + slopes[k] @ evidence`, plus its neighbours' beliefs weighed
    by `prior`. A lone class stands for the second of two, with the first one's score taken off.
    `scores` has two rows to spare. The margins are left in no useful state.
    """
    near, wide, line = prior
    is_pair, end = len(old) == 1, old.shape[1] - REACH * (stride + 1)
    sides = np.float32(1 + is_pair)
    for at in starts:
        count = min(RUN, end - at)
        for k in range(len(old)):
            score = scores[k, :count]
            bias = biases[k] - (near + wide + line if is_pair else ZERO)
            for channel in range(len(evidence)):
                slope, seen = slopes[k, channel], evidence[channel, at:]
                for x in range(count):
                    score[x] = (score[x] if channel else bias) + slope * seen[x]
            if near != 0:
                add_rings(old[k], at, stride, sides * near, sides * wide, columns, sums, score)
            if line != 0:
                add_lines(old[k], at, stride, line, line * (sides - ONE), columns, score)
        if is_pair:
            _sigmoid(scores[0, :count])
        else:
            _softmax(scores[:-2], count, scores[-2], scores[-1])
        for k in range(len(old)):
            score, before, after = scores[k], old[k, at:], new[k, at:]
            for x in range(count):
                last = np.float32(before[x])
                after[x] = np.int32(last + step * (np.float32(CERTAIN) * score[x] - last) + HALF)
