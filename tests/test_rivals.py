import numpy as np
import pytest
from scenes import bands, discs, expose, noisy_discs
from skimage.restoration import denoise_tv_chambolle

from benchmarks import rivals
from benchmarks.datasets import Experiment
from benchmarks.methods import METHODS, anscombe
from napari_aitv import dice, gaussian_psf


def test_gradient_and_divergence_are_adjoint(rng):
    u, field = rng.normal(size=(3, 5, 7)), rivals.gradient(rng.normal(size=(3, 5, 7)))
    assert (rivals.gradient(u) * field).sum() == pytest.approx(
        -(u * rivals.divergence(field)).sum()
    )


def test_rof_agrees_with_scikit_image():
    f = anscombe(noisy_discs((40, 40))[0])
    expected = denoise_tv_chambolle(f, 0.8, eps=1e-9, max_num_iter=5000)
    np.testing.assert_allclose(rivals.rof(f, 0.8, iterations=500), expected, atol=0.02)


def test_rof_undoes_a_blur():
    truth, psf = discs((80, 80), 4, 20) > 0, gaussian_psf(2)
    f = expose(truth, 500, 900, psf=psf) / 25
    assert np.std(rivals.rof(f, 0.1, psf) - 16 * truth) < 0.7 * np.std(
        rivals.rof(f, 0.5) - 16 * truth
    )


def test_t_rof_thresholds_settle_between_the_phase_means():
    counts, truth = bands()
    f = anscombe(counts)
    labels = rivals.thresholded_rof(f, rivals.rof(f, 1), np.array([3.5, 8, 15]))
    assert np.mean(labels == truth) > 0.99


def test_the_simplex_projection(rng):
    points = rng.normal(size=(5, 200))
    nearest = rivals.onto_simplex(points)
    assert nearest.min() >= 0 and nearest.sum(axis=0) == pytest.approx(1)
    # No corner of the simplex lies at an acute angle from the nearest point.
    assert ((points - nearest) - ((points - nearest) * nearest).sum(axis=0)).max() < 1e-9


@pytest.mark.parametrize(("weight", "survives"), [(2, True), (4.5, False)])
def test_potts_keeps_a_disc_only_if_it_pays_for_its_outline(weight, survives):
    """Area over outline is 3, whichever two classes meet."""
    disc = discs((40, 40), 6) > 0
    cost = np.stack([disc, np.full(disc.shape, 9), ~disc]).astype(float)
    labels = rivals.convex_potts(cost, weight, 1000)
    assert dice(labels == 2, disc) > 0.9 if survives else not labels.any()


@pytest.mark.parametrize("name", METHODS)
def test_every_method_segments_an_easy_image(name):
    if name == "Storath":
        pytest.importorskip("pottslab", reason="needs the benchmarks extra")
    counts, truth = noisy_discs((40, 80))
    experiment, method = Experiment([(counts, truth)]), METHODS[name]
    assert (
        max(dice(method.run(counts, experiment, c), truth) for c in method.grid(experiment)) > 0.93
    )
