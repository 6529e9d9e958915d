"""Convolution with reflecting borders, and its exact adjoint."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
from scipy import fft

from napari_aitv.paper.operators import transfer_function
from napari_aitv.runtime.compiled import kernel
from napari_aitv.runtime.team import Team

_MOST_TAPS = 120  # beyond this, a pair of FFTs is faster
_RUN = 2048  # values that stay in the first-level cache while every tap is added to them

Taps = tuple[np.ndarray, np.ndarray]  # offsets in a flat array, and their weights


class Blur:
    """Blurs float32 arrays of one (Z, Y, X) shape by a 3D `psf` centred at `size // 2`.

    The array is copied into a padded buffer. There a convolution is either a weighted sum of
    shifted copies, one axis at a time if the kernel separates, or a product of FFTs.
    """

    def __init__(self, psf: np.ndarray, shape: tuple[int, ...], team: Team) -> None:
        self._team = team
        self._margins = [(k - 1 - k // 2, k // 2) for k in psf.shape]
        self._inside = tuple(
            slice(m[0], m[0] + n) for m, n in zip(self._margins, shape, strict=True)
        )
        padded = [n + k - 1 for n, k in zip(shape, psf.shape, strict=True)]
        factors = _factors(psf)
        self._spectrum: np.ndarray | None = None
        if sum(map(np.count_nonzero, factors)) > _MOST_TAPS:
            padded = [fft.next_fast_len(n, real=True) for n in padded]
            self._spectrum = transfer_function(psf, tuple(padded)).astype(np.complex64)
        self._passes = [_taps(factor, padded) for factor in factors]
        self._source, self._target = np.zeros((2, *padded), np.float32)

    def forward(self, u: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._source[self._inside] = u
        for margin, mirrored in self._mirror_pairs():
            margin[...] = mirrored
        self._convolve(adjoint=False)
        out[...] = self._source[self._inside]
        return out

    def adjoint(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        for axis, inside in enumerate(self._inside):
            along = self._source.swapaxes(0, axis)
            along[: inside.start] = along[inside.stop :] = 0
        self._source[self._inside] = v
        self._convolve(adjoint=True)
        for margin, mirrored in self._mirror_pairs():
            mirrored += margin
        out[...] = self._source[self._inside]
        return out

    def _mirror_pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for axis, (before, after) in enumerate(self._margins):
            along, end = self._source.swapaxes(0, axis), self._inside[axis].stop
            yield along[:before], along[before : 2 * before][::-1]
            yield along[end : end + after], along[end - after : end][::-1]

    def _convolve(self, adjoint: bool) -> None:
        if self._spectrum is not None:
            product = fft.rfftn(self._source, workers=self._team.size)
            product *= self._spectrum.conj() if adjoint else self._spectrum
            self._source = fft.irfftn(
                product, self._source.shape, overwrite_x=True, workers=self._team.size
            )
            return
        size = self._source.size
        for offsets, weights in self._passes:
            arrays = self._source.ravel(), self._target.ravel()
            add = partial(sum_shifted, *arrays, offsets if adjoint else -offsets, weights)
            self._team.share(add, -(-size // _RUN), size)
            self._source, self._target = self._target, self._source


def _factors(psf: np.ndarray) -> list[np.ndarray]:
    """Kernels that give `psf` when applied in turn."""
    profiles = [psf.sum(axis=others, keepdims=True) for others in ((1, 2), (0, 2), (0, 1))]
    if np.abs(reduce(np.multiply, profiles) - psf).sum() > 1e-6:
        return [psf]
    return [profile for profile in profiles if profile.size > 1]


def _taps(factor: np.ndarray, padded: list[int]) -> Taps:
    places = np.argwhere(factor) - np.array(factor.shape) // 2
    offsets = places @ [padded[1] * padded[2], padded[2], 1]
    spare = (0, -len(offsets) % 5)  # the kernel takes five at a time
    return np.pad(offsets, spare), np.pad(factor[factor != 0], spare).astype(np.float32)


@kernel
def sum_shifted(
    source: np.ndarray, target: np.ndarray, offsets: np.ndarray, weights: np.ndarray,
    first_run: int, stop_run: int,
) -> None:  # fmt: skip
    """`target[i] = sum(weights * source[i + offsets])`, with zeros beyond the ends."""
    size = len(source)
    lowest, highest = 0, 0
    for offset in offsets:
        lowest, highest = min(lowest, offset), max(highest, offset)
    for start in range(first_run * _RUN, min(stop_run * _RUN, size), _RUN):
        stop = min(start + _RUN, size)
        out = target[start:stop]
        for i in range(len(out)):
            out[i] = 0
        if start + lowest < 0 or stop + highest > size:
            for t in range(len(offsets)):
                low = max(start, -offsets[t])
                near_end, a = target[low:], source[low + offsets[t] :]
                for i in range(min(stop, size - offsets[t]) - low):
                    near_end[i] += weights[t] * a[i]
            continue
        for t in range(0, len(offsets), 5):
            o, w = offsets[t:], weights[t:]
            a, b, c = source[start + o[0] :], source[start + o[1] :], source[start + o[2] :]
            d, e = source[start + o[3] :], source[start + o[4] :]
            wa, wb, wc, wd, we = w[0], w[1], w[2], w[3], w[4]
            for i in range(len(out)):
                out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i]
