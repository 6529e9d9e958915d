"""The model's operators in plain NumPy. Vector fields keep their components on axis 0."""

import numpy as np
from scipy import special


def gradient(u: np.ndarray) -> np.ndarray:
    """Backward differences that wrap round the border, as in the paper."""
    return np.stack([u - np.roll(u, 1, axis) for axis in range(u.ndim)])


def gradient_adjoint(field: np.ndarray) -> np.ndarray:
    return np.sum([part - np.roll(part, -1, axis) for axis, part in enumerate(field)], axis=0)


def transfer_function(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Real FFT of the circular convolution with `kernel`, whose centre is at `size // 2`."""
    padded = np.zeros(shape)
    wrapped = [(np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, shape, strict=True)]
    np.add.at(padded, np.ix_(*wrapped), kernel)
    return np.fft.rfftn(padded)


def prox_aitv(x: np.ndarray, alpha: float, step: float) -> np.ndarray:
    """Minimise `|y|_1 - alpha |y|_2 + |x - y|^2 / (2 step)` at each pixel (the paper's lemma)."""
    size = np.abs(x)
    largest = size.max(axis=0)

    shrunk = np.maximum(size - step, 0)
    length = np.sqrt((shrunk**2).sum(axis=0))
    dense = shrunk * (1 + alpha * step / np.where(length > 0, length, 1))

    # A tie goes to the last axis. The first iteration is all ties, so the choice shows.
    winner = len(x) - 1 - size[::-1].argmax(axis=0)
    is_winner = np.equal.outer(np.arange(len(x)), winner)
    one_sparse = is_winner * np.maximum(largest - (1 - alpha) * step, 0)

    return np.sign(x) * np.where(largest > step, dense, one_sparse)


def prox_tv(x: np.ndarray, step: float) -> np.ndarray:
    """Minimise `|y|_2 + |x - y|^2 / (2 step)` at each pixel."""
    length = np.sqrt((x**2).sum(axis=0))
    return x * (1 - step / np.maximum(length, step))


def prox_poisson(x: np.ndarray, counts: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """Minimise `y - counts log y + (x - y)^2 / (2 step)` over `y >= 0` at each pixel."""
    shifted = x - step
    return (shifted + np.sqrt(shifted**2 + 4 * step * counts)) / 2


def poisson_misfit(expected: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`expected - counts log expected`, kept finite where an iterate dips to zero or below."""
    return expected - special.xlogy(counts, np.maximum(expected, 1e-12))
