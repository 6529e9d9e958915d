"""Stripes, the background, the gain and the polarity."""

import numpy as np
import pytest
import skimage.data
from recordings import LIGHT, NUMBERS, TRUTH, X, Y, camera, counter, haze, quietly
from scenes import discs
from scipy import ndimage

from napari_aitv import Settings, dice, samples, segment, segment_to_zarr
from napari_aitv.runs import preview
from napari_aitv.runtime.job import Job
from napari_aitv.stack.arrange import open_stack

BALLS = discs((45, 105, 120), 5, 15) > 0
BRAIN = samples.brain().truth


def striped(image, shape, seed=1):
    return np.rint(image + np.random.default_rng(seed).normal(0, 12, shape))


def film(frames=8):
    return camera(LIGHT * np.geomspace(3, 0.3, frames)[:, None, None])


def dimming():
    return counter((2 + 30 * BALLS) * np.geomspace(1, 0.15, len(BALLS))[:, None, None])


def shaded_brain():
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in BRAIN.shape), indexing="ij")
    return counter(np.array([5, 24, 53, 77])[BRAIN] * (1 + 0.2 * y - 0.15 * x * x + 0.1 * z))


def test_a_flawless_image_is_left_alone():
    for image, options in [
        (camera(LIGHT), {}),
        (camera([LIGHT] * 5), {"axes": "TYX"}),
        (counter(2 + 30 * ndimage.gaussian_filter(1.0 * BALLS, 0.7)), {}),
        (samples.brain().image, {"n_classes": 4}),
        (samples.vessels().image, {}),
    ]:
        result = segment(image, dark_objects="auto", **options)
        assert (result.corrections, result.warnings) == ({}, ())


@pytest.mark.parametrize(
    ("shape", "lines"), [((256, 1), "rows"), ((1, 320), "columns")], ids=["rows", "columns"]
)
def test_stripes(shape, lines):
    image = striped(camera(LIGHT), shape)
    result = segment(image)
    assert dice(result.labels, TRUTH) > 0.96 > dice(quietly(image, stripes=False).labels, TRUTH)
    assert result.corrections["stripes"] == f"stripes along the {lines} removed"


def test_a_band_across_the_image_is_no_stripe():
    truth = np.abs(Y % 0.5 - 0.25) < 0.08
    result = segment(camera(4 + 10 * truth))
    assert dice(result.labels, truth) > 0.98 and "stripes" not in result.corrections


@pytest.mark.parametrize(
    "background",
    [12 * haze(), 8 * (X + Y + 2), 16 * np.exp(-X * X - Y * Y)],
    ids=["haze", "ramp", "glow"],
)
@pytest.mark.parametrize("truth", [TRUTH, NUMBERS % 23 == 1], ids=["many", "few"])
def test_an_uneven_background(background, truth):
    result = segment(camera(4 + 12 * truth + background))
    assert "background" in result.corrections
    assert dice(result.labels, truth) > 0.92


@pytest.mark.parametrize(("name", "count"), [("coins", 24), ("cell", 1)])
@pytest.mark.parametrize("shading", [None, False])
def test_no_false_objects_along_the_border(name, count, shading):
    parts, _ = ndimage.label(quietly(getattr(skimage.data, name)(), shading=shading).labels)
    assert np.count_nonzero(np.bincount(parts.ravel())[1:] >= 100) == count


def test_a_wide_bright_blot_does_not_keep_the_background_from_being_levelled():
    truth, (y, x) = discs((480, 480), 12, 60) > 0, np.ogrid[:480, :480]
    blot = np.exp(-((np.hypot(y - 240, x - 420) / 30) ** 2))
    result = quietly(counter(1 + x / 80 + 3 * truth + 60 * blot))
    assert dice(result.labels[:, :340], truth[:, :340]) > 0.85


@pytest.mark.parametrize("side", [192, 400])
def test_wide_faint_objects_are_not_taken_for_haze(side):
    truth = discs((side, side), 42, side // 2) > 0
    assert (
        dice(quietly(counter(1 + 0.7 * ndimage.gaussian_filter(1.0 * truth, 2))).labels, truth)
        > 0.9
    )


def test_wide_objects_that_glow_are_no_background():
    truth = discs((700, 900), 75, 230) > 0
    glow, clouds = (
        ndimage.gaussian_filter(a, 25)
        for a in (1.0 * truth, np.random.default_rng(0).normal(size=truth.shape))
    )
    stain = ndimage.gaussian_filter(1.0 * truth, 4) * (1 + 0.2 * clouds / clouds.std())
    result = segment(camera(20 + 300 * stain + 40 * glow), objects=True)
    assert "background" not in result.corrections
    assert result.objects.max() == ndimage.label(truth)[1]


@pytest.mark.parametrize("depth", [12, 18, 24, 30, 36])
@pytest.mark.parametrize("blur", [None, 2])
def test_tissues_that_lie_around_one_another_are_no_shading(depth, blur):
    light = ndimage.gaussian_filter(np.array([1.0, 5, 9, 13])[BRAIN[depth]], blur or 0)
    assert "shading" not in quietly(counter(light), 4, blur_sigma=blur).corrections


@pytest.mark.parametrize("seed", range(4))
def test_one_faint_object_in_a_wide_field(seed):
    truth = np.pad(discs((40, 40), 9), 250)
    assert dice(quietly(counter(20 + 12 * truth, seed)).labels, truth) > 0.93


def test_shading_of_objects():
    image = counter(60 * ndimage.gaussian_filter(1.0 * TRUTH, 1) * np.exp(1.2 * X) + 1)
    result = segment(image, refine=False)
    assert dice(result.labels, TRUTH) > 0.95 and "shading" in result.corrections
    assert dice(quietly(image, refine=False, shading=False).labels, TRUTH) < 0.93


@pytest.mark.parametrize("slicewise", [False, True])
def test_shading_of_tissues(slicewise):
    even, plain = (
        quietly(shaded_brain(), 4, slicewise=slicewise, shading=on) for on in (None, False)
    )
    assert dice(even.labels == 3, BRAIN == 3) > 0.97 > dice(plain.labels == 3, BRAIN == 3)
    assert list(even.corrections) == ["shading"]


def test_bleaching():
    result = segment(film(), axes="TYX")
    assert dice(result.labels[-1], TRUTH) > 0.93 and "fading" in result.corrections
    assert dice(quietly(film(), axes="TYX", fading=False).labels[-1], TRUTH) < 0.8


@pytest.mark.parametrize("slicewise", [False, True])
def test_dimming_with_depth(slicewise):
    result = segment(dimming(), slicewise=slicewise)
    assert dice(result.labels[-12:], BALLS[-12:]) > 0.88 and "fading" in result.corrections


@pytest.mark.parametrize("order", [1, -1], ids=["appear", "vanish"])
def test_cells_that_come_or_go_are_no_gain(order):
    truth = np.stack([TRUTH & (12 * t >= NUMBERS) for t in range(6)])[::order]
    result = segment(camera(4 + 10 * truth), axes="TYX")
    assert dice(result.labels, truth) > 0.96 and not result.corrections
    assert result.labels[::order][0].mean() < 1e-3


def test_the_slices_beyond_a_layer_of_cells_are_no_gain():
    truth = np.zeros((24, *TRUTH.shape), bool)
    truth[2:8] = TRUTH
    result = segment(counter(2 + 30 * ndimage.gaussian_filter(1.0 * truth, (2, 1, 1))))
    assert not result.labels[12:].any() and not result.corrections


@pytest.mark.parametrize(
    "truth", [TRUTH, samples.vessels(size=256).truth > 0], ids=["wide", "thin"]
)
def test_polarity(truth):
    image = camera(np.where(truth, 30, 60))
    result = segment(image, dark_objects="auto")
    assert dice(result.labels, truth) > 0.95 and result.settings.dark_objects is True
    with pytest.warns(UserWarning, match="look dark"):
        assert dice(segment(image).labels, ~truth) > 0.95


def test_dark_objects_in_a_well():
    well = np.hypot(X, Y) < 0.85
    truth = TRUTH & (np.hypot(X, Y) < 0.7)
    image = camera(ndimage.gaussian_filter(5 + 200.0 * well - 120 * truth, 1))
    assert dice(segment(image, dark_objects="auto").labels, truth) > 0.9


def test_one_stain_in_false_colour_is_segmented_as_grey():
    brightness = np.r_[0, np.where(np.arange(NUMBERS.max()) % 9, 20, 120)][NUMBERS]
    result = segment(np.rint(counter(5 + brightness)[..., None] * (0.1, 1, 0.5)))
    assert dice(result.labels, TRUTH) > 0.95 and result.smoothed.shape == (*TRUTH.shape, 3)


FLAWED = {
    "plane": (np.where(X < 0.7, striped(camera(LIGHT + 12 * haze()), (256, 1)), 0), {}),
    "film": (striped(film(4), (4, 1, 320)), {"axes": "TYX"}),
    "depth": (dimming(), {}),
    "brain": (shaded_brain(), {"n_classes": 4, "slicewise": True}),
    "dark": (camera(80 - 3 * LIGHT + 20 * X), {"dark_objects": "auto"}),
}


@pytest.mark.parametrize("name", FLAWED)
def test_settings_chunks_and_the_preview_give_the_same_corrections(name, tmp_path, monkeypatch):
    image, options = FLAWED[name]
    result = segment(image, **options)
    assert result.corrections
    again = segment(image, **result.settings)
    np.testing.assert_array_equal(again.labels, result.labels)

    stored = segment_to_zarr(image, tmp_path / "a.zarr", chunk=64, **options)
    assert stored.corrections == result.corrections
    assert np.mean(np.asarray(stored.labels) == result.labels) > 0.999

    monkeypatch.setattr(preview, "_BUDGET", image.size - 1)
    settings = Settings(**options)
    stack = open_stack(image, None, settings)
    frames, _, depth, *plane = stack.pixels.shape
    frame, z = frames - 1, 3 * depth // 4
    view = (slice(frame, frame + 1), slice(z, z + 1), *(slice(0, n) for n in plane))
    choices = preview.choose(stack, settings, view, Job())
    labels, window = preview.plane_labels(choices, view, Job())
    assert choices.corrections == result.corrections and not choices.exact
    assert np.mean(labels == result.labels.reshape(frames, depth, *plane)[window][0, 0]) > 0.98


def test_a_stack_larger_than_its_sample_is_corrected_as_a_whole(tmp_path, monkeypatch):
    image = np.where(X < 0.7, striped(film(), (8, 256, 1)), 0)
    monkeypatch.setattr("napari_aitv.recording.sample.SAMPLE_SIZE", 3 * TRUTH.size)
    result = segment(image, axes="TYX")
    assert {"padding", "stripes", "fading"} <= set(result.corrections)
    assert min(dice(frame, TRUTH & (X < 0.7)) for frame in result.labels) > 0.92
    stored = segment_to_zarr(image, tmp_path / "a.zarr", axes="TYX")
    assert np.mean(np.asarray(stored.labels) == result.labels) > 0.999


def test_given_thresholds_cut_the_corrected_image_only_if_it_was_shown():
    result = segment(film(), axes="TYX")
    cut = result.reclassify(thresholds=[140])
    np.testing.assert_array_equal(cut.labels, result.levelled > 140)
    assert not segment(film(), axes="TYX", thresholds=[140]).corrections
