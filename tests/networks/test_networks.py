"""The networks: when they are used, what they are told, and what they say of themselves."""

import shutil

import numpy as np
import onnxruntime
import pytest
from recordings import camera, counter, haze, quietly
from scenes import discs, noisy_discs
from scipy import ndimage
from skimage import segmentation

from benchmarks.objects import scores
from napari_aitv import Settings, read_image, segment, segment_to_zarr
from napari_aitv.networks import runtime
from napari_aitv.networks.tiling import Network
from napari_aitv.runs import preview
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import SOLO
from napari_aitv.stack.arrange import open_stack

NUMBERS = discs((160, 200), 11, 40)
LIGHT = ndimage.gaussian_filter(1.0 * (NUMBERS > 0), 1)
IMAGE = camera(3 + 20 * LIGHT)
BALLS = discs((20, 96, 96), 9, 24, spacing=(2, 1, 1))
VOLUME = counter(1 + 10 * ndimage.gaussian_filter(1.0 * (BALLS > 0), 0.7))


def f1(result, truth=NUMBERS):
    return scores(result.objects, truth)[0]


def test_find_objects_is_objects_true_and_leaves_the_classes_alone():
    assert Settings(find="objects") == Settings(objects=True)
    result = segment(IMAGE, find="objects")
    assert result.settings.object_method == "network" and f1(result) == 1 and not result.warnings
    np.testing.assert_array_equal(result.labels, segment(IMAGE).labels)


@pytest.mark.parametrize(
    "steering",
    [
        {"thresholds": [140]},
        {"object_class": 1},
        {"n_classes": 3},
        {"lam": 4},
        {"refine": False},
        {"split": False},
        {"preset": "paper"},
    ],
    ids=str,
)
def test_whoever_steers_the_classes_gets_the_pieces_of_a_class(steering):
    result = quietly(IMAGE, objects=True, min_size=0, fill_holes=False, **steering)
    assert result.settings.object_method == "classes" and result.sureness is None
    np.testing.assert_array_equal(result.objects > 0, result.labels == result.labels.max())
    assert f1(quietly(IMAGE, objects=True, object_method="network", **steering)) == 1


def test_a_low_threshold_does_not_join_neighbours():
    numbers = discs((120, 120), 11, 26)
    image = camera(2 + 200 * ndimage.gaussian_filter(1.0 * (numbers > 0), 1.8))
    result = quietly(image, objects=True, thresholds=[170])
    assert ndimage.label(result.labels)[1] < numbers.max() == result.objects.max()


@pytest.mark.parametrize("image", [IMAGE, VOLUME, 400 - IMAGE], ids=["plane", "volume", "dark"])
def test_the_settings_repeat_a_run(image):
    result = quietly(image, objects=True, dark_objects="auto")
    np.testing.assert_array_equal(quietly(image, **result.settings).objects, result.objects)


@pytest.mark.parametrize("radius", [2.5, 8, 35, 140])
def test_the_size_is_found_unasked(radius):
    numbers = discs((int(max(9 * radius, 96)),) * 2, radius, int(3 * radius + 3))
    light = ndimage.gaussian_filter(1.0 * (numbers > 0), radius / 12 + 0.4)
    result = segment(counter(3 + 30 * light), objects=True, spacing=(0.5, 0.5))
    assert f1(result, numbers) > 0.97
    assert result.settings.diameter == pytest.approx(radius, rel=0.25)


def test_a_diameter_chooses_between_two_scales():
    clumps = discs((384, 384), 50, 128)
    grains = discs(clumps.shape, 4, 11) * (ndimage.binary_erosion(clumps, iterations=4))
    image = counter(3 + 60 * ndimage.gaussian_filter(1.0 * (grains > 0), 0.8))
    fine, coarse = (quietly(image, objects=True, diameter=d).objects.max() for d in (8, 200))
    assert fine > 300 and coarse == clumps.max()


def test_a_diameter_in_the_wrong_unit_is_refused():
    with pytest.raises(ValueError, match=r"diameter=22 is 2.2e\+04 pixels"):
        segment(IMAGE, objects=True, spacing=(0.001, 0.001), diameter=22)


def test_the_polarity_is_found_when_asked_and_else_warned_of():
    dark = counter(120 - 60 * LIGHT)
    result = segment(dark, objects=True, dark_objects="auto")
    assert result.settings.dark_objects is True and f1(result) == 1
    assert segment(IMAGE, objects=True, dark_objects="auto").settings.dark_objects is False
    assert any("look dark" in words for words in quietly(dark, objects=True).warnings)


def test_dark_nuclei_in_colour():
    tissue = np.array([230, 190, 215]) - LIGHT[..., None] * np.array([140, 130, 70])
    assert (
        f1(quietly(counter(tissue).clip(0, 255).astype("u1"), objects=True, dark_objects="auto"))
        == 1
    )


def test_hollow_nuclei():
    rims = segmentation.find_boundaries(NUMBERS, mode="inner")
    assert (
        f1(quietly(counter(3 + 60 * ndimage.gaussian_filter(1.0 * rims, 1.2)), objects=True)) == 1
    )


def test_a_lattice_of_dots_is_no_noise():
    numbers = discs((720, 720), 3.2, 12)
    image = counter(3 + 40 * ndimage.gaussian_filter(1.0 * (numbers > 0), 0.7))
    assert quietly(image, objects=True).objects.max() == numbers.max()


@pytest.mark.parametrize("light", [np.full((256, 320), 5), 5 + 10 * haze()], ids=["even", "hazy"])
def test_an_empty_field_stays_empty_and_says_so(light):
    result = quietly(camera(light), objects=True, dark_objects="auto")
    assert not result.objects.any() and result.warnings and result.sureness is None


def test_sureness_falls_with_the_light_and_then_warns():
    clear = segment(IMAGE, objects=True)
    assert clear.sureness == pytest.approx(clear.object_table["sureness"].mean())
    dim = quietly(counter(0.5 + 0.22 * LIGHT), objects=True)
    assert dim.sureness < clear.sureness and any("uncertain" in words for words in dim.warnings)


@pytest.mark.parametrize(("planes", "step"), [(3, 1), (12, 15)], ids=["thin", "coarse"])
def test_a_thin_or_coarse_stack_goes_by_slices_that_are_joined(planes, step):
    truth = np.zeros((planes, *NUMBERS.shape), int)
    truth[:3] = NUMBERS
    image = camera(3 + 20 * LIGHT * truth.any(axis=(1, 2))[:, None, None])
    assert f1(quietly(image, axes="ZYX", spacing=(step, 1, 1), objects=True), truth) == 1


def test_nothing_is_found_outside_a_mask_or_in_padding():
    left = np.indices(IMAGE.shape)[1] < 100
    for result in (quietly(IMAGE, objects=True, mask=left), quietly(IMAGE * left, objects=True)):
        assert f1(result, NUMBERS * left) == 1 and not result.objects[~left].any()


def test_a_later_option_does_not_run_the_network_again(monkeypatch):
    result = segment(IMAGE, objects=True)
    monkeypatch.setattr("napari_aitv.networks.tiling.run", None)
    for change in ({"splitting": 2}, {"min_size": 50}, {"thresholds": [140]}):
        assert f1(result.reclassify(**change)) == 1


def test_tiles_give_what_one_pass_gives_and_can_be_cancelled():
    inputs = np.float32([np.tile(LIGHT, (2, 2))[None]] * 2)
    whole, tiled = (Network("objects_2d", 4, (1, n, n), (0, 64, 64)) for n in (512, 128))
    inside = [network.predict(inputs, SOLO)[0] > 127 for network in (whole, tiled)]
    assert np.mean(inside[0] != inside[1]) < 1e-3

    def cancel(share):
        shares.append(share)
        raise KeyboardInterrupt

    shares = []
    with pytest.raises(KeyboardInterrupt):
        tiled.predict(inputs, SOLO, cancel)
    assert len(shares) == 1 and shares[0] < 0.2


def test_chunks_give_the_sureness_of_memory_in_a_volume(tmp_path):
    options = {"spacing": (2, 1, 1), "objects": True}
    whole = segment(VOLUME, **options)
    stored = segment_to_zarr(VOLUME, tmp_path / "a.zarr", chunk=64, **options)
    assert f1(whole, BALLS) == scores(np.asarray(stored.labels), whole.objects)[0] == 1
    assert stored.sureness == pytest.approx(whole.sureness, abs=0.01)


def test_the_preview_of_a_large_volume_shows_the_objects_of_the_run(monkeypatch):
    monkeypatch.setattr(preview, "_BUDGET", VOLUME.size - 1)
    settings, job = Settings(spacing=(2, 1, 1), objects=True), Job()
    stack, view = open_stack(VOLUME, None, settings), np.s_[0:1, 10:11, 0:96, 0:96]
    shown, window = preview.plane_labels(preview.choose(stack, settings, view, job), view, job)
    assert scores(shown, segment(VOLUME, **settings).objects[10, *window[2:]])[0] == 1


@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_bad_network_file_is_named(tmp_path, monkeypatch, fault):
    path = shutil.copytree(runtime.FOLDER, tmp_path / "files") / "objects_2d.onnx"
    path.unlink() if fault == "missing" else path.write_bytes(path.read_bytes()[:-9])
    monkeypatch.setattr(runtime, "FOLDER", path.parent)
    runtime._session.cache_clear()
    with pytest.raises(OSError, match=f"objects_2d.onnx is {fault}.*Install"):
        segment(IMAGE, objects=True)


def test_one_large_grainy_nucleus_is_not_taken_for_its_grains(data):
    (path,) = data.glob("gallery/xyc_16bit__cell_dna_mts_actin.*")
    result = segment(read_image(path).data[0], objects=True)
    assert result.objects.max() == 1 and result.settings.diameter > 100


def test_a_provider_is_passed_on_or_named_as_missing(monkeypatch):
    image, asked, make = noisy_discs()[0], [], onnxruntime.InferenceSession
    monkeypatch.setenv("AITV_PROVIDER", "OtherProvider")
    with pytest.raises(ValueError, match=r"'OtherProvider', but this onnxruntime has .*CPU"):
        segment(image, objects=True)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["OtherProvider"])
    monkeypatch.setattr(
        onnxruntime, "InferenceSession", lambda *given: asked.append(given[2]) or make(*given[:2])
    )
    assert segment(image, objects=True).objects.max() == 12
    assert asked[0] == ["OtherProvider", "CPUExecutionProvider"]
