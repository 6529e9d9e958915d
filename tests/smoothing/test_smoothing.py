import numpy as np
import pytest
from scenes import discs, expose, noisy_discs
from scipy import ndimage, special

from napari_aitv import dice, gaussian_psf, motion_psf, segment, smooth
from napari_aitv.smoothing import fast
from napari_aitv.smoothing.model import Model, reflecting_gradient

WEIGHTS = {"lam": 4, "mu": 0.5, "alpha": 0.3}
each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@pytest.mark.parametrize(
    ("name", "weights", "psf"),
    [
        ("drive-half", (14.5, 0.5, 0.3), None),
        ("drive-blur", (22.5, 0.25, 0.8), gaussian_psf(2, size=10)),
        ("brain-motion", (5, 1, 0.7), motion_psf(5, 225)),
    ],
)
def test_the_paper_preset_is_the_authors_program(data, name, weights, psf):
    stored = np.load(data / "oracle" / f"{name}.npz")
    counts, (lam, mu, alpha) = stored["counts"], weights
    ours = smooth(counts, psf=psf, preset="paper", lam=lam, mu=mu, alpha=alpha)
    np.testing.assert_allclose(ours / counts.max(), stored["smoothed"], atol=1e-10)


def test_the_paper_preset_does_not_move():
    image = (np.arange(480).reshape(20, 24) * 7 % 11) + 9 * (discs((20, 24), 6) > 0)
    assert smooth(image, preset="paper", **WEIGHTS)[[0, 10], [0, 12]] == pytest.approx(
        [0.7212979, 13.1727923]
    )
    assert segment(image, preset="paper").thresholds == pytest.approx([8.6461798])


@pytest.mark.parametrize("lam", [0.3, 3, 30, 300])
@pytest.mark.parametrize("psf", [None, gaussian_psf(1.2)], ids=["sharp", "blurred"])
@pytest.mark.parametrize("regularizer", ["aitv", "tv"])
def test_the_fast_solver_reaches_the_papers_energy(lam, psf, regularizer):
    counts = expose(discs((80, 120)), 5, 20, psf=psf)
    f, model = counts / counts.max(), Model(lam, 0.5, 0.3, regularizer == "tv")

    def energy(preset):
        result = segment(
            counts, psf=psf, preset=preset, regularizer=regularizer, **WEIGHTS | {"lam": lam}
        )
        assert result.converged
        u = result.smoothed / float(counts.max())
        total = model.energy(
            f, u if psf is None else ndimage.convolve(u, psf), reflecting_gradient(u, (1, 1))
        )
        return total - lam * (f - special.xlogy(f, f)).sum()

    assert energy("auto") < 1.06 * energy("paper")


@each_preset
@pytest.mark.parametrize("psf", [None, gaussian_psf(1)], ids=["sharp", "blurred"])
def test_history_shows_the_energy_and_the_residual_falling(preset, psf):
    image = noisy_discs()[0]
    result = segment(image, preset=preset, psf=psf, track_energy=True, **WEIGHTS)
    (history,) = result.history
    assert len(history.energy) == len(history.residual) == len(history.iteration) > 2
    assert history.energy[-1] < history.energy[0]
    assert history.residual[-1] < history.residual[0] / 2
    np.testing.assert_array_equal(result.smoothed, smooth(image, preset=preset, psf=psf, **WEIGHTS))


def test_not_converging_is_reported(monkeypatch):
    monkeypatch.setattr(fast, "MAX_ITERATIONS", 8)
    with pytest.warns(UserWarning, match="not converged after 8"):
        assert not segment(noisy_discs()[0], lam=0.3).converged


@pytest.mark.parametrize(
    "psf", [None, gaussian_psf(2), motion_psf(9, 20)], ids=["sharp", "gauss", "motion"]
)
def test_an_object_at_the_left_edge_leaves_no_ghost_at_the_right(psf):
    truth = np.zeros((64, 96))
    truth[20:44, :12] = 1
    smoothed = smooth(expose(truth, 5, 200, psf=psf), psf=psf, lam=4, mu=5)
    assert smoothed[20:44, -2:].mean() == pytest.approx(5, abs=1)
    assert smoothed[24:40, :2].mean() > 170


@each_preset
def test_a_3d_blur_is_undone(preset):
    truth, psf = discs((24, 48, 48), 5, 24) > 0, gaussian_psf((2.5, 1, 1))
    image = expose(truth, 20, 200, psf=psf)
    plain, deblurred = (
        segment(image, preset=preset, psf=p, lam=60 if preset == "paper" else None).labels
        for p in (None, psf)
    )
    assert dice(deblurred, truth) > max(0.93, dice(plain, truth))


def test_far_apart_slices_do_not_mix():
    volume = np.stack([noisy_discs()[0], expose(np.zeros((128, 160)))] * 2)
    alone, far, near = (
        smooth(volume, lam=2, **o) for o in ({"slicewise": True}, {"spacing": (1e3, 1, 1)}, {})
    )
    assert np.abs(far - alone).mean() < 0.1 < 0.2 < np.abs(near - alone).mean()


@each_preset
@pytest.mark.parametrize("psf", [None, gaussian_psf(1)], ids=["sharp", "blurred"])
def test_pixels_outside_the_mask_carry_no_data(preset, psf):
    image, truth = noisy_discs()
    mask = np.zeros(image.shape, bool)
    mask[:, :100] = True
    spoilt = np.where(mask, image, 50_000)
    plain, other = (segment(i, mask=mask, preset=preset, psf=psf).labels for i in (image, spoilt))
    np.testing.assert_array_equal(plain, other)
    np.testing.assert_array_equal(plain > 0, mask)
    assert dice(plain == 2, truth & mask) > 0.93


@each_preset
def test_nan_and_infinity_carry_no_data(preset, rng):
    image, truth = noisy_discs()
    holed = np.where(
        rng.random(image.shape) < 0.03, rng.choice([np.nan, np.inf, -np.inf], image.shape), image
    )
    holed[80:, 80:] = np.nan
    truth[80:, 80:] = False
    result = segment(holed, preset=preset)
    assert dice(result.labels, truth) > 0.93
    assert np.isfinite(result.smoothed).all() and np.isfinite(result.reconstruction).all()
