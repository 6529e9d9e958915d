"""What users stored with an earlier release."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from recordings import quietly
from scenes import noisy_discs
from stored_runs import RUNS

from napari_aitv import Settings, read_image
from napari_aitv.runs.batch.command import main

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("kind", ["asked", "chosen"])
@pytest.mark.parametrize("name", RUNS)
def test_stored_settings_give_the_labels_that_they_gave(name, kind):
    settings = Settings.load(STORED / f"runs-v1/{name}-{kind}.json")
    before = np.load(STORED / "runs-v1/labels.npz")[name]
    changed = np.mean(quietly(RUNS[name][0](), **settings).labels != before)
    assert changed == 0 if name == "paper" else changed < (0.05 if kind == "asked" else 0.03)


@pytest.mark.parametrize("flags", [["--objects"], ["--settings", "results/cells_record.json"]])
def test_a_results_folder_is_seen_as_done_and_keeps_its_rows(tmp_path, monkeypatch, capsys, flags):
    def rows():
        with Path("results/measurements.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    monkeypatch.chdir(shutil.copytree(STORED / "folder-v1", tmp_path / "copy"))
    # The sample lacks this one file, which is the same in every store.
    Path("results/large_labels.ome.zarr/.zgroup").write_text(json.dumps({"zarr_format": 2}))
    for path in Path("results").glob("*_record.json"):  # git keeps neither places nor dates
        record = json.loads(path.read_text())
        image = Path(record["input"]).resolve()
        record |= {
            "input": str(image),
            "fingerprint": [image.stat().st_size, image.stat().st_mtime_ns],
        }
        path.write_text(json.dumps(record))
    before = rows()
    assert main(["segment", "images", "-o", "results", "-q", *flags]) == 0
    assert "2 already done" in capsys.readouterr().out
    assert all(old.items() <= new.items() for old, new in zip(before, rows(), strict=True))
    assert np.asarray(read_image("results/large_labels.ome.zarr").data).max() == 2


@pytest.mark.parametrize("name", ["settings-v3.json", "record-v3.json"])
def test_version_3_opens_whole(name):
    stored = json.loads((STORED / name).read_text())
    loaded = json.loads(json.dumps(Settings.load(STORED / name).to_dict()))
    assert stored.pop("version") == 3 and stored.get("asked", stored).items() <= loaded.items()


def test_a_stored_record_gives_its_table_of_tracks_again(tmp_path):
    shutil.copy(STORED / "record-v3.json", tmp_path / "film_record.json")
    tifffile.imwrite(tmp_path / "other.tif", noisy_discs()[0])
    assert main(["segment", str(tmp_path / "other.tif"), "-o", str(tmp_path), "-q"]) == 0
    assert (tmp_path / "tracks.csv").read_text() == (STORED / "tracks-v1.csv").read_text()


@pytest.mark.parametrize("name", ["settings-v2.json", "record-v2.json"])
def test_version_2_opens_whole(name):
    stored = json.loads((STORED / name).read_text())
    options = stored.get("asked", stored)
    loaded = json.loads(json.dumps(Settings.load(STORED / name).to_dict()))
    assert stored["version"] == 2 and loaded["find"] == "spots"
    assert all(loaded[key] == value for key, value in options.items() if key != "version")
