import dask.array
import numpy as np
import pytest
from scenes import discs, expose
from scipy import ndimage
from skimage.measure import regionprops_table

from napari_aitv import measure, segment, segment_to_zarr
from napari_aitv.stack.border import touches_border

CELLS = discs()
STAINS = np.stack([expose(CELLS, 2, 30), 10 * CELLS + expose(CELLS)])


def blobs(shape, rng):
    return ndimage.label(ndimage.gaussian_filter(rng.normal(size=shape), 2) > 0.06)[0]


def assert_same(table, other):
    assert list(table) == list(other)
    for name in table:
        np.testing.assert_allclose(table[name], other[name], atol=1e-6, err_msg=name)


@pytest.mark.parametrize("spacing", [(0.5, 0.3), (2, 0.5, 0.4)])
def test_it_agrees_with_scikit_image(rng, spacing):
    labels = blobs((12, 60, 70)[-len(spacing) :], rng)
    labels[np.bincount(labels.ravel())[labels] < 30] = 0
    image = rng.normal(1e9, 1, labels.shape)  # a plain sum of squares would lose the spread
    names = {"size": "area", "axis_major": "axis_major_length", "axis_minor": "axis_minor_length"}
    names |= {f"{kind}_intensity": f"intensity_{kind}" for kind in ("mean", "min", "max", "std")}
    ours = measure(labels, image, spacing=spacing)
    theirs = regionprops_table(labels, image, list(names.values()), spacing=spacing)
    for name, their_name in names.items():
        assert ours[name] == pytest.approx(theirs[their_name], rel=1e-5, abs=1e-5), name


@pytest.mark.parametrize("spacing", [(1, 1), (1, 0.3), (0.2, 1)])
@pytest.mark.parametrize("angle", [0, 0.3, 0.8])
def test_the_perimeter_of_a_long_ellipse_at_any_angle(spacing, angle):
    y, x = np.meshgrid(*(np.arange(-50, 50, step) for step in spacing), indexing="ij")
    turned = (x + 1j * y) * np.exp(1j * angle)
    table = measure(np.hypot(turned.real / 45, turned.imag / 15) < 1, spacing=spacing)
    assert table["perimeter"] == pytest.approx(200.47, rel=0.03)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (4, 1, 1), (3, 0.25, 0.25), (1, 2, 1)])
def test_the_surface_of_a_flat_spheroid(spacing):
    z, y, x = np.meshgrid(*(np.arange(-25.3, 25, step) for step in spacing), indexing="ij")
    table = measure(np.sqrt(4 * z**2 + y**2 + x**2) < 24, spacing=spacing)
    assert table["surface"] == pytest.approx(4995, rel=0.06)


def test_no_object_is_rounder_than_a_disc(rng):
    assert measure(rng.integers(0, 900, (30, 30)))["roundness"].max() == 1


def test_the_background_is_local_and_holds_no_glow_and_no_neighbour():
    labels = np.zeros((40, 90), int)
    labels[15:25, 10:20], labels[15:25, 21:30], labels[15:25, 65:75] = 1, 2, 3
    background = np.where(np.arange(90) < 45, 10, 50)
    image = np.where(ndimage.distance_transform_edt(labels == 0) <= 2, 900, background)
    assert measure(labels, image)["background_intensity"].tolist() == [10, 10, 50]
    assert np.isnan(measure(labels + 1, image)["background_intensity"]).all()


def test_windows_and_lazy_arrays_change_nothing(rng, monkeypatch):
    labels = blobs((2, 9, 40, 50), rng)
    image = np.where(rng.random((2, 9, 2, 40, 50)) < 0.01, np.nan, rng.random((2, 9, 2, 40, 50)))
    options = {"axes": "TZCYX", "spacing": (3, 1, 1), "parents": labels.copy()[:, ::-1]}
    whole = measure(labels, image, children=np.roll(labels, 1), **options)
    monkeypatch.setattr("napari_aitv.analysis.measurements.overlap._BLOCK", (1, 5, 17, 30))
    lazy = [dask.array.from_array(array, 25) for array in (labels, image)]
    assert_same(measure(*lazy, children=np.roll(labels, 1), **options), whole)


@pytest.mark.parametrize("number", [2**40, -3, 7.0, True, np.array(7, ">u2")], ids=repr)
def test_any_whole_number_is_a_label(number):
    labels = np.zeros((9, 9), np.asarray(number).dtype)
    labels[2:5, 2:6] = number
    table = measure(labels, labels.astype(">f4"))
    assert (table["label"].tolist(), table["pixels"].tolist()) == ([number], [12])


def test_no_objects_give_every_column_and_no_row():
    empty = measure(0 * CELLS, STAINS, parents=CELLS, children=CELLS)
    assert list(empty) == list(measure(CELLS, STAINS, parents=CELLS, children=CELLS))
    assert not any(map(len, empty.values()))


def test_a_child_belongs_where_most_of_it_lies_in_its_own_frame():
    cells = np.array([[[1, 1, 2, 2, 2, 0, 0, 0, 0]], [[2] * 9]])
    spots = np.array([[[5, 6, 6, 6, 7, 7, 7, 0, 8]]] * 2)
    assert measure(spots, axes="TYX", parents=cells)["parent"].tolist() == [1, 2, 0, 0, 2, 2, 2, 2]
    assert measure(cells, axes="TYX", children=spots)["children"].tolist() == [1, 1, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": CELLS / 7}, "no whole numbers"),
        ({"labels": None}, "objects=True"),
        ({"labels": CELLS[0]}, "2 or more axes"),
        ({"labels": np.broadcast_to(CELLS, (2, 2, *CELLS.shape))}, "name them"),
        ({"image": STAINS[:, 1:]}, "must match"),
        ({"image": STAINS, "axes": "YXC"}, "must match"),
        ({"axes": "ZYX"}, "a letter for each"),
        ({"spacing": (1, 1, 1)}, "one size for each"),
        ({"children": CELLS[1:]}, "children has shape"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        measure(**{"labels": CELLS} | arguments)


def test_the_object_table_holds_every_channel_after_the_segmented_one():
    result = segment(STAINS, axes="CYX", channel=0, objects=True)
    table, every = result.object_table, measure(result.objects, STAINS)
    assert list(table)[:7] == list(result.class_table)
    assert_same({name: table[name] for name in every}, every)
    np.testing.assert_array_equal(table["std_intensity"], table["std_intensity_0"])
    with pytest.warns(UserWarning, match="clustered together"):
        segment(STAINS, axes="CYX")


def test_padding_is_a_border_and_no_background_and_chunks_agree(tmp_path):
    image = STAINS[:, :, :145] + 100
    image[:, :, :20] = 0
    options = {"axes": "CYX", "channel": 0, "objects": True, "min_size": 50}
    options["object_method"] = "classes"
    whole = segment(image, **options).object_table
    is_cut = (whole["centroid_x"] < 40) | (whole["centroid_x"] > 120)
    assert whole["touches_border"].tolist() == is_cut.tolist() and is_cut.sum() == 6
    assert whole["background_intensity"] == pytest.approx(102, abs=1)

    stored = segment_to_zarr(image, tmp_path / "a", chunk=60, exclude_border=True, **options)
    order = np.lexsort([stored.object_table[f"centroid_{axis}"].round(-1) for axis in "xy"])
    assert_same(
        {name: column[order] for name, column in list(stored.object_table.items())[1:]},
        {name: column[~is_cut] for name, column in list(whole.items())[1:]},
    )
    small = segment_to_zarr(image, tmp_path / "b", chunk=60, max_size=330, **options)
    assert sorted(small.object_table["pixels"]) == sorted(whole["pixels"][is_cut])


def test_the_border_is_that_of_the_recording_and_not_of_the_mask():
    objects, counts = np.zeros((1, 5, 9, 9), int), np.ones((1, 1, 5, 9, 9))
    objects[0, 0, 4, 4], objects[0, 2, 2, 2], objects[0, 2, 6, 6], objects[0, 2, 2, 6] = 1, 2, 3, 4
    counts[0, 0, 2, 2, 3] = counts[0, 0, 2, 6, 5] = -1
    mask = np.indices(objects.shape)[2] < 5
    assert touches_border(objects, counts, mask).tolist() == [False, True, True, False, False]
