import dask.array
import numpy as np
import pytest
from scenes import discs, noisy_discs

from napari_aitv import dice, segment

IMAGE, TRUTH = noisy_discs()
each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((0, 5)), "empty"),
        (np.arange(9), "at least 2 axes"),
        (IMAGE + 1j, "complex"),
        (np.array([["a"]]), "numbers"),
        (np.zeros((2, 2, 8, 8)), "axes='CZYX'"),
        (np.full((9, 9), np.nan), "no finite value"),
        (np.broadcast_to(np.uint8(1), (10**4, 10**4, 10**4)), "GB of memory"),
        (dask.array.zeros((10**6, 10**6), chunks=10**5), "GB of memory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_images(preset, image, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        segment(image, preset=preset)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"psf": np.ones((200, 3))}, "larger than the image"),
        ({"psf": [[1, -1]]}, "sums to zero"),
        ({"psf": np.ones((3, 3, 3))}, "focal plane"),
        ({"psf": [[1]], "motion": (3, 0)}, "only one"),
        ({"optics": (1.4, 0.5)}, "needs the pixel size"),
        ({"optics": (1.4, 520), "spacing": (0.1, 0.1)}, "same unit"),
        ({"mask": TRUTH[1:]}, r"mask has shape \(127, 160\)"),
        ({"mask": 0 * TRUTH}, "mask is empty"),
        ({"lam": 0}, "lam must be"),
        ({"lam": np.nan}, "lam must be"),
        ({"lam": (1, 2)}, "one for each channel"),
        ({"mu": -1}, "mu must be"),
        ({"alpha": 1.5}, "alpha must be a number from 0 to 1"),
        ({"peak": -3}, "peak"),
        ({"n_classes": 65}, "from 1 to 64"),
        ({"n_classes": 2.5}, "whole number"),
        ({"n_classes": "many"}, "'auto'"),
        ({"thresholds": (5, 2)}, "rising"),
        ({"thresholds": (2, 5), "n_classes": 4}, "make 3 classes"),
        ({"axes": "ZYX"}, "names 3 axes"),
        ({"spacing": (1, 1, 1)}, "one size for each"),
        ({"channel": 1}, "1 channel"),
        ({"background": 1}, "at least 3 pixels"),
        ({"objects": True, "object_class": 5}, "labels end at 1"),
        ({"preset": "paper", "refine": True}, "not part of the published method"),
        ({"workers": 0}, "workers"),
        ({"smothing": 2}, "did you mean 'smoothing'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        segment(IMAGE, **options)


@each_preset
@pytest.mark.parametrize(
    "image",
    [np.zeros((40, 40)), np.full((3, 9, 9), -7), np.ones((1, 1)), np.ones((40, 40, 3)) * (1, 2, 3)],
    ids=["zero", "negative", "one pixel", "colour"],
)
def test_a_constant_image_has_one_class(preset, image):
    with pytest.warns(UserWarning) as caught:
        result = segment(image, 3, preset=preset)
    assert any("constant" in str(warning.message) for warning in caught)
    assert not result.labels.any()
    np.testing.assert_allclose(result.reconstruction, image, atol=0.1)


@each_preset
def test_fewer_levels_than_classes(preset):
    with pytest.warns(UserWarning, match="only 2 levels"):
        result = segment(discs() > 0, 5, preset=preset)
    assert result.settings.n_classes == 2
    assert dice(result.labels, TRUTH) > 0.98


def test_the_paper_preset_shifts_negative_values_and_says_so():
    with pytest.warns(UserWarning, match="shifted by 1000"):
        result = segment(IMAGE - 1000.0, preset="paper")
    np.testing.assert_array_equal(result.labels, segment(IMAGE, preset="paper").labels)


def test_negative_values_in_a_psf_count_as_zero():
    with pytest.warns(UserWarning, match="negative"):
        assert dice(segment(IMAGE, psf=[[-0.1, 1, 0.3]]).labels, TRUTH) > 0.9
