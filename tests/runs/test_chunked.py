import dask.array
import numpy as np
import pytest
import tifffile
import zarr
from scenes import discs, expose
from scipy import ndimage

from napari_aitv import gaussian_psf, read_image, samples, segment, segment_to_zarr
from napari_aitv.runs.batch.command import main

BALLS = discs((44, 120, 130), radius=9, step=29) > 0
VOLUME = expose(BALLS, 1, 5)
PLANE = samples.vessels().image


@pytest.mark.parametrize(
    ("image", "chunk", "options"),
    [
        (VOLUME, 32, {}),
        (expose(BALLS, 3, 15, psf=gaussian_psf((1, 1, 1))), 64, {"blur_sigma": 1}),
        (VOLUME.T, 64, {"axes": "XYZ", "spacing": (1, 1, 2), "mask": (BALLS | (VOLUME > 0)).T}),
        (VOLUME[10:16].reshape(2, 3, 120, 130), 64, {"axes": "TPYX"}),
        (PLANE, 128, {}),
        (PLANE, 128, {"blur_sigma": 1}),
        (PLANE + np.arange(512) // 40, 128, {"background": 60}),
        (samples.colour().image, 128, {"n_classes": 6}),
    ],
    ids=["volume", "volume blur", "xyz mask", "frames", "plane", "blur", "background", "colour"],
)
def test_chunks_agree_with_memory(tmp_path, image, chunk, options):
    whole = segment(image, **options)
    stored = segment_to_zarr(
        dask.array.from_array(image, 50), tmp_path / "a.zarr", chunk=chunk, **options
    )
    assert stored.settings == whole.settings
    assert np.mean(np.asarray(stored.labels) == whole.labels) > 0.9995
    np.testing.assert_allclose(stored.class_table["size"], whole.class_table["size"], rtol=0.01)


def test_a_stack_larger_than_the_sample_is_chosen_for_alike(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_aitv.recording.sample.SAMPLE_SIZE", VOLUME.size // 3)
    monkeypatch.setattr("napari_aitv.runs.chunked.tiling._BUDGET", VOLUME.size // 2)
    whole, stored = segment(VOLUME), segment_to_zarr(zarr.array(VOLUME), tmp_path / "a.zarr")
    assert stored.settings == whole.settings
    assert np.mean(np.asarray(stored.labels) == whole.labels) > 0.999


@pytest.mark.parametrize("split", [True, False])
def test_objects_that_cross_chunks_get_one_number(tmp_path, split):
    y, x = np.indices((200, 260))
    pair = (np.hypot(y - 64, x - 54) < 13) | (np.hypot(y - 64, x - 76) < 13)
    arch = (abs(np.hypot(y - 190, x - 160) - 80) < 6) & (not split)
    image = expose(pair | arch | (np.hypot(y - 64, x - 192) < 15), 2, 30)
    options = {"objects": True, "split": split, "min_size": 300}
    whole, stored = (
        segment(image, **options),
        segment_to_zarr(image, tmp_path / "a.zarr", chunk=64, **options),
    )
    pairs = np.unique(np.stack([whole.objects.ravel(), np.asarray(stored.labels).ravel()]), axis=1)
    assert pairs.shape[1] == whole.objects.max() + 1 == stored.labels.max().compute() + 1 == 4
    for column in ("size", "centroid_x", "mean_intensity"):
        assert sorted(stored.object_table[column]) == pytest.approx(
            sorted(whole.object_table[column])
        )


def test_objects_cross_chunks_in_3d(tmp_path):
    stored = segment_to_zarr(expose(BALLS, 1, 20), tmp_path / "a.zarr", chunk=44, objects=True)
    assert len(stored.object_table["label"]) == ndimage.label(BALLS)[1]


def test_the_result_is_a_calibrated_pyramid_and_is_not_replaced_unasked(tmp_path):
    path = tmp_path / "a.ome.zarr"
    stored = segment_to_zarr(np.tile(PLANE, (1, 2)), path, spacing=(0.5, 0.25))
    assert [level.shape for level in stored.levels] == [(512, 1024), (256, 512), (128, 256)]
    np.testing.assert_array_equal(stored.levels[2], np.asarray(stored.labels)[::4, ::4])
    assert read_image(path).spacing == (0.5, 0.25)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        segment_to_zarr(PLANE, path)
    assert segment_to_zarr(PLANE, path, overwrite=True).labels.shape == PLANE.shape
    with pytest.raises(FileExistsError, match="another path"):
        segment_to_zarr(PLANE, tmp_path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


def test_a_run_that_was_cut_off_goes_on(tmp_path):
    def cut_off(stage, fraction):
        if stage == "Segmenting chunks" and fraction >= 0.5:
            raise KeyboardInterrupt

    path, calls = tmp_path / "a.zarr", []
    with pytest.raises(KeyboardInterrupt):
        segment_to_zarr(PLANE, path, chunk=128, progress=cut_off)
    assert not path.exists()
    stored = segment_to_zarr(PLANE, path, chunk=128, progress=lambda *call: calls.append(call))
    assert sum(stage == "Segmenting chunks" and done > 0 for stage, done in calls) == 8
    assert np.mean(np.asarray(stored.labels) == segment(PLANE).labels) > 0.9995


def test_what_needs_the_whole_image_is_refused(tmp_path):
    with pytest.raises(ValueError, match="whole image in memory"):
        segment_to_zarr(PLANE, tmp_path / "a.zarr", preset="paper")


def test_the_command_turns_to_chunks_when_memory_is_short(tmp_path, monkeypatch):
    tifffile.imwrite(
        tmp_path / "a.tif",
        VOLUME,
        imagej=True,
        metadata={"axes": "ZYX", "spacing": 2, "unit": "um"},
    )
    monkeypatch.setattr("napari_aitv.stack.loading.fits", lambda needed: False)
    assert (
        main(["segment", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), "--overview"]) == 0
    )
    labels = read_image(tmp_path / "out/a_labels.ome.zarr")
    assert (labels.axes, labels.spacing, labels.unit) == ("ZYX", (2, 1, 1), "um")


def test_a_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    tifffile.imwrite(tmp_path / "a.tif", PLANE)
    monkeypatch.setattr("napari_aitv.io.limits.free_bytes", lambda: 0)
    expected = np.asarray(segment_to_zarr(PLANE, tmp_path / "local.zarr", chunk=128).labels)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster:
        with distributed.Client(cluster) as client:
            victim = next(iter(client.nthreads()))
            lost = tmp_path / "lost"

            def die_once(block):
                import os

                if (
                    distributed.get_worker().address == victim
                    and block.size < PLANE.size
                    and (lost / "armed").exists()
                ):
                    (lost / "died").touch()
                    os._exit(1)
                return block

            def arm(stage, fraction):
                if stage == "Segmenting chunks" and fraction > 0.2:
                    (lost / "armed").mkdir(parents=True, exist_ok=True)

            pixels = (
                read_image(tmp_path / "a.tif")
                .data.rechunk(128)
                .map_blocks(die_once, meta=PLANE[:0, :0])
            )
            stored = segment_to_zarr(pixels, tmp_path / "spread.zarr", chunk=128, progress=arm)
            assert (lost / "died").exists()
        arguments = [
            "segment",
            str(tmp_path / "a.tif"),
            "-o",
            str(tmp_path),
            "--scheduler",
            cluster.scheduler_address,
        ]
        assert main(arguments) == 0
    np.testing.assert_array_equal(stored.labels, expected)
    assert np.mean(np.asarray(read_image(tmp_path / "a_labels.ome.zarr").data) == expected) > 0.9995
