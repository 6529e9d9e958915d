"""Arrays as people have them: on disk, masked, in pyramids, and with axes of length 1."""

from pathlib import Path

import dask.array
import numpy as np
import pytest
import zarr
from napari.layers import Image, Labels
from scenes import noisy_discs

from napari_aitv import dice, measure, psnr, read_image, segment, segment_to_zarr, smooth
from napari_aitv.stack.arrange import checked_array

IMAGE, TRUTH = noisy_discs()


@pytest.fixture(scope="module")
def plain():
    return segment(IMAGE, spacing=(0.5, 0.5), objects=True)


def test_a_resumed_run_notices_that_its_input_was_rewritten(tmp_path):
    def cut_off(stage, fraction):
        if stage == "Segmenting chunks" and fraction >= 0.5:
            raise KeyboardInterrupt

    stored = zarr.create_array(tmp_path / "in.zarr", data=IMAGE, chunks=(64, 64))
    options = {"chunk": 64, "workers": 1, **segment(IMAGE).settings}
    with pytest.raises(KeyboardInterrupt):
        segment_to_zarr(stored, tmp_path / "out.zarr", progress=cut_off, **options)
    stored[:] = np.roll(IMAGE, 20, axis=1)
    again = segment_to_zarr(stored, tmp_path / "out.zarr", **options)
    assert dice(again.labels, np.roll(TRUTH, 20, axis=1)) > 0.95


@pytest.mark.parametrize("opened", [zarr.open, dask.array.from_zarr, lambda p: read_image(p).data])
def test_a_relative_zarr_path_is_read_from_any_folder(tmp_path, monkeypatch, opened):
    monkeypatch.chdir(tmp_path)
    zarr.create_array("in.zarr", data=IMAGE)
    array = checked_array("image", opened("in.zarr"))
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(array, IMAGE)


def test_a_masked_dask_array_keeps_its_mask(tmp_path):
    hidden = np.indices(IMAGE.shape)[1] >= 80
    masked = np.ma.masked_array(np.where(hidden, 50 + IMAGE, IMAGE), hidden)
    lazy = dask.array.from_array(masked, 50)
    for result in (segment(lazy), segment_to_zarr(lazy, tmp_path / "a.zarr", chunk=64)):
        assert dice(result.labels, TRUTH & ~hidden) > 0.95
    labels = dask.array.ma.masked_array(TRUTH, hidden)
    assert measure(labels)["pixels"] == np.sum(TRUTH & ~hidden)


def test_unknown_chunks_are_worked_out(plain):
    lazy = dask.array.from_array(IMAGE, 50)
    unknown = lazy[lazy.max(axis=1) >= 0]
    assert np.array_equal(segment(unknown, **plain.settings).labels, plain.labels)
    assert np.isnan(unknown.shape[0])


def test_a_pyramid_is_taken_at_its_finest():
    image = Image([IMAGE, IMAGE[::2, ::2]], multiscale=True).data
    truth = Labels([TRUTH, TRUTH[::2, ::2]], multiscale=True).data
    assert smooth(image).shape == IMAGE.shape
    assert dice(segment(image).labels, truth) > 0.95
    assert measure(truth, image)["total_intensity"] == IMAGE[TRUTH].sum()


@pytest.mark.parametrize("call", [segment, measure, lambda a: dice(a, a), lambda a: psnr(a, a)])
def test_what_is_no_array_is_named_with_its_mend(tmp_path, plain, call):
    np.save(tmp_path / "a.npy", IMAGE)
    for value, mend in (
        (Labels(TRUTH), r"layer\.data"),
        (read_image(tmp_path / "a.npy"), r"\.data"),
        (Path("a.tif"), "read_image"),
        (plain, r"\.objects"),
    ):
        with pytest.raises(TypeError, match=mend):
            call(value)


@pytest.mark.parametrize(
    ("place", "axes", "spacing"),
    [
        (np.s_[None], None, (3, 0.5, 0.5)),
        (np.s_[..., None], None, (0.5, 0.5, 3)),
        (np.s_[:, None], "ZYX", (0.5, 3, 0.5)),
        (np.s_[None, None], None, (3, 0.5, 0.5)),
        (np.s_[None, None, None], "TPZYX", (3, 0.5, 0.5)),
    ],
)
def test_an_axis_of_length_1_changes_nothing(plain, place, axes, spacing):
    result = segment(IMAGE[place], axes=axes, spacing=spacing, objects=True)
    assert result.objects.shape == IMAGE[place].shape
    assert np.array_equal(result.objects.squeeze(), plain.objects)
    assert dice(result.labels, plain.labels) == 1
    measured = measure(result.objects, IMAGE, axes=axes, spacing=spacing)
    for table, expected in (
        (result.object_table, plain.object_table),
        (result.class_table, plain.class_table),
        (measured | {"sureness": result.object_table["sureness"]}, plain.object_table),
    ):
        for name, column in expected.items():
            np.testing.assert_allclose(table[name], column, err_msg=name)


def test_masks_and_relatives_may_have_an_axis_of_length_1():
    inside = np.indices(IMAGE.shape)[1] < 80
    assert np.array_equal(segment(IMAGE, mask=inside[None]).labels > 0, inside)
    assert measure(TRUTH, IMAGE[None], parents=np.ones((1, *TRUTH.shape), int))["parent"] == 1
