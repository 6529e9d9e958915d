import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize

from napari_aitv.paper import operators as ops
from napari_aitv.paper.admm import Admm
from napari_aitv.runtime.team import SOLO, Team
from napari_aitv.smoothing.blur import Blur
from napari_aitv.smoothing.model import Model

vectors = st.lists(st.floats(-3, 3), min_size=2, max_size=3).map(np.array)
shapes = st.lists(st.integers(1, 9), min_size=2, max_size=3).map(tuple)
seeds = st.integers(0, 10_000)


def brute_force_minimum(cost, ndim):
    grid = np.stack(np.meshgrid(*[np.linspace(-3.2, 3.2, 65)] * ndim)).reshape(ndim, -1)
    start = grid[:, cost(grid).argmin()]
    return optimize.minimize(lambda y: cost(y[:, None])[0], start, method="Nelder-Mead").fun


@given(vectors, st.floats(0, 1), st.floats(0.05, 2))
def test_prox_aitv_is_the_minimiser(x, alpha, step):
    def cost(y):
        edges = np.abs(y).sum(0) - alpha * np.linalg.norm(y, axis=0)
        return edges + ((y - x[:, None]) ** 2).sum(0) / (2 * step)

    ours = cost(ops.prox_aitv(x[:, None], alpha, step))[0]
    assert ours <= brute_force_minimum(cost, len(x)) + 1e-9


@given(vectors, st.floats(0.05, 2))
def test_prox_tv_is_the_minimiser(x, step):
    def cost(y):
        return np.linalg.norm(y, axis=0) + ((y - x[:, None]) ** 2).sum(0) / (2 * step)

    assert cost(ops.prox_tv(x[:, None], step))[0] <= brute_force_minimum(cost, len(x)) + 1e-9


@given(st.floats(-3, 3), st.floats(0.01, 3), st.floats(0.05, 2))
def test_prox_poisson_is_the_minimiser(x, count, step):
    def cost(y):
        return y - count * np.log(y) + (x - y) ** 2 / (2 * step)

    ours = ops.prox_poisson(np.array(x), np.array(count), step)
    assert cost(ours) <= cost(np.geomspace(1e-5, 10, 5000)).min() + 1e-9


def test_a_tie_goes_to_the_last_axis():
    assert ops.prox_aitv(np.array([[0.9], [0.9]]), 0.5, 1).ravel() == pytest.approx([0, 0.4])


@given(shapes, seeds)
def test_gradient_and_its_adjoint(shape, seed):
    rng = np.random.default_rng(seed)
    u, field = rng.normal(size=shape), rng.normal(size=(len(shape), *shape))
    assert (ops.gradient(u) * field).sum() == pytest.approx((u * ops.gradient_adjoint(field)).sum())


@given(st.tuples(*[st.integers(1, 14)] * 3), seeds, st.booleans())
def test_blur_reflects_and_has_an_exact_adjoint(shape, seed, is_separable):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, np.add(shape, 1))
    psf = np.einsum("i,j,k", *map(rng.random, size)) if is_separable else rng.random(size)
    psf /= psf.sum()
    u, v = rng.random((2, *shape), np.float32)
    blur = Blur(psf, shape, SOLO)
    blurred, back = blur.forward(u, np.empty_like(u)), blur.adjoint(v, np.empty_like(v))
    np.testing.assert_allclose(blurred, ndimage.convolve(u, psf, mode="reflect"), atol=1e-5)
    assert (blurred * v).sum() == pytest.approx((u * back).sum(), rel=1e-4)


@pytest.mark.parametrize("size", [(1, 4, 7), (1, 15, 15)], ids=["taps", "fft"])
def test_blur_of_a_large_plane_on_several_threads(rng, size):
    psf, u = rng.random(size), rng.random((1, 301, 333), np.float32)
    psf /= psf.sum()
    with Team(3) as team:
        blurred = Blur(psf, u.shape, team).forward(u, np.empty_like(u))
    np.testing.assert_allclose(blurred, ndimage.convolve(u, psf, mode="reflect"), atol=1e-5)


@given(shapes, seeds, st.floats(0, 1), st.floats(0.3, 100))
def test_the_multiplier_z_keeps_the_bound_of_the_convergence_proof(shape, seed, alpha, lam):
    f = np.random.default_rng(seed).poisson(5, shape) / 15
    admm = Admm(f, Model(lam, 0.5, alpha))
    for _ in range(15):
        admm.step()
        assert np.abs(admm.z).max() <= 1 + alpha + 1e-9
