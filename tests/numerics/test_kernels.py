"""Each compiled kernel against plain NumPy."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage, special

from napari_aitv import fitted
from napari_aitv.analysis.measurements.tables import Sums
from napari_aitv.numerics import grid
from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.paper import operators as ops
from napari_aitv.recording import structure
from napari_aitv.recording.camera import patches, photons
from napari_aitv.regions import mean_field_kernels as field_kernels
from napari_aitv.regions.histogram import histogram_of
from napari_aitv.regions.mean_field import Beliefs, Prior
from napari_aitv.runtime.team import SOLO
from napari_aitv.smoothing import kernels
from napari_aitv.smoothing.deblur import SharpCounts
from napari_aitv.smoothing.model import reflecting_gradient
from napari_aitv.stack.images import Images

SHAPES = [(1, 1, 1), (1, 1, 9), (1, 9, 1), (1, 2, 2), (2, 2, 2), (1, 17, 35), (3, 1, 2), (5, 7, 19)]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)
SCHEDULE = np.float32(
    [[0.3, 0.6, 2.4, 0.5, 0.7, 0.25, 0.8], [0.2, 0.4, 1.6, 0.5, 0.8, 0.4, 0.9]] * 2
)
WEIGHTS = (0.5, 0.8, 1.0)


def swept(f, alpha, bands):
    u = np.abs(f)
    ahead = np.concatenate([u[..., :1], u], axis=2).swapaxes(0, 1).copy()
    dual = np.zeros((2 + (len(f) > 1), *ahead.shape), np.float32)
    sums = np.zeros((len(SCHEDULE), f.shape[1], 2), np.float32)
    weights = np.roll(np.float32(WEIGHTS), -1)
    for band in bands:
        kernels.sweep(f, u, ahead, dual, weights, SCHEDULE, np.float32(alpha), sums, *band)
    return u, sums


@each_shape
@pytest.mark.parametrize("alpha", [0, 0.6, 1, kernels.ISOTROPIC])
def test_sweep(rng, shape, alpha):
    f = rng.uniform(0, 9, shape).astype(np.float32)
    f[rng.random(shape) < 0.1] = photons.NO_DATA
    u = ahead = np.abs(f).astype(float)
    z = np.zeros((3, *shape))
    for tau, shift, _, _, theta, sigma, keep in SCHEDULE.tolist():
        z = z + sigma * reflecting_gradient(ahead, WEIGHTS)
        z -= keep * (ops.prox_tv(z, 1) if alpha < 0 else ops.prox_aitv(z, alpha, 1))
        push = tau * ops.gradient_adjoint(z * np.reshape(WEIGHTS, (3, 1, 1, 1)))
        new = np.where(f < 0, np.maximum(u - push, 0), ops.prox_poisson(u - push, abs(f), shift))
        moved, u, ahead = ((new - u)[f >= 0] ** 2).sum(), new, new + theta * (new - u)

    ours, sums = swept(f, alpha, [(0, shape[1])])
    np.testing.assert_allclose(ours, u, atol=1e-4)
    assert sums[-1].sum(axis=0) == pytest.approx([moved, (push**2).sum()], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("depth", [1, 3])
def test_bands_and_wedges_give_the_very_same_bits(rng, depth):
    f = rng.uniform(0, 9, (depth, 31, 21)).astype(np.float32)
    banded = swept(f, 0.3, [(20, 31), (0, 9), (9, 20), (20, 20), (9, 9)])
    for ours, whole in zip(banded, swept(f, 0.3, [(0, 31)]), strict=True):
        np.testing.assert_array_equal(ours, whole)


@each_shape
def test_sharp_counts(rng, shape):
    psf = np.ones([3 if n > 2 else 1 for n in shape])
    psf /= psf.sum()
    f, first, second = rng.uniform(4, 5, (3, *shape)).astype(np.float32)
    counts = SharpCounts(f, psf, 1, SOLO)
    counts.given(first, is_root=False)
    v = second + 0.8 * (second - first)
    expected = v * ndimage.convolve(f / ndimage.convolve(v, psf), psf)
    np.testing.assert_allclose(counts.given(2 * np.sqrt(second), is_root=True), expected, rtol=1e-4)


@each_shape
def test_shrink_and_enlarge(rng, shape):
    values, block = rng.random(shape, np.float32), (2, 4, 4)
    coarse = grid.shrink(values, values, block)
    for index in np.ndindex(coarse.shape):
        box = tuple(slice(i * b, (i + 1) * b) for i, b in zip(index, block, strict=True))
        assert coarse[index] == pytest.approx(values[box].mean(), rel=1e-5)
    places = (np.moveaxis(np.indices(shape), 0, -1) + 0.5) / block - 0.5
    expected = ndimage.map_coordinates(coarse, np.moveaxis(places, -1, 0), order=1, mode="nearest")
    np.testing.assert_allclose(grid.enlarge(coarse, block, shape), expected, atol=1e-5)


@each_shape
def test_clean(rng, shape):
    plane = rng.uniform(-1, 5, shape[1:]).astype(np.float32)
    plane.flat[::3] = rng.choice([np.nan, np.inf, -np.inf], len(plane.flat[::3]))
    expected = np.where(np.isfinite(plane), np.maximum(plane, 0), photons.NO_DATA)
    data = expected[expected >= 0]
    assert photons.clean(plane, np.float32(np.inf))[:3] == pytest.approx(
        (data.sum(), data.size, data.max(initial=0))
    )
    np.testing.assert_array_equal(plane, expected)


@pytest.mark.parametrize("place", [(0, 0), (3, 4), (6, 8), (6, 2)])
def test_a_hot_pixel_is_mended_and_a_bright_pair_is_not(place):
    plane = np.full((7, 9), 4, np.float32)
    plane[place], plane[1, 6:8] = 900, 900
    assert photons.clean(plane, np.float32(2))[3] == 1
    assert np.argwhere(plane != 4).tolist() == [[1, 6], [1, 7]]


@each_shape
def test_halve(rng, shape):
    finer = rng.uniform(0, 9, shape).astype(np.float32)
    n, height, width = shape[0], shape[1] // 2, shape[2] // 2
    quads = finer[:, : 2 * height, : 2 * width].reshape(n, height, 2, width, 2)
    means = np.empty((n, height, width), np.float32)
    structure.halve(finer, means)
    np.testing.assert_allclose(means, quads.mean(axis=(2, 4)), rtol=1e-5)


def test_compare(rng):
    blocks = rng.uniform(0, 9, (2, 9, 14)).astype(np.float32)
    fours = np.lib.stride_tricks.sliding_window_view(blocks, (3, 3), (1, 2))[..., ::2, ::2]
    spread, level, _ = structure.compare(blocks, 2, np.float32(99), np.empty_like(blocks))
    assert (spread, level) == pytest.approx((fours.var(axis=(3, 4)).mean(), fours.mean()), rel=1e-4)


def test_cells(rng):
    found = patches.sample_patches(rng.random((2, 17, 35)), 4096)
    terms = fft.dctn(found.pixels.reshape(-1, 4, 4), axes=(1, 2), norm="ortho") ** 2
    order = np.add.outer(range(4), range(4))
    np.testing.assert_allclose(found.fine, terms[:, order > 3].mean(axis=1))
    np.testing.assert_allclose(found.coarse, terms[:, (order > 0) & (order < 4)].mean(axis=1))
    np.testing.assert_array_equal([found.second, found.top], np.sort(found.pixels).T[-2:])


@each_shape
def test_histogram_keeps_the_totals(rng, shape):
    counts, smoothed = rng.uniform(0, 9, (2, *shape)).astype(np.float32)
    histogram = histogram_of(Images(counts, smoothed, smoothed), SOLO)
    totals = [histogram.count @ a for a in (histogram.value, histogram.raw, histogram.raw_square)]
    assert totals == pytest.approx([smoothed.sum(), counts.sum(), (counts**2).sum()], rel=1e-4)
    assert (np.diff(histogram.value) > 0).all()


@given(st.integers(0, 10_000), st.integers(1, 13), st.integers(1, 5), st.booleans())
def test_kmeans_is_exact(seed, bins, n_classes, poisson):
    rng = np.random.default_rng(seed)
    value, count = np.sort(rng.uniform(0.1, 9, bins)), rng.integers(1, 50, bins).astype(float)

    def cost(cuts):
        total = 0
        for v, n in zip(np.split(value, cuts), np.split(count, cuts), strict=True):
            mean = np.average(v, weights=n)
            total += n @ (special.kl_div(v, mean) if poisson else (v - mean) ** 2)
        return total

    best = min(cost(list(c)) for c in combinations(range(1, bins), min(n_classes, bins) - 1))
    ours = np.searchsorted(value, kmeans_thresholds(value, count, n_classes, poisson))
    assert cost(ours) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (47, 65)], ids=str)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_mean_field_update(rng, shape, n_classes):
    reach = field_kernels.REACH
    beliefs = np.rint(255 * special.softmax(rng.normal(size=(n_classes, *shape)), axis=0)) / 255
    evidence, slopes, biases = (
        rng.random((2, *shape)),
        rng.random((n_classes, 2)),
        rng.random(n_classes),
    )

    def mean_over(weights):
        weights[reach, reach] = 0
        return ndimage.correlate(beliefs, weights[None] / weights.sum(), mode="nearest")

    def ring(half):
        profile = np.pad(1.0 * np.r_[half[:0:-1], half], reach + 1 - len(half))
        return mean_over(np.outer(profile, profile))

    lines = np.zeros((8, 2 * reach + 1, 2 * reach + 1))
    eighths = np.array([(3, 2, 2, 1), (3, 2, 2, 1), (4, 2, 1, 1), (3, 2, 2, 1)] * 2)
    for line, steps, weights in zip(lines, field_kernels.LINE_STEPS, eighths, strict=True):
        line[tuple((reach + steps).T)] = line[tuple((reach - steps).T)] = weights
    scores = np.tensordot(slopes, evidence, 1) + biases[:, None, None]
    scores += 2 * ring(field_kernels.NEAR) - 3 * ring(field_kernels.WIDE)
    scores += 4 * np.max([mean_over(line) for line in lines], axis=0)
    expected = (beliefs + special.softmax(scores, axis=0)) / 2

    ours, kept = Beliefs(slopes, biases, shape, SOLO), slice(n_classes == 2, None)
    ours._old[...] = np.pad(np.rint(255 * beliefs[kept]), [(0, 0), *[(reach, reach)] * 2], "edge")
    ours.see(evidence - 1, evidence + 3, 0.25)
    ours.advance(1, 0.5, Prior(2, -3, 4, 0, 0, 0, 0, 0, 0))
    np.testing.assert_allclose(ours.now / 255, expected[kept], atol=0.01)


@each_shape
def test_sums(rng, shape):
    labels, pixels = np.zeros(shape, np.uint8), rng.random(shape)
    labels.flat[::2] = 1
    sums = Sums.of(labels[None], 2, pixels[None, None])
    assert sums.means()[1, 0] == pytest.approx(pixels[labels == 1].mean())
    assert sums.rows[1, 2:5] / sums.pixels[1] == pytest.approx(ndimage.center_of_mass(labels))


@pytest.mark.parametrize("name", ["polarity", "quality", "borders_2d", "spots"])
@pytest.mark.parametrize("cases", [0, 1, 1500])
def test_a_network_is_its_stored_layers(rng, name, cases):
    network = fitted.network(name)
    features = expected = rng.normal(size=(cases, len(fitted.numbers(name)["layers"][0][0])))
    for number, (weights, biases) in enumerate(fitted.numbers(name)["layers"]):
        expected = (np.maximum(expected, 0) if number else expected) @ np.array(weights) + biases
    np.testing.assert_allclose(network(features), expected[:, 0], rtol=1e-3, atol=1e-3)
