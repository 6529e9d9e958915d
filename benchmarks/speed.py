"""Speed and memory, each beside a peer in the same run, on generated images."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import filters, restoration

from benchmarks.methods import anscombe
from benchmarks.report import in_turn, table
from napari_aitv import gaussian_psf, samples, segment
from napari_aitv.runtime.team import SOLO
from napari_aitv.smoothing.fast import PrimalDual
from napari_aitv.smoothing.model import Model

Row = list[str]
WEIGHTS = {"lam": 14.5, "mu": 0.5, "alpha": 0.3}
TRUTH = samples.vessels(size=1024).truth


def expose(truth: np.ndarray, psf: np.ndarray | None = None) -> np.ndarray:
    """At the levels of the paper's DRIVE experiment with half the dose."""
    clean = 100 + 27.5 * truth
    blurred = clean if psf is None else ndimage.convolve(clean, psf)
    return np.random.default_rng(0).poisson(blurred).astype(np.uint16)


def otsu(image: np.ndarray) -> np.ndarray:
    return image > filters.threshold_otsu(image)


def tv_recipe(counts: np.ndarray) -> np.ndarray:
    return otsu(restoration.denoise_tv_chambolle(anscombe(counts), 0.7))


def beside(what: str, ours: Callable, peer_name: str, peer: Callable, rounds: int = 15) -> Row:
    our_time, peer_time = in_turn(ours, peer, rounds=rounds)
    return [
        what,
        f"{1000 * our_time:.3g} ms",
        f"{peer_time / our_time:.1f}x as fast as {peer_name}",
    ]


def whole_calls(plane: np.ndarray, volume: np.ndarray) -> Iterator[Row]:
    psf = gaussian_psf(2, size=10).astype(np.float32)
    blurred = expose(TRUTH[:584, :565], psf)
    tv = "scikit-image's TV"
    yield beside(
        "584 x 565, weights given",
        partial(segment, plane, **WEIGHTS),
        tv,
        partial(tv_recipe, plane),
    )
    yield beside("584 x 565, automatic", partial(segment, plane), tv, partial(tv_recipe, plane))
    yield beside(
        "584 x 565, blurred, weights given",
        partial(segment, blurred, psf=psf, lam=22.5, mu=0.25, alpha=0.8),
        "30 Richardson-Lucy steps",
        lambda: otsu(restoration.richardson_lucy(np.float32(blurred / blurred.max()), psf, 30)),
    )
    yield beside(
        "80 x 192 x 192, weights given",
        partial(segment, volume, **WEIGHTS),
        tv,
        partial(tv_recipe, volume),
        3,
    )
    yield beside(
        "80 x 192 x 192, automatic",
        partial(segment, volume),
        "a Gaussian blur and Otsu",
        lambda: otsu(ndimage.gaussian_filter(volume.astype(np.float32), 1)),
        5,
    )
    yield beside(
        "80 x 192 x 192, both cores",
        partial(segment, volume, workers=2),
        "one",
        partial(segment, volume, workers=1),
        7,
    )
    result = segment(plane, **WEIGHTS)
    yield beside(
        "`reclassify(3)`",
        partial(result.reclassify, 3),
        "a new run",
        partial(segment, plane, 3, **WEIGHTS),
    )


def scaling() -> Iterator[Row]:
    small, large = expose(TRUTH), expose(np.tile(TRUTH, (4, 4)))
    times = in_turn(partial(segment, small), partial(segment, large), rounds=3)
    yield [
        "4096 x 4096, automatic",
        f"{1000 * times[1]:.0f} ms",
        f"{times[1] / 16 / times[0]:.2f}x the time per pixel of 1024 x 1024",
    ]

    for name, counts in (("in cache", small[:584, :565]), ("4096 x 4096", large)):
        f = counts[None].astype(np.float32)
        solver = PrimalDual(f, np.empty_like(f), Model(lam=14.5, mu=0.003, alpha=0.3), 100, SOLO)
        state, copy = np.ones((2, 5, f.size), np.float32)
        sweeps, copying = in_turn(
            partial(solver.advance, 8, lambda: None), partial(np.copyto, copy, state)
        )
        yield [
            f"One iteration on one core, {name}",
            f"{1e9 * sweeps / 8 / f.size:.1f} ns a pixel",
            f"{sweeps / 8 / copying:.1f}x the time to copy its five arrays",
        ]


def peak_memory(volume: np.ndarray) -> Row:
    peaks = []
    for work in (segment, tv_recipe):
        tracemalloc.start()
        work(volume)
        peaks.append(tracemalloc.get_traced_memory()[1] / volume.size)
        tracemalloc.stop()
    return [
        "Peak memory, 80 x 192 x 192",
        f"{peaks[0]:.0f} bytes a voxel",
        f"{peaks[0] / peaks[1]:.2f} of scikit-image's TV",
    ]


if __name__ == "__main__":
    image = expose(TRUTH[:584, :565])
    stack = expose(np.stack([TRUTH[400 + z // 4 * 16 :, 300:492][:192] for z in range(80)]))
    rows = [*whole_calls(image, stack), *scaling(), peak_memory(stack)]
    print(table(["", "Ours", "Ratio"], rows))
