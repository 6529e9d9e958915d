import inspect

import dask.array
import numpy as np
import pytest
from scenes import bands, discs, expose, noisy_discs

from napari_aitv import Settings, dice, gaussian_psf, psnr, samples, segment, smooth

each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
def test_classes_are_numbered_by_brightness_in_image_units(preset):
    image, truth = bands()
    before = image.copy()
    result = segment(image, 4, preset=preset)
    assert result.labels.dtype == np.uint8
    assert np.mean(result.labels == truth) > 0.97
    assert result.class_means == pytest.approx([2, 12, 30, 60], rel=0.1)
    assert np.array_equal(np.searchsorted(result.thresholds, result.class_means), range(4))
    np.testing.assert_allclose(result.reconstruction, result.class_means[result.labels], rtol=1e-6)
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize(("name", "floor"), [("vessels", 0.9), ("nuclei", 0.93), ("brain", 0.9)])
def test_the_grey_samples(name, floor):
    sample = samples.SAMPLES[name]()
    labels = segment(sample.image, sample.n_classes, spacing=sample.spacing).labels
    truth = sample.truth if sample.n_classes > 2 else sample.truth > 0
    assert min(dice(labels == k, truth == k) for k in range(sample.n_classes)) > floor


@each_preset
def test_colour(preset):
    sample = samples.colour()
    image, truth = sample.image[::2, ::2], sample.truth[::2, ::2]
    weights = {"lam": 1.5, "mu": 0.05, "alpha": 0.6, "peak": 10} if preset == "paper" else {}
    result = segment(image, 6, preset=preset, **weights)
    clean = np.array([image[truth == k].mean(axis=0) for k in range(6)])[truth]
    assert psnr(result.reconstruction, clean, peak=10) > 24
    assert result.thresholds is None
    assert (np.diff(result.class_means.sum(axis=1)) > 0).all()


@each_preset
def test_alpha_is_ignored_and_grey_saved_as_rgb_is_grey(preset, rng):
    image = noisy_discs()[0]
    rgba = np.dstack([image, image, image, rng.integers(0, 255, image.shape)])
    grey = segment(image, preset=preset)
    for saved in (rgba, rgba[..., :3]):
        result = segment(saved, preset=preset)
        np.testing.assert_array_equal(result.labels, grey.labels)
        assert result.thresholds == grey.thresholds


@each_preset
def test_channels_are_clustered_together_or_taken_alone(preset):
    numbers = discs()
    first, second = numbers % 2 == 1, (numbers > 0) & (numbers % 2 == 0)
    image = np.stack(
        [
            expose(first, 2, 14),
            40 * expose(second, 2, 14, seed=1),
            expose(0 * first, 3),
            expose(first, 2, 9, seed=2),
        ]
    )
    labels = segment(
        image[[0, 1, 3]] if preset == "paper" else image, 3, axes="CYX", preset=preset
    ).labels
    assert min(max(dice(labels == k, part) for k in (1, 2)) for part in (first, second)) > 0.9
    assert dice(segment(image, axes="CYX", channel=1, preset=preset).labels, second) > 0.93


@pytest.mark.parametrize("axes", ["XYZCT", "ZCTYX", "CXTZY"])
def test_the_order_of_axes_changes_nothing(axes):
    truth = discs((5, 44, 48)) > 0
    image = np.array([[expose(truth, seed=2 * t + c) for c in range(2)] for t in range(2)])
    sizes, psf = {"Z": 3, "Y": 1, "X": 1.2}, gaussian_psf((0.3, 0.5, 1))
    expected = segment(image, axes="TCZYX", spacing=tuple(sizes.values()), psf=psf)
    space = [a for a in axes if a in sizes]
    result = segment(
        np.einsum(f"TCZYX->{axes}", image), axes=axes, spacing=[sizes[a] for a in space],
        psf=np.einsum(f"ZYX->{''.join(space)}", psf),
    )  # fmt: skip
    np.testing.assert_array_equal(
        np.einsum(f"{axes.replace('C', '')}->TZYX", result.labels), expected.labels
    )
    np.testing.assert_array_equal(np.einsum(f"{axes}->TCZYX", result.smoothed), expected.smoothed)


@each_preset
@pytest.mark.parametrize("options", [{"slicewise": True}, {"axes": "TYX"}])
def test_planes_share_thresholds_unless_told_otherwise(preset, options):
    truth = discs() > 0
    stack = np.stack([expose(truth, 2, 10), expose(truth, 20, 60), expose(0 * truth, 2)])
    shared = segment(stack, preset=preset, threshold_method="kmeans", refine=False, **options)
    assert not shared.labels[2].any() and dice(shared.labels[0], truth) < 0.5
    apart = segment(stack, preset=preset, per_slice=True, **options)
    assert min(dice(plane, truth) for plane in apart.labels[:2]) > 0.93
    assert apart.thresholds.shape == (3, 1) and apart.thresholds[0] < 10 < apart.thresholds[1]


@pytest.mark.parametrize(
    "options",
    [
        {}, {"n_classes": "auto"}, {"n_classes": 3, "smoothing": 2}, {"blur_sigma": 1}, {"lam": 3},
        {"background": 50, "objects": True}, {"dark_objects": True}, {"preset": "paper"},
        {"axes": "CYX"}, {"per_slice": True}, {"slicewise": True, "motion": (3, 30)},
    ],
    ids=str,
)  # fmt: skip
def test_saved_settings_repeat_the_run(tmp_path, options):
    image = np.stack([0.37 * noisy_discs(seed=seed)[0] + 11 for seed in range(2)])
    result = segment(image, **options)
    result.settings.save(tmp_path / "settings.json")
    again = segment(image, **Settings.load(tmp_path / "settings.json"))
    np.testing.assert_array_equal(again.labels, result.labels)
    assert again.settings == result.settings
    assert None not in [result.settings[n] for n in ("lam", "mu", "alpha", "peak", "refine")]


@each_preset
def test_reclassify_keeps_the_smoothing(preset):
    image, truth = bands()
    first = segment(image, 2, preset=preset)
    four, cut = first.reclassify(4), first.reclassify(thresholds=[7, 45])
    assert four.history is first.history
    assert np.mean(four.labels == truth) > 0.95
    np.testing.assert_array_equal(cut.labels, np.searchsorted([7, 45], first.levelled))
    np.testing.assert_array_equal(segment(image, **four.settings).labels, four.labels)
    assert cut.reclassify(4).settings.thresholds == four.settings.thresholds
    with pytest.raises(ValueError, match="lam changes the smoothing"):
        first.reclassify(lam=3)


@pytest.mark.parametrize("dtype", [">u2", "i1", "u8", "f2", ">f4", "f8"])
def test_any_type_of_number(dtype):
    image = noisy_discs()[0]
    np.testing.assert_array_equal(segment(image.astype(dtype)).labels, segment(image).labels)


def test_other_kinds_of_array():
    image = noisy_discs()[0]
    expected = segment(image).labels
    for same in (image.tolist(), np.asfortranarray(image), dask.array.from_array(image, 50)):
        np.testing.assert_array_equal(segment(same).labels, expected)


@each_preset
@pytest.mark.parametrize("shape", [(1, 60), (60, 1), (2, 30), (1, 1, 60), (60, 1, 1), (2, 2, 30)])
def test_very_thin_images(preset, shape, rng):
    truth = np.indices(shape)[np.argmax(shape)] >= max(shape) // 2
    assert np.mean(segment(rng.poisson(5 + 95 * truth), preset=preset).labels == truth) > 0.9


def test_smoothing_moves_the_weights_together():
    image = noisy_discs()[0]
    light, plain, heavy = (segment(image, smoothing=s).settings for s in (0.5, 1, 2))
    assert light.lam > plain.lam > heavy.lam and light.mu < plain.mu < heavy.mu
    assert np.diff(smooth(image, smoothing=2)).std() < np.diff(smooth(image)).std()


def test_the_signature_lists_every_setting():
    assert set(Settings()) <= set(inspect.signature(segment).parameters)


def test_scores():
    assert dice([1, 1, 0, 0], [0, 3, 3, 3]) == pytest.approx(0.4)
    assert dice([0], [0]) == 1
    assert psnr([0.0, 0.0], [1.0, 1.0], peak=10) == pytest.approx(20)
    with pytest.raises(ValueError, match="must match"):
        dice([1], [1, 1])
