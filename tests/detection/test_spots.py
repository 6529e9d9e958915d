import numpy as np
import pytest
from recordings import camera, counter, quietly
from scenes import discs
from scipy import ndimage
from scipy.spatial import distance

from napari_aitv import gaussian_psf, read_image, samples, segment, segment_to_zarr

CELLS = ndimage.gaussian_filter(1.0 * (discs((240, 240), 30, 80) > 0), 1.5)
RNG = np.random.default_rng(0)
CENTRES = np.reshape(np.mgrid[15:230:30, 15:230:30], (2, -1)).T + RNG.uniform(-5, 5, (64, 2))


def bells(shape, centres, sigma, photons):
    grid, sigma = np.indices(shape), np.broadcast_to(sigma, len(shape))
    each = (np.exp(-(((grid.T - centre) / sigma) ** 2).sum(axis=-1).T / 2) for centre in centres)
    return sum(photons * bell / bell.sum() for bell in each)


def centres_of(table):
    return np.stack([table[f"centroid_{a}"] for a in "zyx" if f"centroid_{a}" in table], axis=1)


def errors(table, centres, lost=1):
    assert len(table["label"]) == pytest.approx(len(centres), abs=lost)
    return distance.cdist(centres, centres_of(table)).min(axis=1)


@pytest.mark.parametrize("sigma", [1, 1.6, 2.8])
def test_spots_on_and_off_cells_with_their_size_place_and_signal(sigma):
    photons = 400 * sigma
    result = segment(
        camera(3 + 15 * CELLS + bells(CELLS.shape, CENTRES, sigma, photons)), find="spots"
    )
    lost = 3 if sigma > 2 else 1  # on the rims of the cells
    assert np.median(errors(result.object_table, CENTRES, lost)) < max(0.25, sigma / 8)
    assert result.settings.spot_size == pytest.approx((sigma, sigma), rel=0.15)
    assert np.median(result.object_table["signal"]) == pytest.approx(3 * photons, rel=0.2)
    np.testing.assert_array_equal(result.labels, result.objects > 0)


def test_two_wide_spots_among_much_fine_noise():
    centres, (y, x) = np.array([(60, 190), (140, 110)]), np.ogrid[:260, :260]
    cell = ndimage.gaussian_filter(1.0 * (np.hypot(y - 160, x - 120) < 75), 3)
    image = camera(15 + 40 * cell + bells(cell.shape, centres, 7, 7000))
    table = segment(image, find="spots").object_table
    assert len(table["label"]) == 2 and errors(table, centres).max() < 1.5


def test_a_bright_cell_and_a_dim_one_are_treated_alike():
    background = np.where(np.arange(240) < 120, 4, 400) * np.ones((240, 1))
    away = CENTRES[np.abs(CENTRES[:, 1] - 120) > 8]
    image = counter(background + np.sqrt(background) * bells(background.shape, away, 1.4, 70))
    assert np.mean(errors(segment(image, find="spots").object_table, away) < 1.5) > 0.97


@pytest.mark.parametrize(
    "background",
    [3 + 15 * CELLS, 3 + 3000 * CELLS, 0.05 + 0 * CELLS],
    ids=["cells", "bright", "dark"],
)
def test_rims_and_noise_are_no_spots(background):
    with pytest.warns(UserWarning, match="No spots"):
        assert not segment(counter(background), find="spots").objects.any()


def grainy(level, seed=0):
    ripples = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=CELLS.shape), 1.4)
    return level * (1 + CELLS * (2 + 0.35 * ripples / ripples.std()))


def test_the_grain_of_a_tissue_is_no_spots():
    assert quietly(counter(grainy(100)), find="spots").objects.max() < 10
    result = quietly(counter(grainy(100) + bells(CELLS.shape, CENTRES, 1.4, 9000)), find="spots")
    assert errors(result.object_table, CENTRES).max() < 1


def test_stray_probes_are_cut_off_at_the_valley_unless_a_height_is_given():
    rng = np.random.default_rng(1)
    stray = np.reshape(np.mgrid[30:230:30, 30:230:30], (2, -1)).T
    light = sum(bells(CELLS.shape, [at], 1.4, rng.uniform(200, 500)) for at in stray)
    image = camera(5 + light + bells(CELLS.shape, CENTRES, 1.4, 3000))
    result = quietly(image, find="spots")
    assert errors(result.object_table, CENTRES).max() < 1
    # A camera's gain is 3 here, and a bell of this width is a twelfth as high as its sum.
    assert 3 * 500 / 12.3 < result.settings.spot_height < 3 * 3000 / 12.3
    assert result.reclassify(spot_height=0).objects.max() > 100
    np.testing.assert_array_equal(quietly(image, **result.settings).objects, result.objects)


def test_a_few_bright_clusters_do_not_make_grain_of_the_spots():
    light = bells(CELLS.shape, CENTRES, 1.4, 500) + bells(CELLS.shape, CENTRES[::16], 1.4, 5000)
    result = segment(counter(5 + light), find="spots")
    assert result.settings.spot_height == 0 and errors(result.object_table, CENTRES).max() < 1


@pytest.mark.parametrize(("name", "count"), [("smfish", 268), ("tissue", 103)])
def test_real_spots_on_real_grain(data, name, count):
    result = quietly(read_image(data / f"spots/{name}.png").data, find="spots")
    assert int(result.objects.max()) == pytest.approx(count, rel=0.15)


def test_two_that_touch_are_two():
    pairs = np.vstack([CENTRES, CENTRES[::4] + 3.2])
    result = segment(counter(4 + bells(CELLS.shape, pairs, 1.4, 800)), find="spots")
    assert errors(result.object_table, pairs).max() < 1


def test_one_control_gives_more_or_fewer():
    result = quietly(counter(10 + bells(CELLS.shape, CENTRES, 1.4, 70)), find="spots")
    fewer, more = (result.reclassify(sensitivity=s).objects.max() for s in (0.5, 3))
    assert fewer < result.objects.max() < more


def test_a_count_that_hangs_on_the_sensitivity_is_doubted():
    faint, clear = (counter(10 + bells(CELLS.shape, CENTRES, 1.4, n)) for n in (60, 300))
    with pytest.warns(UserWarning, match="count is uncertain"):
        segment(faint, find="spots")
    assert not segment(faint, find="spots", sensitivity=0.8).warnings
    assert not segment(clear, find="spots").warnings


def test_a_volume_with_spacing():
    centres = np.column_stack([RNG.uniform(3, 13, 16), CENTRES[CENTRES.max(axis=1) < 115]])
    image = counter(3 + bells((16, 120, 120), centres, (1.1, 1.5, 1.5), 900))
    result = segment(image, find="spots", spacing=(0.4, 0.1, 0.1))
    assert errors(result.object_table, centres * (0.4, 0.1, 0.1)).max() < 0.1
    assert result.settings.spot_size == pytest.approx((0.44, 0.15, 0.15), rel=0.25)
    assert np.median(result.object_table["signal"]) == pytest.approx(900, rel=0.25)


def test_the_size_comes_from_a_psf_and_spots_may_be_dark():
    image = counter(200 - bells(CELLS.shape, CENTRES, 2, 2000))
    result = segment(image, find="spots", psf=gaussian_psf(2), dark_objects=True)
    assert result.settings.spot_size == pytest.approx((2, 2), rel=0.02)
    assert errors(result.object_table, CENTRES).max() < 1


def test_settings_and_chunks_repeat_it(tmp_path):
    image = samples.spots().image
    result = segment(image, find="spots")
    np.testing.assert_array_equal(segment(image, **result.settings).objects, result.objects)
    stored = segment_to_zarr(image, tmp_path / "a.zarr", chunk=96, find="spots")
    for column in ("centroid_x", "signal"):
        np.testing.assert_allclose(
            np.sort(stored.object_table[column]), np.sort(result.object_table[column]), rtol=0.02
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_classes": 3}, "applies to find='regions'"),
        ({"preset": "paper"}, "applies to find='regions'"),
        ({"axes": "CYX"}, "pick one with channel"),
        ({"spot_size": 500}, "unit of the spacing"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(ValueError, match=cause):
        segment(counter([5 + 9 * CELLS] * 2), find="spots", **options)


@pytest.mark.parametrize("find", ["spots", "filaments"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (5, 6), (2, 3, 20)])
def test_tiny_and_constant_images(find, shape):
    for image in (np.full(shape, 7), counter(np.full(shape, 7))):
        assert quietly(image, find=find, objects=True).objects.shape == shape


@pytest.mark.parametrize("find", ["spots", "filaments"])
def test_finding_nothing_gives_an_empty_table(find):
    with pytest.warns(UserWarning, match="were found"):
        result = segment(counter(np.full((96, 96), 5.0)), find=find, objects=True)
    assert len(result.object_table["label"]) == 0
