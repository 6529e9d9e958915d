import numpy as np
import pytest
from recording.recordings import camera, counter, quietly
from scenes import discs
from scipy import ndimage

from napari_aitv import dice, read_image, samples, segment, segment_to_zarr
from napari_aitv.small.centre_lines import bridged, measure_lines
from napari_aitv.small.ridge_features import derivatives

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


def test_only_a_stretch_between_two_filaments_is_a_bridge():
    sure = (stroke((50, 10), (50, 100), 3) | stroke((50, 110), (50, 200), 3))[None]
    objects = bridged(sure, stroke((50, 10), (50, 250), 3)[None])
    assert objects.max() == 1 and not objects[..., 205:].any()


def test_a_ring_has_its_circumference():
    ring = (np.abs(np.hypot(Y - 100, X - 100) - 60) < 2)[None].astype(int)
    assert measure_lines(ring, (1, 1, 1))[1].sum(axis=0) == pytest.approx(
        [120 * np.pi, 0], rel=0.015
    )


def test_curvatures_are_the_hessians_eigenvalues(rng):
    matrix = rng.normal(size=(3, 3))
    places = np.indices((3, 3, 3)) * np.reshape((2, 1, 1), (3, 1, 1, 1))
    values = np.einsum("i...,ij,j...", places, matrix, places).astype(np.float32)
    out = np.empty((4, 3, 3, 3), np.float32)
    derivatives(values, np.float32([2, 1, 1]), np.float32(1), out)
    assert out[1:, 1, 1, 1] / 3 == pytest.approx(np.linalg.eigvalsh(matrix + matrix.T), abs=1e-3)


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
    assert result.labels[:, np.abs(radii[0] - 122) < 6].mean() < 0.05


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
    assert dice(quietly(photo, find="filaments", dark_objects="auto").labels, truth) > 0.78


@pytest.mark.parametrize("channel", [None, 1])
def test_a_photograph_keeps_its_polarity_inside_a_mask(data, channel):
    photo, truth, field = (
        read_image(data / f"fundus/01_{name}").data
        for name in ("test.tif", "manual1.gif", "test_mask.gif")
    )
    result = quietly(photo, mask=field, channel=channel, find="filaments", dark_objects="auto")
    assert dice(result.labels == 2, truth > 0) > 0.75
