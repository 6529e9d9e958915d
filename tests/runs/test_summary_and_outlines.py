import csv
import json
import shutil
from html import unescape
from pathlib import Path
from re import findall
from urllib.parse import unquote

import numpy as np
import pytest
import roifile
import tifffile
from scenes import discs, expose
from skimage.measure import points_in_poly

from napari_aitv.io.outlines import write_outlines
from napari_aitv.runs.batch.command import main

CELLS = discs((80, 80))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", expose(CELLS, 2, 30))


def aitv(*arguments):
    return main(["segment", "-o", "out", "-q", "--objects", *arguments])


def rows(name="summary"):
    with Path(f"out/{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_every_image_has_a_row_and_the_doubtful_come_first_on_the_page():
    odd = "=b & #1 %41 é.tif"
    tifffile.imwrite(f"in/{odd}", expose(0 * CELLS))
    Path("in/c &lt;.tif").write_text("broken")
    assert aitv("in", "--overview") == 1
    empty, cells, broken = rows()
    assert (empty["file"], empty["objects"], empty["median_size"]) == (f"'{odd}", "0", "")
    assert (cells["objects"], cells["warnings"], broken["status"]) == ("4", "", "failed")
    assert float(cells["foreground_share"]) == pytest.approx((CELLS > 0).mean(), rel=0.03)
    assert float(cells["median_size"]) == pytest.approx((CELLS == 1).sum(), rel=0.03)
    page = Path("out/overview.html").read_text("utf-8")
    assert list(map(unescape, findall("<b>(.*?)</b>", page))) == ["c &lt;.tif", odd, "a.tif"]
    assert [Path("out", unquote(link)).exists() for link in findall('src="(.*?)"', page)] == [1, 1]

    assert aitv("in/a.tif") == 0 and rows() == [empty, cells, broken]
    assert aitv("in/a.tif", "--smoothing", "2") == 1 and "other settings" in rows()[1]["warnings"]
    shutil.copy("in/a.tif", "in/c &lt;.tif")
    assert aitv("in") == 0 and [row["objects"] for row in rows()] == ["0", "4", "4"]
    assert "Failed" not in Path("out/overview.html").read_text("utf-8")


@pytest.mark.parametrize(("threshold", "doubt"), [("0.01", "Everything"), ("999", "Nothing")])
def test_a_threshold_beyond_all_values_is_doubtful(threshold, doubt):
    assert aitv("in", "--no-objects", "--thresholds", threshold) == 0
    assert doubt in rows()[0]["warnings"]


def test_a_folder_of_version_1_keeps_its_columns_and_gets_its_summary():
    shutil.copytree(Path(__file__).parents[1] / "stored/folder-v1/results", "out")
    # The sample lacks this one file, which is the same in every store.
    Path("out/large_labels.ome.zarr/.zgroup").write_text(json.dumps({"zarr_format": 2}))
    before = rows("measurements")
    assert aitv("in") == 0
    for old, new in zip(before, rows("measurements")[-len(before) :], strict=True):
        assert list(new.items())[: len(old)] == list(old.items()) and "roundness" in new
    assert [row["objects"] for row in rows()] == ["4", "2", "2"]


def test_a_summary_of_the_users_own_is_kept(capsys):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    assert aitv("in") == 0 and "was kept" in capsys.readouterr().err
    assert Path("out/summary.csv").read_text() == "mine"


def test_the_command_writes_outlines_now_or_later():
    assert aitv("in", "--rois") == aitv("in", "--geojson") == 0
    assert [roi.name for roi in roifile.roiread("out/a_rois.zip")] == ["1", "2", "3", "4"]
    assert len(json.loads(Path("out/a_outlines.geojson").read_text())["features"]) == 4
    assert len(json.loads(Path("out/a_record.json").read_text())["files"]) == 3


def test_outlines_hold_exactly_the_pixels_with_holes_and_parts(rng):
    labels = np.stack([rng.integers(0, 3, (20, 30)), 300 * CELLS[10:30, 5:35]])
    centres = np.indices((20, 30))[::-1].reshape(2, -1).T + 0.5

    def filled(rings):
        return sum(points_in_poly(centres, ring) for ring in rings).reshape(20, 30) % 2

    write_outlines(Path("a.zip"), labels, "TYX")
    write_outlines(Path("a.geojson"), labels, "TYX")
    rois, features = roifile.roiread("a.zip"), json.loads(Path("a.geojson").read_text())["features"]
    assert [roi.name for roi in rois] == ["1-t1", "2-t1", "300-t2"]
    for roi, feature in zip(rois, features, strict=True):
        geometry, time = feature["geometry"], roi.position - 1
        parts = geometry["coordinates"]
        parts = [parts] if geometry["type"] == "Polygon" else parts
        expected = labels[time] == int(feature["properties"]["name"])
        np.testing.assert_array_equal(filled(roi.coordinates(multi=True)), expected)
        np.testing.assert_array_equal(sum(map(filled, parts)), expected)
        assert geometry.get("plane", {"t": 0})["t"] == time
