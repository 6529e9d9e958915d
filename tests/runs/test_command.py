import csv
import errno
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import discs, expose, noisy_discs
from writers import write_metaimage, write_series

from napari_aitv import Settings, dice, gaussian_psf, read_image, segment
from napari_aitv.io import tiff
from napari_aitv.runs.batch.command import main
from napari_aitv.runs.batch.lock import sole_use
from napari_aitv.runs.batch.options import parse, settings_from
from napari_aitv.runs.batch.run import Batch

IMAGE, TRUTH = noisy_discs()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "abc":
        tifffile.imwrite(f"in/{name}.tif", IMAGE)


def aitv(*arguments, inputs=("in",), output="out"):
    return main(["segment", *inputs, "-o", output, "-q", *map(str, arguments)])


def labels_in(folder="out"):
    return sorted(path.name for path in Path(folder).glob("*_labels*"))


def rows():
    with Path("out/measurements.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_gives_labels_records_overviews_and_one_table():
    Path("in/notes.txt").write_text("no image")
    Path("in/._a.tif").write_bytes(b"a resource fork")
    assert aitv("--objects", "--overview") == 0
    assert labels_in() == ["a_labels.tif", "b_labels.tif", "c_labels.tif"]
    labels = tifffile.imread("out/b_labels.tif")
    np.testing.assert_array_equal(
        labels, segment(IMAGE, **Settings.load("out/b_record.json")).objects
    )
    assert sum(row["kind"] == "object" for row in rows()) == 3 * discs().max()
    assert Image.open("out/a_overview.png").width > 500


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--dark-objects a.tif", {"dark_objects": True}),
        ("--dark-objects auto a.tif", {"dark_objects": "auto"}),
        ("a.tif --dark-objects=auto --no-stripes", {"dark_objects": "auto", "stripes": False}),
        ("a.tif -n auto --channel 1", {"n_classes": "auto", "channel": 1}),
        ("a.tif --channel DAPI --regularizer TV", {"channel": "DAPI", "regularizer": "tv"}),
    ],
)
def test_flags(words, expected):
    arguments = parse(["segment", "-o", "out", *words.split()])
    assert arguments.inputs == ["a.tif"] and settings_from(arguments) == Settings(**expected)


def test_options_win_over_the_settings_file():
    Settings(smoothing=2, thresholds=(3, 9), blur_sigma=1, objects=True).save("saved.json")
    tifffile.imwrite("psf.tif", gaussian_psf(0.5))
    assert aitv("--settings", "saved.json", "-n", 2, "--psf", "psf.tif", "--no-objects") == 0
    used = Settings(**json.loads(Path("out/a_record.json").read_text())["settings"])
    assert (used.smoothing, used.n_classes, used.blur_sigma, used.objects) == (2, 2, None, False)
    np.testing.assert_allclose(used.psf, gaussian_psf(0.5))


@pytest.mark.parametrize("find", ["spots", "filaments"])
@pytest.mark.parametrize(
    "stored", [{"n_classes": 3}, {"thresholds": (3, 9)}, {"per_slice": True}, {"preset": "paper"}]
)
def test_stored_options_for_regions_give_way_to_find(find, stored):
    Settings(smoothing=2, **stored).save("saved.json")
    words = ["segment", "in", "-o", "out", "--settings", "saved.json", "--find"]
    assert settings_from(parse([*words, find])) == Settings(smoothing=2, find=find)
    assert settings_from(parse([*words, "regions"])) == Settings(smoothing=2, **stored)


def test_a_record_of_regions_serves_for_spots_but_two_flags_still_conflict(capsys):
    tifffile.imwrite("foci.tif", expose(discs(radius=1.5), 2, 60))
    assert aitv("-n", 3, inputs=["in/a.tif"]) == 0
    for_spots = "--settings", "out/a_record.json", "--find", "spots"
    assert aitv(*for_spots, inputs=["foci.tif"]) == 0
    assert tifffile.imread("out/foci_labels.tif").max() == discs().max()
    assert aitv(*for_spots, "-n", 3) == 2 and "n_classes=3 applies" in capsys.readouterr().err


def test_a_bead_and_a_mask():
    tifffile.imwrite("bead.tif", 100 + 9000 * gaussian_psf(1, size=21))
    mask = np.indices(IMAGE.shape)[1] < 80
    Image.fromarray(mask).save("in/mask.png")
    assert aitv("--bead", "bead.tif", "--mask", "in/mask.png") == 0
    assert len(labels_in()) == 3
    np.testing.assert_array_equal(tifffile.imread("out/a_labels.tif") > 0, mask)


def test_axes_and_calibration_come_from_each_file():
    volume, truth = noisy_discs((6, 48, 56))
    affine = np.diag([-0.25, 0.5, 3, 1])
    nibabel.save(nibabel.Nifti1Image(volume.T, affine), "in/head.nii.gz")
    write_series(Path("in/scan"), volume)
    assert aitv("--slicewise") == 0
    for name in ("head", "scan"):
        labels = nibabel.load(f"out/{name}_labels.nii.gz")
        assert dice(labels.get_fdata(), truth.T) > 0.93
        assert labels.header.get_zooms() == (0.25, 0.5, 3)
    row = next(row for row in rows() if row["file"] == "scan")
    assert (float(row["size"]), row["unit"]) == (0.375 * int(row["pixels"]), "mm")


def test_patterns_subfolders_and_equal_names():
    Path("in/deeper").mkdir()
    tifffile.imwrite("in/deeper/A.tif", IMAGE[:80])
    Image.fromarray(IMAGE[:40]).save("in/a.png")
    assert aitv(inputs=["in/**/[aA].*"]) == 0
    assert sorted(read_image(f"out/{name}").data.shape[0] for name in labels_in()) == [40, 80, 128]
    assert len({name.casefold().partition(".")[0] for name in labels_in()}) == 3
    assert aitv("--recursive") == 0
    assert len(labels_in()) == 5


def test_each_series_of_a_file_gets_its_labels():
    with tifffile.TiffWriter("two.ome.tif") as file:
        file.write(IMAGE)
        file.write(IMAGE[:80])
    assert aitv(inputs=["two.ome.tif"]) == 0
    assert labels_in() == ["two_labels.ome.tif", "two_series1_labels.ome.tif"]


def test_a_broken_file_is_named_and_the_rest_are_done(capsys):
    Path("in/b.tif").write_bytes(Path("in/b.tif").read_bytes()[:999])
    assert aitv(inputs=["in", "missing.tif"]) == 1
    errors = capsys.readouterr().err
    assert "b.tif" in errors and "cut short" in errors and "missing.tif: no such file" in errors
    assert labels_in() == ["a_labels.tif", "c_labels.tif"]


def test_bad_options_stop_before_any_work(capsys):
    assert aitv("--alpha", 2) == 2
    assert "alpha must be" in capsys.readouterr().err and not Path("out").exists()


def test_names_stay_text():
    for name in ("=SUM(1,2)", "$\\x$ größe"):
        Path("in/a.tif").rename(f"in/{name}.tif")
        tifffile.imwrite("in/a.tif", IMAGE)
    assert aitv("--overview") == 0
    assert {"'=SUM(1,2).tif", "$\\x$ größe.tif"} < {row["file"] for row in rows()}
    assert not any(cell.startswith("=") for row in rows() for cell in row.values())


def test_earlier_results_are_kept_unless_overwriting(capsys):
    aitv()
    edited = np.full(IMAGE.shape, 9, np.uint8)
    tifffile.imwrite("out/a_labels.tif", edited)
    assert aitv("--overview") == 0 and Path("out/a_overview.png").exists()
    assert aitv("-n", 3) == 1 and "other settings" in capsys.readouterr().err
    np.testing.assert_array_equal(tifffile.imread("out/a_labels.tif"), edited)
    assert aitv("-n", 3, "--overwrite") == 0
    assert tifffile.imread("out/a_labels.tif").max() == 2
    tifffile.imwrite("in/c.tif", IMAGE[:80])
    assert aitv("-n", 3) == 1 and "another version of the file" in capsys.readouterr().err


def test_files_of_others_are_never_replaced_unasked():
    Path("out").mkdir()
    Path("out/b_labels.tif").write_text("mine")
    assert aitv() == 1 and Path("out/b_labels.tif").read_text() == "mine"
    Path("out/measurements.csv").write_text("mine")
    assert aitv() == 2 and Path("out/measurements.csv").read_text() == "mine"


def test_an_input_is_never_overwritten_and_a_result_is_no_input():
    tifffile.imwrite("in/a_labels.tif", IMAGE)
    for _ in range(2):
        assert aitv("--overwrite", output="in") == 1
    np.testing.assert_array_equal(tifffile.imread("in/a_labels.tif"), IMAGE)
    assert labels_in("in") == [
        "a_labels.tif",
        "a_labels_labels.tif",
        "a_labels_record.json",
        "b_labels.tif",
        "c_labels.tif",
    ]


@pytest.mark.parametrize(
    ("mishap", "status"),
    [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 1)],
    ids=["interrupt", "full disk"],
)
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_rerun_goes_on_where_it_stopped(monkeypatch, capsys, mishap, status, workers):
    def write_until_b(path, *arguments, write=tiff.write):
        if path.name.endswith("b_labels.tif"):
            path.write_bytes(b"half")
            raise mishap
        write(path, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tiff, "write", write_until_b)
        assert aitv("--workers", workers) == status
    done = {row["file"][0] for row in rows()}
    # On two threads, the next image may have been under way.
    assert done in ([{"a"}] if workers == "1" else [{"a"}, {"a", "c"}])
    assert labels_in() == [f"{name}_labels.tif" for name in sorted(done)]
    assert aitv() == 0
    assert f"{3 - len(done)} segmented, {len(done)} already done" in capsys.readouterr().out
    assert len(rows()) == 6


def test_a_rerun_after_a_kill():
    die_at_the_second_image = (
        "import os, sys; from napari_aitv.runs.batch.command import main;"
        "sync = os.fsync; calls = [];"
        "os.fsync = lambda f: calls.append(f) or (os._exit(9) if len(calls) == 6 else sync(f));"
        "main(['segment', 'in', '-o', 'out', '--workers', '1'])"
    )
    assert subprocess.run([sys.executable, "-c", die_at_the_second_image]).returncode == 9
    assert not json.loads(Path("out/b_record.json").read_text())["complete"]
    assert aitv() == 0
    assert len(labels_in()) == 3 and not list(Path("out").glob(".*"))


def test_the_command_needs_no_display_and_imports_no_qt():
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "napari_aitv",
        "segment",
        "in",
        "-o",
        "out",
        "--overview",
    ]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().partition(".")[0] for line in run.stderr.splitlines()}
    assert "numba" in imported and "100%" in run.stderr
    assert not imported & {"napari", "qtpy", "PyQt6", "PySide6", "magicgui"}


def test_results_named_by_the_shell_or_found_in_subfolders_are_no_input(capsys):
    Path("in/notes.txt").write_text("no image")
    for _ in range(2):
        assert aitv(inputs=sorted(map(str, Path("in").iterdir())), output="in") == 0
    assert "Passed over in/notes.txt" in capsys.readouterr().err
    assert aitv("-r", inputs=["."]) == 0
    assert labels_in("in") == labels_in() == ["a_labels.tif", "b_labels.tif", "c_labels.tif"]


def test_inputs_that_moved_are_still_done(capsys):
    aitv()
    Path("in").rename("moved")
    assert aitv(inputs=["moved"]) == 0 and "3 already done" in capsys.readouterr().out


def test_a_bad_series_does_not_stop_its_file(capsys):
    with tifffile.TiffWriter("two.ome.tif") as file:
        file.write(np.full((9, 9), np.nan, np.float32))
        file.write(IMAGE)
    assert aitv(inputs=["two.ome.tif"]) == 1 and "series 0" in capsys.readouterr().err
    assert labels_in() == ["two_series1_labels.ome.tif"]


def test_a_medical_mask_is_matched_in_the_world(capsys):
    volume = noisy_discs((48, 56, 6))[0]
    mask, mirror = np.uint8(np.indices(volume.shape)[0] < 30), np.diag([-1.0, 1, 1, 1])
    nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), "head.nii")
    nibabel.save(nibabel.Nifti1Image(mask[::-1], mirror), "mask.nii")
    assert aitv("--mask", "mask.nii", inputs=["head.nii"]) == 1
    assert "another grid" in capsys.readouterr().err
    mirror[0, 3] = 47
    nibabel.save(nibabel.Nifti1Image(mask[::-1], mirror), "mask.nii")
    assert aitv("--mask", "mask.nii", inputs=["head.nii"]) == 0
    np.testing.assert_array_equal(read_image("out/head_labels.nii").data > 0, mask)


def record_of(name):
    return json.loads(Path(f"out/{name}_record.json").read_text())


def test_a_channel_is_picked_by_its_name_in_each_file(capsys):
    for name, order in (("a", 1), ("b", -1)):
        described = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"][::order]}}
        pixels = np.array([IMAGE, IMAGE[::-1]][::order])
        tifffile.imwrite(f"in/{name}.tif", pixels, ome=True, metadata=described)
    assert aitv("--channel", "dapi") == 1 and "c.tif" in capsys.readouterr().err
    assert dice(tifffile.imread("out/b_labels.tif"), TRUTH) > 0.9
    assert record_of("b")["settings"]["channel_names"] == ["GFP", "DAPI"]


def test_a_given_spacing_reaches_the_labels_and_ends_the_doubt(capsys):
    tifffile.imwrite("in/a.tif", IMAGE, resolution=(28, 28), resolutionunit="centimeter")
    tifffile.imwrite("in/b.tif", IMAGE, imagej=True, resolution=(9, 9), metadata={"unit": "um"})
    Image.fromarray(IMAGE).save("in/d.png")
    nibabel.save(nibabel.Nifti1Image(IMAGE, np.diag([-3.0, 3, 3, 1])), "in/e.nii")
    assert aitv(inputs=["in/a.tif"]) == 0 and "sizes are in pixels" in capsys.readouterr().err
    assert aitv("--spacing", 0.5, 0.25, "--overwrite") == 0 and not record_of("a")["warnings"]
    assert [read_image(f"out/{name}").spacing for name in labels_in()] == [(0.5, 0.25)] * 5
    assert read_image("out/b_labels.tif").unit == "um"
    assert nibabel.load("out/e_labels.nii").affine[0, 0] == -0.5


def test_planes_are_stacked_only_when_asked(capsys):
    volume, truth = noisy_discs((3, 48, 56))
    for z, plane in enumerate(volume):
        tifffile.imwrite(f"in/cell_z{z}.tif", plane)
    assert aitv() == 0 and "--stack" in capsys.readouterr().err and len(labels_in()) == 6
    assert aitv("--stack") == 0 and "1 segmented, 3 already done" in capsys.readouterr().out
    assert dice(tifffile.imread("out/cell_labels.tif"), truth) > 0.85
    assert aitv("--stack") == 0 and "4 already done" in capsys.readouterr().out
    Path("in/cell_z1.tif").unlink()
    assert aitv("--stack", output="other") == 1 and "cell_z1.tif" in capsys.readouterr().err


def test_images_that_are_not_read_are_named(capsys):
    Path("in/d.vsi").write_bytes(bytes(99))
    np.save("in/a_seg.npy", {"masks": 1})
    write_metaimage(Path("in/e.mhd"), np.uint16(IMAGE).tobytes(), IMAGE.shape)
    assert aitv() == 0
    said = capsys.readouterr().err
    assert "d.vsi" in said and "Fiji" in said and "a_seg.npy" in said and "e.raw" not in said
    Path("in/e.raw").write_bytes(np.uint16(IMAGE + 1).tobytes())
    os.utime("in/e.raw", (2**31, 2**31))
    assert aitv() == 1 and "another version of the file" in capsys.readouterr().err


def test_a_second_run_waits_for_the_folder():
    said, is_waiting, summaries = [], threading.Event(), []

    def second_run():
        batch = Batch(["in"], Path("out"), Settings())
        summaries.append(batch.run(lambda *_: is_waiting.set(), said.append))

    assert aitv(output="first") == 0
    Path("out").mkdir()
    with sole_use(Path("out"), pytest.fail):
        (thread := threading.Thread(target=second_run)).start()
        assert is_waiting.wait(60) and "in use" in said[0]
        for result in list(Path("first").iterdir()):
            result.rename(Path("out", result.name))
    thread.join()
    assert str(summaries[0]) == "0 segmented, 3 already done, 0 failed."


def test_a_folder_of_the_first_release_is_still_done(capsys):
    record = json.loads((Path(__file__).parents[1] / "stored/record-v1.json").read_text())
    status = Path("in/a.tif").stat()
    record["input"] = str(Path("in/a.tif").resolve())
    record["fingerprint"] = [status.st_size, status.st_mtime_ns]
    Path("out").mkdir()
    Path("out/cells_record.json").write_text(json.dumps(record))
    Path("out/cells_labels.tif").touch()
    assert aitv("--objects") == 0 and "1 already done" in capsys.readouterr().out
    assert sum(row["file"] == "cells.tif" for row in rows()) == 4


def test_images_side_by_side_give_the_files_and_messages_of_one_thread(tmp_path, capsys):
    (tmp_path / "many").mkdir()
    for n in range(7):  # the empty ones warn
        image = noisy_discs((96 + 120 * (n % 2), 120), seed=n)[0] * (n % 3 > 0)
        tifffile.imwrite(tmp_path / f"many/{n}.tif", image)
    (tmp_path / "many/4.tif").write_bytes(b"broken")
    seen = []
    for workers in ("1", "3"):
        out = tmp_path / workers
        arguments = ["segment", str(tmp_path / "many"), "-o", str(out), "-q", "--objects"]
        assert main([*arguments, "--workers", workers]) == 1
        files = {path.name: path.read_bytes() for path in out.glob("[!.]*")}
        seen.append((capsys.readouterr(), files))
    assert seen[0] == seen[1] and len(seen[0][1]) == 14
