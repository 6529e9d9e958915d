import csv
import json

import dask.array
import numpy as np
import pytest
import tifffile
from recordings import quietly
from scenes import cells, dividing
from scipy import ndimage
from skimage import segmentation

from napari_aitv import dice, measure, read_image, segment, segment_to_zarr
from napari_aitv.runs.batch.command import main

STAINS = ["cytoplasm", "membranes"]
BY_STAIN = {"axes": "CYX", "cell_channel": 1}


def worst_dice(found, truth):
    return min(
        dice(found == np.bincount(found[truth == k]).argmax(), truth == k)
        for k in range(1, truth.max() + 1)
    )


@pytest.mark.parametrize("radius", [21, 29], ids=["apart", "touching"])
@pytest.mark.parametrize("stain", STAINS)
def test_either_stain_is_told_and_gives_the_cells(stain, radius):
    image, nuclei, truth = cells(stain, radius=radius)
    result = segment(image, **BY_STAIN)
    assert result.settings.cell_stain == stain and result.cells.max() == nuclei.max()
    # Nothing shows where two evenly stained cells meet.
    assert worst_dice(result.cells, truth) > (0.93 if radius == 21 else 0.75)
    assert np.array_equal(result.cells[result.objects > 0], result.objects[result.objects > 0])
    assert np.array_equal(segment(image, **result.settings).cells, result.cells)


@pytest.mark.parametrize("stain", STAINS)
def test_a_volume_with_spacing(stain):
    image, _, truth = cells(stain, shape=(25, 100, 100), spacing=(2, 1, 1))
    result = segment(image, axes="CZYX", spacing=(2, 1, 1), cell_channel=1)
    assert result.settings.cell_stain == stain and worst_dice(result.cells, truth) > 0.88
    assert result.object_table["cell_size"] == pytest.approx([4 / 3 * np.pi * 21**3] * 4, rel=0.2)


def test_the_stain_can_be_given_and_changed_at_once():
    result = segment(cells("membranes")[0], **BY_STAIN)
    other = result.reclassify(cell_stain="cytoplasm")
    assert other.settings.cell_stain == "cytoplasm" and (other.cells != result.cells).any()
    assert result.reclassify(cell_channel=1, cell_reach=2).cells.sum() < result.cells.sum()


def test_a_reach_widens_alone_and_bounds_a_stain():
    image = cells("cytoplasm")[0]
    ringed = segment(image[0], spacing=(0.5, 0.5), cell_reach=2)
    assert np.array_equal(
        ringed.cells > 0, ndimage.distance_transform_edt(ringed.objects == 0) <= 4
    )
    bounded = segment(image, **BY_STAIN, cell_reach=4)
    assert dice(bounded.cells, ringed.cells) > 0.99
    assert segment(image[0], objects=True).cells is None


@pytest.mark.parametrize("stain", STAINS)
def test_a_cell_goes_with_its_nucleus_and_not_to_its_neighbours(stain):
    image = cells(stain, radius=29)[0][:, 22:]
    everything, inner = (segment(image, **BY_STAIN, exclude_border=on) for on in (False, True))
    assert 0 < inner.cells.max() == inner.objects.max() < everything.objects.max()
    kept = np.isin(everything.cells, everything.objects[inner.objects > 0])
    assert dice(inner.cells, kept) > 0.995


def test_a_vacuole_is_part_of_its_cell_but_a_gap_between_cells_is_not():
    image, _, truth = cells("cytoplasm", radius=27)
    image[1, 60:65, 60:65] = 3
    found = segment(image, **BY_STAIN).cells
    assert found[62, 62] and not truth[50, 50] and not found[50, 50]


def test_cells_keep_out_of_padding_and_inside_a_mask():
    image = cells("cytoplasm")[0].astype(float)
    image[:, :, 188:], mask = np.nan, np.indices(image.shape[1:])[0] > 10
    found = segment(image, **BY_STAIN, mask=mask).cells
    assert found[11].any() and not found[:11].any() and not found[:, 188:].any()


def test_the_columns_on_shapes_whose_measures_are_known():
    nuclei, bodies, spots = np.zeros((3, 20, 40), int)
    nuclei[5:8, 5:8], nuclei[5:8, 20:23], nuclei[15:17, 30:32] = 1, 2, 3
    bodies[2:12, 2:12], bodies[5:8, 20:23] = 70, 50  # numbered otherwise, and the third has none
    spots[3, 3], spots[6, 6] = 1, 2
    image = 10 + 20 * (bodies > 0) + 40 * (nuclei > 0)
    for wrap in (np.asarray, lambda array: dask.array.from_array(array, 7)):
        table = measure(wrap(nuclei), image, cells=wrap(bodies), children=spots, spacing=(2, 2))
        expected = {
            "cell_size": [400, 36, np.nan],
            "cell_total_intensity_0": [3360, 630, np.nan],
            "cell_mean_intensity_0": [33.6, 70, np.nan],
            "cytoplasm_mean_intensity_0": [30, np.nan, np.nan],
            "nucleus_to_cytoplasm_0": [3, np.nan, np.nan],
            "children": [1, 0, 0],
            "cell_children": [2, 0, 0],
        }
        for name, values in expected.items():
            np.testing.assert_allclose(table[name], values, err_msg=name)


@pytest.mark.parametrize("stain", [*STAINS, None])
def test_chunks_agree_with_memory(tmp_path, stain):
    image = cells(stain or "cytoplasm", shape=(150, 500))[0][:, 22:]
    options = BY_STAIN if stain else {"axes": "CYX", "channel": 0, "cell_reach": 6}
    result = segment(image, exclude_border=True, **options)
    stored = segment_to_zarr(image, tmp_path / "a.zarr", chunk=128, exclude_border=True, **options)
    assert (
        np.mean((np.asarray(read_image(tmp_path / "a_cells.zarr").data) > 0) == (result.cells > 0))
        > 0.999
    )
    assert list(stored.object_table) == list(result.object_table)
    for name in ("cell_size", "nucleus_to_cytoplasm_1"):
        ours, theirs = (np.sort(each.object_table[name]) for each in (stored, result))
        assert ours == pytest.approx(theirs, rel=0.03)


def test_cells_take_the_numbers_of_their_tracks():
    result = segment(dividing(), axes="TYX", lineage=True, cell_reach=3)
    assert [np.unique(frame).tolist() for frame in result.cells[3:5]] == [[0, 1, 2], [0, 1, 3, 4]]
    assert (result.object_table["cell_size"] > result.object_table["size"]).all()


def test_a_field_without_nuclei_has_no_cells():
    image = cells("cytoplasm")[0]
    image[0] = np.random.default_rng(0).poisson(3, image.shape[1:])
    result = quietly(image, **BY_STAIN)
    assert not result.cells.any() and not len(result.object_table["cell_size"])


@pytest.mark.parametrize(
    ("source", "said"), [("noise", "only noise"), ("nuclei", "but the nuclei")]
)
def test_a_channel_that_shows_no_cells_is_warned_of(source, said):
    image = np.pad(cells("cytoplasm", shape=(50, 100))[0], ((0, 0), (100, 100), (90, 90)))
    image = np.where(image, image, np.random.default_rng(0).poisson(3, image.shape))
    image[1] = (
        image[0] if source == "nuclei" else np.random.default_rng(1).poisson(3, image[0].shape)
    )
    assert any(said in warning for warning in quietly(image, **BY_STAIN).warnings)


def test_cells_without_cytoplasm_are_warned_of():
    image, nuclei, _ = cells("membranes")
    image[1] = np.random.default_rng(0).poisson(3 + 90 * segmentation.find_boundaries(nuclei))
    with pytest.warns(UserWarning, match="hardly larger"):
        segment(image, **BY_STAIN, cell_stain="membranes")


def test_cells_that_find_no_end_are_warned_of():
    image = np.random.default_rng(0).poisson(3, (2, 250, 250))
    image[0, 100:150, 100:150] = cells("cytoplasm", shape=(50, 50))[0][0]
    image[1, 5:8] += 40
    with pytest.warns(UserWarning, match="no end to them"):
        segment(image, **BY_STAIN, cell_stain="membranes")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"channel": 0, "cell_channel": 3}, "cell_channel=3, but the image has 3 channel"),
        ({"channel": 0, "cell_channel": "GFP"}, "cell_channel='GFP', but the channels have no"),
        ({"cell_channel": 1}, "which of the 3 channels"),
        ({"channel": 0, "cell_reach": 0.1}, "less than a pixel"),
        ({"find": "spots", "cell_reach": 3}, "cell_reach=3.0 applies to"),
    ],
)
def test_bad_options_are_named(options, said):
    with pytest.raises(ValueError, match=said):
        segment(cells("cytoplasm")[0][[0, 1, 1]], axes="CYX", **options)


@pytest.mark.parametrize(("more", "ending"), [([], ".tif"), (["--chunked"], ".ome.zarr")])
def test_the_command_writes_cells_their_columns_and_their_outlines(tmp_path, more, ending):
    image, _, truth = cells("cytoplasm")
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "a.tif", image, ome=True, metadata=metadata)
    command = ["segment", str(tmp_path), "-o", str(tmp_path), "-q", "--cell-channel", "GFP", *more]
    assert main([*command, "--rois"]) == main([*command, "--geojson"]) == 0
    (path,) = tmp_path.glob(f"a_cells*{ending}")
    assert dice(np.asarray(read_image(path).data), truth) > 0.95
    assert (tmp_path / "a_cells_rois.zip").exists() and len(list(tmp_path.glob("*.json"))) == 1
    outlines = json.loads((tmp_path / "a_cells_outlines.geojson").read_text())["features"]
    assert np.ptp(outlines[0]["geometry"]["coordinates"][0], axis=0) == pytest.approx(
        [42, 42], abs=3
    )
    rows = csv.DictReader((tmp_path / "measurements.csv").read_text().splitlines())
    ratios = [float(row["nucleus_to_cytoplasm_1"]) for row in rows if row["kind"] == "object"]
    assert ratios == pytest.approx([2] * 12, rel=0.12)
