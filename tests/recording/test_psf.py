import numpy as np
import pytest
import tifffile

from napari_aitv import Settings, bead_psf, gaussian_psf, motion_psf
from napari_aitv.recording.blur_options import blur_kernel
from napari_aitv.stack.arrange import open_stack


def moments(psf):
    places = np.indices(psf.shape).reshape(psf.ndim, -1)
    centre = np.average(places, axis=1, weights=psf.ravel()) - np.array(psf.shape) // 2
    return centre, np.sqrt(np.cov(places, aweights=psf.ravel(), ddof=0).diagonal())


def kernel_of(**options):
    settings = Settings(**options)
    return blur_kernel(open_stack(np.zeros((30, 60, 60)), None, settings), settings)


def test_gaussian_in_physical_units():
    psf = gaussian_psf(0.6, spacing=(0.5, 0.2, 0.3))
    assert psf.sum() == pytest.approx(1)
    assert moments(psf)[1] == pytest.approx([1.2, 3, 2], rel=0.02)
    np.testing.assert_allclose(kernel_of(blur_sigma=0.6, spacing=(0.5, 0.2, 0.3)), psf)
    assert len(kernel_of(blur_sigma=2, slicewise=True)) == 1


def test_motion_runs_counter_clockwise():
    np.testing.assert_allclose(motion_psf(5), np.full((1, 5), 0.2))
    psf = motion_psf(7, 45)
    assert psf[1, -2] > 0 == psf[1, 1]


def test_an_objective():
    widths = moments(kernel_of(optics=(1.4, 0.52), spacing=(0.1, 0.03, 0.03)))[1] * (
        0.1,
        0.03,
        0.03,
    )
    assert widths == pytest.approx([0.314, 0.078, 0.078], rel=0.03)


@pytest.mark.parametrize("sigma", [(2, 2.5), (2.5, 1.5, 1.5)])
def test_a_bead_is_cleaned_centred_and_cropped(rng, sigma):
    grid = np.indices([50] * len(sigma))
    spot = np.exp(-sum(((axis - 17.4) / s) ** 2 for axis, s in zip(grid, sigma, strict=True)) / 2)
    image = rng.poisson(100 + 3000 * spot)
    image[(40,) * len(sigma)] = 60_000
    psf = bead_psf(image)
    centre, widths = moments(psf)
    assert psf.sum() == pytest.approx(1) and psf.min() >= 0 and max(psf.shape) < 20
    assert centre == pytest.approx([0] * len(sigma), abs=0.1)
    assert widths == pytest.approx(sigma, rel=0.1)


def test_an_image_without_a_bead_is_refused(rng):
    with pytest.raises(ValueError, match="no spot"):
        bead_psf(rng.poisson(100, (40, 40)))


def test_real_beads(data):
    for path in (data / "psf").iterdir():
        psf = bead_psf(tifffile.imread(path))
        peak = np.unravel_index(psf.argmax(), psf.shape)
        assert np.abs(peak - np.array(psf.shape) // 2).max() <= 2
