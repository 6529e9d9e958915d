import numpy as np
import pytest
from PIL import Image, ImageDraw
from recordings import camera, counter, quietly
from scenes import discs
from scipy import ndimage
from skimage import segmentation

from napari_aitv import dice, read_image, samples, segment, segment_to_zarr
from napari_aitv.detection.filaments.centre_lines import bridged, measure_lines

Y, X = np.mgrid[:200, :260]
CELLS = ndimage.gaussian_filter(1.0 * (discs(Y.shape, 35, 100) > 0), 2)


def stroke(start, end, width, grid=(Y, X)):
    offsets, way = np.stack(np.broadcast_arrays(*grid), axis=-1) - start, np.subtract(end, start)
    along = np.clip(offsets @ way / (way @ way), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * way, axis=-1) <= width / 2


def table_of(light, **options):
    image = camera(4 + 25 * ndimage.gaussian_filter(1.0 * light, 0.7))
    return segment(image, find="filaments", objects=True, **options).object_table


@pytest.mark.parametrize("width", [1.2, 3, 7, 14])
def test_length_and_width_at_any_width_and_angle(width):
    ends = [((20, 20), (20, 220)), ((60, 30), (140, 223)), ((110, 20), (180, 90))]
    table = table_of(sum(stroke(*pair, width) for pair in ends), spacing=(0.5, 0.5))
    lengths = [np.hypot(*np.subtract(*pair)) / 2 for pair in ends]
    assert table["length"] == pytest.approx(lengths, rel=0.07)
    assert table["width"] == pytest.approx([width / 2] * 3, abs=0.6 + 0.05 * width)
    assert not table["branch_points"].any()


def test_a_network_is_one_object():
    trunk, twigs = (
        stroke((100, 20), (100, 240), 3),
        [stroke((100, x), (30, x + 30), 3) for x in (60, 150)],
    )
    table = table_of(trunk | twigs[0] | twigs[1])
    assert table["branch_points"].tolist() == [2]
    assert table["length"] == pytest.approx([220 + 2 * np.hypot(70, 30)], rel=0.05)


def test_a_faint_stretch_stays_joined_and_cells_are_no_filaments():
    fibre = stroke((30, 10), (170, 250), 3) * np.where(np.abs(X - 130) < 7, 0.25, 1)
    assert table_of(fibre + 0.6 * CELLS)["length"] == pytest.approx([278], rel=0.06)


def test_fibres_that_run_along_cells_stay_whole():
    sample = samples.fibres()
    result = segment(sample.image, find="filaments", objects=True)
    assert (
        result.objects.max() == sample.truth.max() and dice(result.labels, sample.truth > 0) > 0.92
    )


def test_only_a_stretch_between_two_filaments_is_a_bridge():
    sure = (stroke((50, 10), (50, 100), 3) | stroke((50, 110), (50, 200), 3))[None]
    objects = bridged(sure, stroke((50, 10), (50, 250), 3)[None])
    assert objects.max() == 1 and not objects[..., 205:].any()


def test_a_ring_has_its_circumference():
    ring = (np.abs(np.hypot(Y - 100, X - 100) - 60) < 2)[None].astype(int)
    assert measure_lines(ring, (1, 1, 1))[1].sum(axis=0) == pytest.approx(
        [120 * np.pi, 0], rel=0.015
    )


def test_the_rims_of_nuclei_are_no_filaments():
    nuclei = discs(Y.shape, 22, 70) * (Y > 60)
    rims = segmentation.find_boundaries(nuclei, mode="inner") + 0.1 * (nuclei > 0)
    light = ndimage.gaussian_filter(2 * rims, 1) + stroke((20, 10), (40, 250), 3)
    assert table_of(light)["length"] == pytest.approx([241], rel=0.05)


def test_the_envelope_of_a_large_nucleus_is_none_either():
    inside = np.hypot((Y - 120) / 45, (X - 130) / 65) < 1
    rim = segmentation.find_boundaries(inside, mode="inner") + 0.06 * inside
    light = ndimage.gaussian_filter(3 * rim, 1) + stroke((20, 10), (40, 250), 3)
    assert table_of(light)["length"] == pytest.approx([241], rel=0.05)


@pytest.mark.parametrize("width", [3, 12, 36])
def test_the_width_is_found_unasked_and_can_be_given(width):
    grid = np.mgrid[:480, :480]
    truth = stroke((40, 60), (440, 200), width, grid) | stroke((100, 440), (420, 330), width, grid)
    image = counter(4 + 12 * ndimage.gaussian_filter(1.0 * truth, width / 8))
    result = segment(image, find="filaments", spacing=(0.5, 0.5))
    assert result.settings.diameter == pytest.approx(width / 2, rel=0.35)
    assert dice(result.labels, truth) > 0.85
    assert quietly(image, find="filaments", diameter=5).settings.diameter == 5


def test_faint_fibres_are_doubted():
    light = sum(stroke((y, 10), (y + 25, 250), 1.5) for y in range(10, 170, 30))
    with pytest.warns(UserWarning, match="filaments are uncertain"):
        segment(counter(30 + 5.5 * light), find="filaments")


def test_a_volume_with_spacing():
    z, y, x = np.ogrid[:24, :80, :80]
    ends = [((6, 10, 8), (40, 30, 70)), ((4, 60, 20), (42, 62, 24))]
    light = sum(stroke(*pair, 4.5, (2 * z, y, x)) for pair in ends)
    assert np.sort(table_of(light, spacing=(2, 1, 1))["length"]) == pytest.approx(
        [38.3, 73.5], rel=0.12
    )


def photograph(seed):
    vessels = samples.vessels(seed, 256).truth > 0
    radius = np.hypot(*(np.indices(vessels.shape) - 127.5))
    light = (1 - (radius / 250) ** 2)[..., None] * (1 - vessels[..., None] * (0.03, 0.25, 0.05))
    photons = 10 + (light * (900, 500, 120)) * (radius < 122)[..., None]
    return (
        counter(ndimage.gaussian_filter(photons, (0.6, 0.6, 0))),
        vessels & (radius < 122),
        radius,
    )


def test_a_stack_of_fundus_photographs_needs_no_channel_and_no_mask():
    images, truths, radii = zip(photograph(1), photograph(2), strict=True)
    result = segment(
        np.stack(images), axes="ZYXS", slicewise=True, find="filaments", dark_objects="auto"
    )
    assert dice(result.labels, truths) > 0.85
    is_false = result.labels & ~ndimage.binary_dilation(truths, np.ones((1, 5, 5)))
    assert is_false[:, np.abs(radii[0] - 122) < 6].mean() < 0.01


def test_a_stack_of_photographs_is_no_volume_even_if_nobody_says_so():
    images, truths, _ = zip(*map(photograph, range(6)), strict=True)
    result = quietly(np.stack(images), axes="ZYXS", find="filaments", dark_objects="auto")
    assert dice(result.labels, truths) > 0.8


def test_a_faulty_last_row_is_no_filament():
    assert len(table_of(stroke((30, 10), (170, 250), 3) | (Y == 199) & (X < 200))["label"]) == 1


@pytest.mark.parametrize("change", ["caption", "crop", "enlarged", "red fibres"])
def test_a_photograph_gives_its_vessels_however_it_was_saved(change):
    image, truth, _ = photograph(3)
    if change == "caption":
        page = Image.new("L", truth.shape)
        ImageDraw.Draw(page).text((4, 238), "2026-01-01 10:00", 255, font_size=12)
        image = np.maximum(image, 4 * np.array(page, int)[..., None])
    elif change == "crop":
        image, truth = image[60:200, 50:190], truth[60:200, 50:190]
    elif change == "enlarged":
        image, truth = (
            ndimage.zoom(1.0 * image, (3, 3, 1), order=1),
            truth.repeat(3, 0).repeat(3, 1),
        )
    else:
        image = image[..., [1, 0, 2]]
    result = segment(image, axes="YXS", find="filaments", dark_objects="auto")
    assert result.settings.dark_objects and dice(result.labels, truth) > 0.78


def test_an_empty_field_and_the_wrong_polarity_are_warned_of():
    with pytest.warns(UserWarning, match="No filaments"):
        assert segment(counter(5 + 0 * CELLS), find="filaments").labels.mean() < 1e-3
    with pytest.warns(UserWarning, match="look dark"):
        segment(photograph(1)[0], find="filaments")


def test_settings_and_chunks_repeat_it(tmp_path):
    image, options = samples.fibres().image, {"find": "filaments", "objects": True}
    result = segment(image, **options)
    np.testing.assert_array_equal(segment(image, **result.settings).objects, result.objects)
    stored = segment_to_zarr(image, tmp_path / "a.zarr", chunk=132, **options)
    assert np.mean((np.asarray(stored.labels) > 0) == (result.objects > 0)) > 0.9995
    assert np.sort(stored.object_table["length"]) == pytest.approx(
        np.sort(result.object_table["length"]), rel=0.02
    )


def test_a_real_photograph(data):
    photo, truth = (read_image(data / f"fundus/02_{n}").data for n in ("test.tif", "manual1.gif"))
    assert dice(quietly(photo, find="filaments", dark_objects="auto").labels, truth) > 0.82


@pytest.mark.parametrize("channel", [None, 1])
def test_a_photograph_keeps_its_polarity_inside_a_mask(data, channel):
    photo, truth, field = (
        read_image(data / f"fundus/01_{name}").data
        for name in ("test.tif", "manual1.gif", "test_mask.gif")
    )
    result = quietly(photo, mask=field, channel=channel, find="filaments", dark_objects="auto")
    assert dice(result.labels == 2, truth > 0) > 0.75
