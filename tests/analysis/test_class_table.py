"""What the classes' table counts: each time point alone, and only what was recorded."""

import csv

import numpy as np
import pytest
import tifffile
from recordings import LIGHT, TRUTH, X, Y, camera
from scenes import bands, discs, expose

from napari_aitv import segment, segment_to_zarr, smooth
from napari_aitv.runs.batch.command import main

GAP = (X > 0.3) & (Y < -0.3)
MOSAIC = np.where(GAP, 0, camera(LIGHT))


def both_ways(tmp_path, image, *classes, **options):
    yield segment(image, *classes, **options)
    yield segment_to_zarr(image, tmp_path / "a.zarr", *classes, chunk=96, **options)


def test_padding_is_in_no_column(tmp_path):
    for result in both_ways(tmp_path, MOSAIC):
        assert "padding" in result.corrections
        for label, row in enumerate(zip(*result.class_table.values(), strict=True)):
            own = (np.asarray(result.labels) == label) & ~GAP
            centre, values = np.argwhere(own).mean(axis=0), MOSAIC[own]
            expected = (label, own.sum(), own.sum(), *centre, values.mean(), values.sum())
            assert row == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"mask": X < 0.8}, {"mask": X < 0.8, "find": "spots"}])
def test_nan_has_the_label_0_and_is_in_no_class(tmp_path, options):
    lost = GAP | (X < -0.99)  # with a narrow margin,
    lost[15:18, 195:230] = True  # and an inlet that runs through a disc
    image = np.where(lost, np.nan, camera(LIGHT))
    for result in both_ways(tmp_path, image, **options):
        assert not np.asarray(result.labels)[lost].any()
        assert result.class_table["pixels"].sum() == np.sum(~lost & options.get("mask", True))


def test_nan_around_a_specimen_is_not_its_darkest_class():
    image, truth = bands((12, 30, 60))
    table = segment(np.pad(1.0 * image, 20, constant_values=np.nan), 3).class_table
    assert table["pixels"] == pytest.approx(np.bincount(truth.ravel()), rel=0.02)


def test_padding_keeps_its_values_in_the_smoothed_image():
    result = segment(MOSAIC)
    for image in (result.smoothed, result.levelled, result.reconstruction, smooth(MOSAIC)):
        assert not image[GAP].any() and image[~GAP].mean() > 100
    outside = X > 0.5
    assert np.array_equal(smooth(MOSAIC, mask=~outside)[outside], MOSAIC[outside])


def test_a_series_has_a_row_for_each_class_in_each_frame(tmp_path):
    truth = np.array([[discs(radius=r) > 0 for r in radii] for radii in ((6, 9, 12), (13, 10, 7))])
    for result in both_ways(tmp_path, expose(truth.swapaxes(0, 1), 2, 30), axes="TPYX"):
        table = result.class_table
        assert len(table["label"]) == 12
        for label, position, time, size in zip(
            *(table[name] for name in ("label", "position", "time", "size")), strict=True
        ):
            assert size == pytest.approx(np.sum(truth[position, time] == label), rel=0.05)


def test_the_share_of_foreground_is_of_what_was_recorded(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([MOSAIC] * 2), metadata={"axes": "TYX"})
    assert main(["segment", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), "-q"]) == 0
    with (tmp_path / "out/summary.csv").open() as file:
        share = float(next(csv.DictReader(file))["foreground_share"])
    assert share == pytest.approx(TRUTH[~GAP].mean(), rel=0.04)
