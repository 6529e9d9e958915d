"""The fast solver's inner loops, on float32 arrays of shape (Z, Y, X).

`dual` holds a field for each axis that is smoothed, in the order Y, X and, in a volume, Z.
`weights` are the gradient's factors in that order. The gradient is a backward difference, and
zero on the first sample of an axis, as at a reflecting border. To keep branches out of the
loops, `dual` has an extra column of zeros on the right, and `ahead` repeats its first column.
These two are held as (Y, Z, X), the order in which a sweep meets their rows.
"""

import numpy as np
from numpy import ndarray

from napari_aitv.runtime.compiled import helper, kernel, larger, smaller

ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-30)

# The columns of a schedule, which has a row for each iteration. `fast.py` explains them.
TAU, SHIFT, PULL, SHRINK, THETA, SIGMA, KEEP = range(7)

ISOTROPIC = np.float32(-1)
"""In place of `alpha`: plain total variation."""

Float = np.float32
Vector = tuple[Float, Float, Float]


@helper
def _shrunk(a: Float, by: Float) -> Float:
    return a - smaller(larger(a, -by), by)


@helper
def prox_edges(a: Float, b: Float, c: Float, alpha: Float, has_c: bool) -> Vector:
    """The proximal operator of the edge penalty, with step 1, at the vector (a, b, c)."""
    if alpha < ZERO:
        factor = ONE - ONE / larger(np.sqrt(a * a + b * b + c * c), ONE)
        return a * factor, b * factor, c * factor
    new_a, new_b, new_c = _shrunk(a, ONE), _shrunk(b, ONE), _shrunk(c, ONE)
    squared = TINY + new_a * new_a + new_b * new_b + new_c * new_c
    stretch = ONE + alpha / np.sqrt(squared)
    # With nothing over 1, the largest component alone may survive.
    a_wins = abs(a) > abs(b)
    largest = a if a_wins else b
    c_wins = has_c & (abs(c) > abs(largest))
    survivor = _shrunk(c if c_wins else largest, ONE - alpha) if squared <= TINY else ZERO
    in_plane = ZERO if c_wins else survivor
    return (
        new_a * stretch + (in_plane if a_wins else ZERO),
        new_b * stretch + (ZERO if a_wins else in_plane),
        new_c * stretch + (survivor if c_wins else ZERO),
    )


@helper
def primal_row(
    f: ndarray, u: ndarray, ahead: ndarray, dual: ndarray, weights: ndarray, step: ndarray,
    z: int, y: int,
) -> tuple[Float, Float]:  # fmt: skip
    """Update one row of `u` and `ahead`. Return the squared change, and the squared push."""
    depth, height, width = u.shape
    shift, pull, shrink, theta = step[SHIFT], step[PULL], step[SHRINK], step[THETA]
    tau_y, tau_x, tau_z = step[TAU] * weights[0], step[TAU] * weights[1], step[TAU] * weights[2]
    data, now, extrapolated = f[z, y], u[z, y], ahead[y, z, 1:]
    # A field is zero on its first sample, which so stands in for the one past the end.
    north, south = dual[0, y, z], dual[0, y + 1 if y + 1 < height else 0, z]
    west, east = dual[1, y, z], dual[1, y, z, 1:]
    front, back = dual[-1, y, z], dual[-1, y, z + 1 if z + 1 < depth else 0]
    moved, pushed = ZERO, ZERO
    for x in range(width):
        push = tau_y * (north[x] - south[x]) + tau_x * (west[x] - east[x])
        if depth > 1:
            push += tau_z * (front[x] - back[x])
        free = now[x] - push
        shifted = free - shift
        fitted = (shifted + np.sqrt(shifted * shifted + pull * abs(data[x]))) * shrink
        new = fitted if data[x] >= ZERO else larger(free, ZERO)
        change = new - now[x]
        now[x], extrapolated[x] = new, new + theta * change
        moved += change * change if data[x] >= ZERO else ZERO
        pushed += push * push
    ahead[y, z, 0] = extrapolated[0]
    return moved, pushed


@helper
def dual_row(
    ahead: ndarray, dual: ndarray, weights: ndarray, step: ndarray, alpha: Float, z: int, y: int
) -> None:
    """Update one row of `dual`."""
    sigma, keep = step[SIGMA], step[KEEP]
    sigma_y, sigma_x, sigma_z = sigma * weights[0], sigma * weights[1], sigma * weights[2]
    here, west = ahead[y, z, 1:], ahead[y, z]
    north, front = ahead[max(y - 1, 0), z, 1:], ahead[y, max(z - 1, 0), 1:]
    dual_y, dual_x, dual_z = dual[0, y, z], dual[1, y, z], dual[-1, y, z]
    # Two loops, because the compiler vectorises neither a conditional store nor aliased rows.
    if len(dual) == 2:
        for x in range(len(here)):
            a = dual_y[x] + sigma_y * (here[x] - north[x])
            b = dual_x[x] + sigma_x * (here[x] - west[x])
            edge_a, edge_b, _ = prox_edges(a, b, ZERO, alpha, False)
            dual_y[x], dual_x[x] = a - keep * edge_a, b - keep * edge_b
        return
    for x in range(len(here)):
        a = dual_y[x] + sigma_y * (here[x] - north[x])
        b = dual_x[x] + sigma_x * (here[x] - west[x])
        c = dual_z[x] + sigma_z * (here[x] - front[x])
        edge_a, edge_b, edge_c = prox_edges(a, b, c, alpha, True)
        dual_y[x], dual_x[x], dual_z[x] = a - keep * edge_a, b - keep * edge_b, c - keep * edge_c


@kernel
def sweep(
    f: ndarray, u: ndarray, ahead: ndarray, dual: ndarray, weights: ndarray, schedule: ndarray,
    alpha: Float, sums: ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Run the schedule's iterations on rows `start` to `stop`, as far as they go unaided.

    Each iteration trails the one before by a row, so the data passes through the cache once.
    At a cut between two bands each iteration must stop a row shorter. Called with
    `start == stop` after both bands, this fills in the wedge that they left.
    `sums` gathers what `primal_row` returns, for each iteration and Y.
    """
    depth, height, _ = u.shape
    count = len(schedule)
    slope = -1 if start == stop else 1
    for lead in range(start - count, stop + 2 * count):
        for k in range(count):
            y = lead - k
            low = start + slope * k if start > 0 else 0
            high = stop - slope * k if stop < height else height + 1
            if low <= y < min(high, height):
                for z in range(depth):
                    dual_row(ahead, dual, weights, schedule[k], alpha, z, y)
            # A primal row needs the dual row below it, and so runs one behind.
            if low + (slope > 0) <= y < high + (slope < 0):
                for z in range(depth):
                    moved, pushed = primal_row(f, u, ahead, dual, weights, schedule[k], z, y - 1)
                    sums[k, y - 1, 0] += moved
                    sums[k, y - 1, 1] += pushed
