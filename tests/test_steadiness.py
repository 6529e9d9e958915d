"""One image has one answer, however it is turned, scaled or trimmed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import LIGHT, TRUTH, X, Y, camera, haze, quietly
from scipy import ndimage

from napari_aitv import dice, samples

# Each is a change to an image, and the same change to its labels.
CHANGES = {
    "mirrored": (lambda a: a[..., ::-1],) * 2,
    "turned": (lambda a: a.swapaxes(-1, -2),) * 2,
    "trimmed": (lambda a: a[..., 1:, 1:],) * 2,
    "rescaled": (lambda a: a / a.max(), lambda a: a),
}
TISSUES = samples.head(voxel=3).truth


def agreement(first, second):
    return np.mean((first == second)[(first > 0) | (second > 0)])


def assert_steady(image, change, **options):
    of_image, of_labels = CHANGES[change]
    usual, changed = (quietly(each, **options).labels for each in (image, of_image(image)))
    assert agreement(of_labels(usual), changed) > 0.96


def biased_brain(bias, seed=0):
    gain = 1 + bias * np.linspace(-0.5, 0.5, TISSUES.shape[1])[:, None]
    signal = gain * ndimage.gaussian_filter(np.array([0, 48, 106, 154.0])[TISSUES], 0.5)
    real, imaginary = np.random.default_rng(seed).normal(0, 6, (2, *TISSUES.shape))
    return np.hypot(signal + real, imaginary)


@settings(max_examples=25)
@given(
    change=st.sampled_from(list(CHANGES)),
    hazy=st.floats(0, 20),
    vignette=st.floats(0, 0.6),
    dose=st.floats(0.3, 3),
    seed=st.integers(0, 99),
)
def test_objects_under_any_degree_of_uneven_light(change, hazy, vignette, dose, seed):
    light = (LIGHT + hazy * haze(seed)) * np.exp(-vignette * (X**2 + Y**2))
    assert_steady(camera(dose * light, seed), change)


@settings(max_examples=12)
@given(change=st.sampled_from(list(CHANGES)), bias=st.floats(0, 0.5), seed=st.integers(0, 99))
def test_tissues_under_any_degree_of_bias(change, bias, seed):
    assert_steady(biased_brain(bias, seed), change, n_classes=4, slicewise=True)


def test_the_correction_of_a_bias_grows_with_it_and_vanishes_with_it():
    results = [quietly(biased_brain(bias), 4) for bias in (0, 0.2, 0.4, 0.6)]
    assert "shading" not in results[0].corrections
    spans = [float(result.corrections["shading"].split("-")[0]) for result in results[1:]]
    assert spans == sorted(spans) and spans[0] < 1.25 and spans[-1] > 1.4


@pytest.mark.parametrize("way", ["noisy air", "zeros", "mask", "mask and shading"])
def test_a_bias_is_found_however_the_background_is_given(way):
    def grey_dice(bias, **options):
        image, inside = biased_brain(bias), TISSUES > 0
        arguments = {
            "noisy air": {"image": image, "n_classes": 4},
            "zeros": {"image": image * inside, "n_classes": 4},
            "mask": {"image": image, "n_classes": 3, "mask": inside},
            "mask and shading": {"image": image, "n_classes": 3, "mask": inside, "shading": True},
        }[way]
        return dice(quietly(**arguments | options).labels == 2, TISSUES == 2)

    assert grey_dice(0.5) > grey_dice(0) - 0.015 > grey_dice(0.5, shading=False)


def test_an_mri_has_no_photons():
    assert quietly(biased_brain(0), 4).photons is None


def test_a_fourth_class_in_a_masked_brain_is_warned_of():
    three, four = (quietly(biased_brain(0), n, mask=TISSUES > 0) for n in (3, 4))
    assert not three.warnings and "outside the mask is no class" in four.warnings[0]


def test_too_few_classes_are_warned_of():
    levels = np.array([2, 40, 120, 240]).repeat(40)
    result = quietly(camera(np.tile(levels, (100, 1))), 3)
    assert "4 clear groups" in result.warnings[0]


def test_a_small_lesion_is_no_hot_pixel():
    """Half of a pixel wide, it still spills some of its light."""
    point = np.zeros(TRUTH.shape)
    point[36, 72] = 3000
    result = quietly(camera(LIGHT + ndimage.gaussian_filter(point, 0.5)))
    assert result.labels[36, 72] and "specks" not in result.corrections


@pytest.mark.parametrize("seed", range(3))
def test_two_nuclei_at_one_photon_with_half_the_smoothing(seed):
    nuclei = np.zeros((400, 400), bool)
    nuclei[100, 120] = nuclei[300, 250] = True
    nuclei = ndimage.distance_transform_edt(~nuclei) < 14
    image = np.random.default_rng(seed).poisson(0.2 + nuclei)
    assert dice(quietly(image, smoothing=0.5).labels, nuclei) > 0.7
