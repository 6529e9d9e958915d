"""What is chosen when nothing is given."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import bands, discs, expose, noisy_discs
from scipy import ndimage

from napari_aitv import dice, gaussian_psf, samples, segment

TRUTH = discs((320, 320)) > 0


@pytest.mark.parametrize(
    ("gain", "offset", "read_noise"), [(1, 0, 0), (7.3, 500, 0), (2, 100, 3), (0.5, -40, 1)]
)
def test_the_camera_is_estimated(rng, gain, offset, read_noise):
    photons = rng.poisson(
        3 + 60 * ndimage.gaussian_filter(1.0 * (discs((320, 320), 22, 80) > 0), 2)
    )
    result = segment(offset + gain * photons + read_noise * rng.normal(size=photons.shape))
    found = result.settings
    assert found.gain == pytest.approx(gain, rel=0.1)
    assert found.offset == pytest.approx(offset, abs=gain)
    assert found.read_noise == pytest.approx(read_noise, abs=0.3 * gain)
    assert result.photons == pytest.approx(photons.mean(), rel=0.15)


@pytest.mark.parametrize(
    "given", [{"gain": 3}, {"offset": 90}, {"read_noise": 1}, {"offset": 99, "read_noise": 0}]
)
def test_what_is_given_of_the_camera_is_kept(given):
    result = segment(100 + 2.5 * expose(TRUTH), **given)
    assert {name: result.settings[name] for name in given} == given
    assert dice(result.labels, TRUTH) > 0.96


def test_real_cameras(data):
    for path in (data / "photon_counts").glob("*_counts.tif"):
        assert segment(tifffile.imread(path)).settings.gain == pytest.approx(1, rel=0.1)
    gains = [
        segment(np.array(Image.open(p))).settings.gain for p in sorted((data / "fmd/raw").iterdir())
    ]
    assert gains[:4] == pytest.approx([21, 5, 9, 13], rel=0.3)


@pytest.mark.parametrize(
    ("factor", "shift"), [(1e-9, 0), (1e12, 0), (1, 33000), (1, -1000), (0.37, 5.5)]
)
@pytest.mark.parametrize(
    "image",
    [expose(TRUTH, 0.2, 1.2), expose(TRUTH, 300, 330), samples.vessels(size=256).image],
    ids=["dim", "faint", "vessels"],
)
def test_unit_and_origin_do_not_matter(image, factor, shift):
    assert (
        np.mean(segment(factor * image.astype(float) + shift).labels != segment(image).labels)
        < 5e-4
    )


@pytest.mark.parametrize("options", [{}, {"lam": 4}, {"n_classes": 4}], ids=str)
def test_hot_pixels_steer_nothing(rng, options):
    image = bands()[0] if "n_classes" in options else expose(TRUTH)
    spoilt = image.copy()
    spoilt.flat[rng.integers(0, image.size, 12)] = 65535
    spoilt[3:5, 3:5] = 65535
    assert np.mean(segment(spoilt, **options).labels != segment(image, **options).labels) < 0.01


def test_saturation():
    result = segment(np.minimum(4 * expose(discs((320, 320)), 5, 70), 255))
    assert result.settings.gain == pytest.approx(4, rel=0.15)
    assert dice(result.labels, TRUTH) > 0.99


@pytest.mark.parametrize(("photons", "floor"), [(0.3, 0.85), (3, 0.96), (1000, 0.99)])
def test_doses(photons, floor):
    assert dice(segment(expose(TRUTH, 0.2 * photons, 1.2 * photons)).labels, TRUTH) > floor


def test_dim_objects_are_kept_beside_bright_ones(rng):
    numbers = discs((320, 320))
    brightness = np.append(0, rng.permutation(np.geomspace(15, 150, numbers.max())))
    image = rng.poisson(5 + ndimage.gaussian_filter(brightness[numbers], 1))
    plain = segment(image, threshold_method="kmeans", refine=False)
    assert dice(segment(image).labels, TRUTH) > 0.93 > 0.7 > dice(plain.labels, TRUTH)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_small_foreground_in_a_noisy_field(n_classes):
    truth = np.pad(discs((40, 40 * (n_classes - 1)), 9), 250)
    image = np.random.default_rng(0).poisson(20 + 12 * truth)
    assert dice(segment(image, n_classes).labels, truth) > 0.8


@pytest.mark.parametrize("level", [0.05, 3, 500])
@pytest.mark.parametrize("shape", [(200, 200), (12, 64, 64)])
def test_pure_noise_gives_an_empty_mask(rng, level, shape):
    with pytest.warns(UserWarning, match="nothing but noise"):
        result = segment(rng.poisson(level, shape), objects=True)
    assert not result.labels.any() and not result.objects.any()


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_class_count_is_suggested(count):
    assert segment(bands((2, 12, 30, 60, 100)[:count])[0], "auto").settings.n_classes == count


def test_the_class_count_of_a_colour_image():
    assert segment(samples.colour().image, "auto").settings.n_classes == 6


@pytest.mark.parametrize("background", [None, 60])
def test_an_uneven_background_is_levelled(rng, background):
    image = rng.poisson(5 + 12 * TRUTH + np.linspace(0, 30, 320))
    result = segment(image, background=background)
    assert result.settings.background > 22
    assert dice(result.labels, TRUTH) > 0.9 > 0.7 > dice(segment(image, background=0).labels, TRUTH)


def test_a_wide_object_is_not_taken_for_background():
    truth = discs((512, 512), 170, 512) > 0
    assert dice(segment(expose(truth)).labels, truth) > 0.99


@pytest.mark.parametrize("truth", [TRUTH, samples.vessels(size=320).truth], ids=["wide", "thin"])
def test_dark_objects(rng, truth):
    image = rng.poisson(np.where(truth, 0.5, 1) * np.linspace(60, 100, 320))
    result = segment(image, dark_objects=True, background=50)
    assert dice(result.labels, truth) > 0.93
    assert result.class_means[0] > result.class_means[1]


@pytest.mark.parametrize("psf", [None, gaussian_psf(1.5)], ids=["sharp", "blurred"])
def test_refinement_helps_thin_structures(psf):
    truth = samples.vessels(size=320).truth
    image = expose(truth, 40, 52 if psf is None else 62, psf=psf)
    refined, plain = (dice(segment(image, psf=psf, refine=r).labels, truth) for r in (True, False))
    assert refined > plain + 0.01


def test_objects_are_filled_split_and_sifted():
    y, x = np.indices((100, 140))
    truth = sum(
        np.hypot(y - cy, x - cx) < r
        for cy, cx, r in [(30, 30, 14), (30, 54, 14), (70, 100, 16), (80, 20, 4)]
    )
    truth[68:73, 98:103] = 0
    result = segment(expose(truth, 2, 40), objects=True, min_size=100)
    assert result.objects.max() == 3 and result.objects[70, 100] and not result.objects[80, 20]
    assert result.reclassify(split=False).objects.max() == 2
    assert result.reclassify(min_size=5).objects.max() == 4
    assert not result.reclassify(fill_holes=False).objects[70, 100]
    np.testing.assert_array_equal(
        result.reclassify(object_class=0, split=False, fill_holes=False, min_size=0).objects > 0,
        result.labels == 0,
    )


def test_tables_are_in_physical_units_and_raw_values():
    truth = discs((9, 40, 80), 9, spacing=(3, 1, 1))
    image = np.stack([100 + 2 * expose(truth, 2, 60, seed=t) for t in range(2)])
    result = segment(image, axes="TZYX", spacing=(1.5, 0.5, 0.5), objects=True)
    table, last = result.object_table, result.objects == 4
    assert table["time"].tolist() == [0, 0, 1, 1]
    assert table["size"][3] == pytest.approx(last.sum() * 0.375)
    assert [table[f"centroid_{a}"][3] for a in "zyx"] == pytest.approx([6, 10, 30], abs=0.1)
    assert table["mean_intensity"][3] == pytest.approx(image[last].mean())
    assert result.class_table["total_intensity"].sum() == image.sum()


def test_a_lone_object_in_a_stack_larger_than_the_sample_is_found(monkeypatch):
    monkeypatch.setattr("napari_aitv.recording.sample.SAMPLE_SIZE", 4 * 128 * 160)
    image, truth = noisy_discs()
    stack = expose(np.zeros((30, *truth.shape)))
    stack[17] = image
    labels = segment(stack, slicewise=True).labels
    assert dice(labels[17], truth) > 0.95 and labels.sum() < 1.1 * truth.sum()


def test_a_stack_is_not_called_noise_for_the_planes_that_a_quick_look_passes_over():
    stack = expose(np.zeros((24, 320, 320)))
    stack[4] = expose(TRUTH)
    assert dice(segment(stack, axes="TYX").labels[4], TRUTH) > 0.95


def test_real_nuclei_and_vessels(data):
    def read(path):
        return np.array(Image.open(path))

    images, masks = (sorted((data / "nuclei/nih3t3" / d).iterdir()) for d in ("images", "masks"))
    assert (
        np.mean(
            [
                dice(segment(read(i)).labels, np.atleast_3d(read(m))[..., 0])
                for i, m in zip(images, masks, strict=True)
            ]
        )
        > 0.82
    )
    photo, vessels, field = (
        read(data / "fundus" / f"01_{n}") for n in ("test.tif", "manual1.gif", "test_mask.gif")
    )
    labels = segment(photo, mask=field, channel=1, dark_objects=True, background=11).labels
    assert dice(labels == 2, vessels) > 0.74


def on_a_camera(truth, seed=0):
    noise = np.random.default_rng(seed).normal(0, 2, truth.shape)
    return (100 + 2 * expose(truth, 5, 25, seed) + noise).astype(np.uint16)


@pytest.mark.parametrize("value", [2000, 65535])
def test_a_bright_patch_does_not_outshine_the_objects(value):
    image = on_a_camera(TRUTH)
    image[32:48, 32:48] = value
    assert dice(segment(image).labels, TRUTH) > 0.93


@pytest.mark.parametrize("margins", [1, 25, ((4, 0), (0, 0))], ids=str)
def test_padding_is_not_the_background(margins):
    assert dice(segment(np.pad(on_a_camera(TRUTH), margins)).labels, np.pad(TRUTH, margins)) > 0.93


def test_a_blank_frame_is_not_the_background():
    frames = np.stack([on_a_camera(TRUTH, seed) * (seed > 0) for seed in range(5)])
    assert dice(segment(frames, axes="TYX").labels[1], TRUTH) > 0.95


def test_a_background_of_zero_is_a_background():
    wide = ~TRUTH
    assert dice(segment(expose(wide, 0, 50)).labels, wide) > 0.97


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("factor", [2, 3])
def test_noise_that_neighbours_share(order, factor):
    def enlarged(array, order):
        return ndimage.zoom(1.0 * array, factor, order=order, mode="reflect", grid_mode=True)

    result = segment(enlarged(expose(TRUTH, 1, 4), order))
    assert dice(result.labels, enlarged(TRUTH, 0)) > 0.93


def test_an_empty_field_of_filtered_noise_is_warned_of(rng):
    with pytest.warns(UserWarning, match="noise"):
        segment(ndimage.gaussian_filter(1.0 * rng.poisson(5, (320, 320)), 0.7))


def test_every_other_row_missing():
    image = 1.0 * on_a_camera(TRUTH)
    image[::2] = np.nan
    assert dice(segment(image).labels, TRUTH) > 0.93
