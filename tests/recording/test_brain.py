"""`brain=True` in each way to run: in chunks, in the preview and in the command."""

import csv

import dask.array
import numpy as np
import pytest
from writers import write_minc

from napari_aitv import Settings, dice, read_image, samples, segment, segment_to_zarr
from napari_aitv.runs import preview
from napari_aitv.runs.batch.command import main
from napari_aitv.runtime.job import Job
from napari_aitv.stack.arrange import open_stack

HEAD = samples.head(voxel=3)
OPTIONS = {"n_classes": 3, "brain": True, "spacing": HEAD.spacing, "slicewise": True}


@pytest.fixture(scope="module")
def whole():
    result = segment(HEAD.image, **OPTIONS)
    assert dice(result.labels, HEAD.truth) > 0.95
    return result


@pytest.mark.parametrize("lazy", [np.asarray, lambda image: dask.array.from_array(image, 25)])
def test_in_chunks(tmp_path, whole, lazy):
    stored = segment_to_zarr(lazy(HEAD.image), tmp_path / "a.zarr", chunk=40, **OPTIONS)
    assert np.mean(np.asarray(stored.labels) == whole.labels) > 0.999
    assert stored.class_table["label"].tolist() == [1, 2, 3] and stored.settings.brain


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_in_the_preview(monkeypatch, whole, preset):
    def view(z):
        return slice(0, 1), slice(z, z + 1), slice(0, 72), slice(0, 60)

    monkeypatch.setattr(preview, "_BUDGET", HEAD.image.size - 1)
    settings = Settings(preset=preset, **OPTIONS)
    stack = open_stack(HEAD.image, None, settings)
    with Job() as job:
        choices = preview.choose(stack, settings, view(30), job)
        for z in (0, 22, 30):
            labels, _ = preview.plane_labels(choices, view(z), job)
            assert np.array_equal(labels > 0, whole.labels[z] > 0)
            assert preset == "paper" or np.mean(labels == whole.labels[z]) > 0.98
        smoother = preview.choose(
            stack, settings.replace(smoothing=2), view(30), job, earlier=choices
        )
        plain = preview.choose(stack, settings.replace(brain=False), view(30), job, earlier=choices)
        assert smoother.stack.mask is choices.stack.mask
        assert preview.plane_labels(plain, view(30), job)[0].max() == 2


@pytest.mark.parametrize("flags", [[], ["--chunked"]])
def test_in_the_command(tmp_path, whole, flags):
    scan = write_minc(tmp_path / "t1.mnc", HEAD.image, HEAD.spacing)
    arguments = ["-o", str(tmp_path / "out"), "-n", "3", "--brain", "--slicewise", "-q", *flags]
    assert main(["segment", str(scan), *arguments]) == 0
    assert dice(read_image(next(tmp_path.glob("out/*_labels*"))).data, whole.labels) > 0.99
    with (tmp_path / "out/measurements.csv").open(encoding="utf-8-sig") as file:
        sizes = [float(row["size"]) for row in csv.DictReader(file)]
    assert sizes == pytest.approx(whole.class_table["size"], rel=0.01)
