"""Two variational rivals, written from their papers. They assume Gaussian noise."""

from itertools import combinations

import numpy as np
from scipy import fft

from napari_aitv.paper.operators import transfer_function


def gradient(u: np.ndarray) -> np.ndarray:
    """Forward differences over the last two axes, zero at the border, stacked on a new first."""
    slope = np.zeros((2, *u.shape), u.dtype)
    slope[0, ..., :-1, :], slope[1, ..., :-1] = np.diff(u, axis=-2), np.diff(u, axis=-1)
    return slope


def divergence(field: np.ndarray) -> np.ndarray:
    """The negative adjoint of `gradient`, for a field that is zero where a gradient is."""
    total = field[0] + field[1]
    total[..., 1:, :] -= field[0, ..., :-1, :]
    total[..., 1:] -= field[1, ..., :-1]
    return total


def rof(
    f: np.ndarray, weight: float, psf: np.ndarray | None = None, iterations: int = 150
) -> np.ndarray:
    """Minimise `|Au - f|^2 / 2 + weight TV(u)` by primal-dual steps. `A` wraps round."""
    f = f.astype(np.float32)
    u, ahead, dual = f, f, np.zeros((2, *f.shape), np.float32)
    tau = 0.1 if psf is None else 1.0
    if psf is not None:
        blur = transfer_function(psf, f.shape).astype(np.complex64)
        pulled = tau * blur.conj() * fft.rfft2(f)
    for _ in range(iterations):
        dual += gradient(ahead) / (8 * tau)
        dual /= np.maximum(np.sqrt(dual[0] ** 2 + dual[1] ** 2) / weight, 1)
        moved = u + tau * divergence(dual)
        if psf is None:
            new = (moved + tau * f) / (1 + tau)
        else:
            new = fft.irfft2((fft.rfft2(moved) + pulled) / (1 + tau * np.abs(blur) ** 2), f.shape)
        u, ahead = new, 2 * new - u
    return u


def thresholded_rof(f: np.ndarray, u: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """T-ROF (Cai et al., arXiv:1807.10194), given the ROF solution `u` and first thresholds.

    Each threshold moves to midway between the means of `f` in the two phases beside it.
    """
    for _ in range(50):
        labels = np.searchsorted(thresholds, u)
        sizes = np.bincount(labels.ravel())
        means = np.bincount(labels.ravel(), f.ravel())[sizes > 0] / sizes[sizes > 0]
        before, thresholds = thresholds, np.sort(means[:-1] + means[1:]) / 2
        if before.shape == thresholds.shape and np.allclose(before, thresholds):
            break
    return labels


def convex_potts(cost: np.ndarray, weight: float, iterations: int = 150) -> np.ndarray:
    """Labels that minimise their (class, Y, X) `cost` plus `weight` times the boundary length.

    This is the relaxation of Pock, Chambolle, Cremers and Bischof (2009): shares `u` on the
    simplex, and dual fields that obey `|p_i - p_j| <= weight` for every two classes. A flow for
    each pair is that constraint's multiplier, which spares the projection onto all at once.
    """
    count = len(cost)
    cost = (cost / weight).astype(np.float32)
    pairs = list(combinations(range(count), 2))
    u = np.equal.outer(np.arange(count), cost.argmin(axis=0)).astype(np.float32)
    dual, flows = (
        np.zeros((2, *u.shape), np.float32),
        np.zeros((len(pairs), 2, *u.shape[1:]), np.float32),
    )
    for _ in range(iterations):
        new = onto_simplex(u + (divergence(dual) - cost) / 4)
        ascent, u = gradient(2 * new - u), new
        for flow, (i, j) in zip(flows, pairs, strict=True):
            moved = flow + (dual[:, i] - dual[:, j]) / 2
            moved *= 1 - 0.5 / np.maximum(np.sqrt(moved[0] ** 2 + moved[1] ** 2), 0.5)
            ahead, flow[...] = 2 * moved - flow, moved
            ascent[:, i] -= ahead
            ascent[:, j] += ahead
        dual += ascent / (count + 1)
    return u.argmax(axis=0)


def onto_simplex(points: np.ndarray) -> np.ndarray:
    """The nearest vectors along axis 0 that are not negative and sum to 1 (Michelot's method)."""
    shift = (points.sum(axis=0) - 1) / len(points)
    for _ in range(len(points) - 1):
        above = points > shift
        shift = ((points * above).sum(axis=0) - 1) / above.sum(axis=0, dtype=points.dtype)
    return np.maximum(points - shift, 0)
