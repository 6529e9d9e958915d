import numpy as np
import pytest
from recordings import LIGHT, TRUTH, X, Y, camera, counter, haze, quietly
from scenes import discs
from scipy import ndimage

from napari_aitv import read_image, segment

GROUND = np.full(TRUTH.shape, 5.0)
RNG = np.random.default_rng(3)


@pytest.mark.parametrize(
    "image",
    [
        camera(GROUND * 2 * np.exp(-X * X - Y * Y)),
        camera(GROUND + 30 * (X + 1)),
        counter(GROUND + 10 * haze()),
        camera(GROUND) + RNG.normal(0, 8, (256, 1)),
        camera(GROUND) + RNG.normal(0, 8, (1, 320)),
        ndimage.rotate(camera(GROUND), 20, order=0),
        np.pad(counter(GROUND), ((0, 30), (20, 0))),
        camera([GROUND * left for left in (2, 1.6, 1.3, 1, 0.8)]),
    ],
    ids=["vignette", "ramp", "haze", "rows", "columns", "turned", "padded", "fading"],
)
def test_an_empty_field_stays_empty_and_says_so(image):
    with pytest.warns(UserWarning, match="nothing but noise"):
        assert not segment(image, dark_objects="auto").labels.any()


@pytest.mark.parametrize("width", [2, 5, 12])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_mask_of_mere_texture_is_doubted(width, n_classes):
    texture = ndimage.gaussian_filter(RNG.normal(size=TRUTH.shape), width)
    with pytest.warns(UserWarning, match="[Tt]ry"):
        segment(counter(200 + 30 * texture / texture.std()), n_classes)


@pytest.mark.parametrize("photons", [40, 400, 5000])
@pytest.mark.parametrize(("radius", "step"), [(6, 20), (6, 54), (16, 100)])
def test_plain_clear_objects_are_not_doubted(photons, radius, step):
    light = ndimage.gaussian_filter(1.0 * (discs((200, 240), radius, step) > 0), 1.2)
    assert not segment(camera(photons * (0.3 + light))).warnings


def test_a_threshold_through_a_slope_is_doubted():
    with pytest.warns(UserWarning, match="edges|swings"):
        segment(camera(LIGHT + 20 * (X + 1)), background=0)


def test_many_channels_that_look_like_slices():
    volume = counter(2 + 20 * (discs((12, 96, 96), 9, 30) > 0))
    with pytest.warns(UserWarning, match="12 channels look like slices"):
        segment(volume, axes="CYX")
    stains = np.stack([np.roll(counter(LIGHT, c), 18 * c, 1) for c in range(6)])
    assert not any("slices" in each for each in quietly(stains, axes="CYX").warnings)


@pytest.mark.parametrize(
    "image",
    [100 + 50 * TRUTH + RNG.normal(0, 5, TRUTH.shape), (255 * TRUTH).astype("u1")],
    ids=["gaussian", "noiseless"],
)
def test_there_is_no_photon_count_without_photon_noise(image):
    assert segment(image).photons is None


def test_no_real_file_claims_millions_of_photons(data):
    for path in sorted((data / "gallery").glob("*8bit*")):
        image = read_image(path)
        photons = quietly(image.data, axes=image.axes).photons
        assert photons is None or photons < 1e5
