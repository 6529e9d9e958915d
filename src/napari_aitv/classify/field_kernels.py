"""The inner loop of the mean-field refinement, on float32 beliefs of shape (class, Y, X).

Beliefs carry a margin of `REACH` pixels on each side.
"""

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import kernel

REACH = 5
ZERO, ONE = np.float32(0), np.float32(1)


def _bell(sigma: float, reach: int) -> ndarray:
    """One half of a Gaussian that sums to 1, from its centre outward."""
    half = np.exp(-(np.arange(reach + 1) ** 2) / (2 * sigma**2))
    return (half / (2 * half.sum() - 1)).astype(np.float32)


def _lines() -> tuple[ndarray, ndarray]:
    """For 8 directions, the (Y, X) steps to 4 pixels along each, and their weights."""
    angles = np.pi * np.arange(8) / 8
    heading = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    heading /= np.abs(heading).max(axis=1, keepdims=True)
    steps = np.rint(heading[:, None] * np.arange(1, 5)[:, None]).astype(np.intp)
    weights = np.exp(-(steps**2).sum(axis=2) / (2 * 2.6**2))
    return steps, (weights / (2 * weights.sum(axis=1, keepdims=True))).astype(np.float32)


NEAR, WIDE = _bell(0.8, 2), _bell(2.0, REACH)
LINE_STEPS, LINE_WEIGHTS = _lines()


@kernel
def _fill(row: ndarray, value: float) -> None:
    """Unlike `row[:] = value`, this vectorises."""
    for x in range(len(row)):
        row[x] = value


@kernel
def add_rings(
    belief: ndarray, y: int, near: float, wide: float, rows: ndarray, score: ndarray
) -> None:
    """Add the mean belief in a near and a wide Gaussian ring, each without the pixel itself."""
    near_column, wide_column = rows[0], rows[1]
    for x in range(belief.shape[1]):
        near_sum, wide_sum = NEAR[0] * belief[y, x], WIDE[0] * belief[y, x]
        for d in range(1, 3):
            near_sum += NEAR[d] * (belief[y - d, x] + belief[y + d, x])
        for d in range(1, REACH + 1):
            wide_sum += WIDE[d] * (belief[y - d, x] + belief[y + d, x])
        near_column[x], wide_column[x] = near_sum, wide_sum
    near, wide = near / (ONE - NEAR[0] * NEAR[0]), wide / (ONE - WIDE[0] * WIDE[0])
    own, centre = near * NEAR[0] * NEAR[0] + wide * WIDE[0] * WIDE[0], belief[y, REACH:]
    for x in range(len(score)):
        near_sum, wide_sum = ZERO, ZERO
        for d in range(5):
            near_sum += NEAR[abs(d - 2)] * near_column[x + REACH - 2 + d]
        for d in range(2 * REACH + 1):
            wide_sum += WIDE[abs(d - REACH)] * wide_column[x + d]
        score[x] += near * near_sum + wide * wide_sum - own * centre[x]


@kernel
def _along(flat: ndarray, at: int, stride: int, line: int) -> np.float32:
    total = ZERO
    for k in range(4):
        jump = LINE_STEPS[line, k, 0] * stride + LINE_STEPS[line, k, 1]
        total += LINE_WEIGHTS[line, k] * (flat[np.uintp(at + jump)] + flat[np.uintp(at - jump)])
    return total


@kernel
def add_lines(belief: ndarray, y: int, of_most: float, of_least: float, score: ndarray) -> None:
    """Add the most and the least mean belief along any of the lines through each pixel."""
    flat, stride = belief.reshape(belief.size), belief.shape[1]
    for x in range(len(score)):
        most, least = ZERO, ONE
        for line in range(8):
            along = _along(flat, y * stride + REACH + x, stride, line)
            most, least = np.maximum(most, along), np.minimum(least, along)
        score[x] += of_most * most + of_least * least


@kernel
def _exp(x: np.float32) -> np.float32:
    """`exp(x)` for `x <= 0`, as `(1 + x / 256)^256`, which vectorises."""
    power = max(ONE + x / np.float32(256), np.float32(0.9))
    for _ in range(8):
        power *= power
    return power


@kernel
def _softmax(scores: ndarray, top: ndarray, total: ndarray) -> None:
    width = scores.shape[1]
    _fill(top, np.float32(-np.inf))
    _fill(total, ZERO)
    for score in scores:
        for x in range(width):
            top[x] = np.maximum(top[x], score[x])
    for score in scores:
        for x in range(width):
            score[x] = _exp(score[x] - top[x])
            total[x] += score[x]
    for score in scores:
        for x in range(width):
            score[x] /= total[x]


@kernel
def _sigmoid(score: ndarray) -> None:
    for x in range(len(score)):
        odds = _exp(-abs(score[x]))
        score[x] = (ONE if score[x] > 0 else odds) / (ONE + odds)


@kernel
def update(
    evidence: ndarray, slopes: ndarray, biases: ndarray, prior: tuple[float, float, float],
    step: float, old: ndarray, new: ndarray, scores: ndarray, rows: ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Move the beliefs of rows `start` to `stop` a `step` toward the softmax of their scores.

    A class's score is `biases[k] + slopes[k] @ evidence`, plus its neighbours' beliefs weighed
    by `prior`. A lone class stands for the second of two, with the first one's score taken off.
    """
    near, wide, line = prior
    width, is_pair = scores.shape[1], len(old) == 1
    sides = np.float32(1 + is_pair)
    for y in range(start, stop):
        for k in range(len(old)):
            score = scores[k]
            _fill(score, biases[k] - (near + wide + line if is_pair else ZERO))
            for channel in range(len(evidence)):
                slope, seen = slopes[k, channel], evidence[channel, y]
                for x in range(width):
                    score[x] += slope * seen[x]
            if near != 0:
                add_rings(old[k], y + REACH, sides * near, sides * wide, rows, score)
            if line != 0:
                add_lines(old[k], y + REACH, line, line * (sides - ONE), score)
        if is_pair:
            _sigmoid(scores[0])
        else:
            _softmax(scores, rows[0], rows[1])
        for k in range(len(old)):
            score, before, after = scores[k], old[k, y + REACH, REACH:], new[k, y + REACH, REACH:]
            for x in range(width):
                after[x] = before[x] + step * (score[x] - before[x])
            new[k, y + REACH, :REACH], after[width:] = after[0], after[width - 1]
