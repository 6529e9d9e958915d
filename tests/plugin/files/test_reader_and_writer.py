from fnmatch import fnmatch

import nibabel
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Labels
from PIL import Image
from scenes import discs, noisy_discs

from napari_aitv import read_image, segment_layer
from napari_aitv.io.sniff import EXTENSIONS

FILM = np.stack([discs((3, 48, 56))] * 2).astype(np.int64) * 300
PLACE = {"scale": (4, 2, 0.5, 0.25), "units": ("min", "um", "um", "um")}


def opened(path, **options):
    return ViewerModel().open(path, plugin="napari-aitv", **options)


def saved(layer, path):
    assert layer.save(str(path), plugin="napari-aitv") == [str(path)]
    return path


def test_every_ending_is_offered(npe2pm):
    (reader,) = npe2pm.get_manifest("napari-aitv").contributions.readers
    for ending in (ending for group in EXTENSIONS.values() for ending in group):
        assert any(fnmatch(f"a{ending}", pattern) for pattern in reader.filename_patterns), ending


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".nii.gz", ".ome.zarr"])
def test_labels_come_back_with_their_calibration(tmp_path, ending):
    layer = Labels(FILM, axis_labels=tuple("TZYX"), **PLACE)
    (back,) = opened(saved(layer, tmp_path / f"a labels{ending}"))
    assert isinstance(back, Labels) and back.axis_labels == tuple("TZYX")
    np.testing.assert_array_equal(back.data, FILM)
    assert back.scale == pytest.approx([240, 2, 0.5, 0.25]) and not back.translate.any()
    assert list(map(str, back.units)) == ["second", *["micrometer"] * 3]


def test_labels_of_an_oblique_flipped_scan_are_saved_on_its_grid(tmp_path):
    volume = noisy_discs((6, 48, 56))[0][:, 5:, :-9].T
    affine = np.array([[1, 0.1, 0, 7], [0, 2, 0.2, -3], [0, 0, -3, 5], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(volume, affine), tmp_path / "a.nii")
    labels = segment_layer(opened(tmp_path / "a.nii")[0])
    back = nibabel.load(saved(labels, tmp_path / "b.nii"))
    np.testing.assert_allclose(back.affine, affine, atol=1e-6)
    assert volume[back.get_fdata() > 0].mean() > 9


def test_large_files_stay_on_disk_and_are_saved_from_there(tmp_path, monkeypatch):
    plane = np.tile(discs(), (4, 4))
    saved(Labels(plane), tmp_path / "a.ome.zarr")
    tifffile.imwrite(tmp_path / "b.tif", np.stack([plane] * 2), metadata={"axes": "CYX"})
    monkeypatch.setattr("napari_aitv.io.limits.free_bytes", lambda: 0)
    (pyramid,), channels = opened(tmp_path / "a.ome.zarr"), opened(tmp_path / "b.tif")
    assert pyramid.multiscale and [hasattr(c.data, "dask") for c in channels] == [True, True]
    np.testing.assert_array_equal(read_image(saved(pyramid, tmp_path / "c.zarr")).data, plane)


def test_a_folder_that_holds_no_labels_is_not_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr/precious").touch()
    with pytest.raises(FileExistsError, match="another name"):
        saved(Labels(FILM), tmp_path / "a.zarr")
    assert (tmp_path / "a.zarr/precious").exists()


def test_pictures_and_planes_open_the_right_way_up(tmp_path):
    grey = np.arange(40 * 50, dtype=np.uint8).reshape(40, 50)
    for z in range(3):
        Image.fromarray(grey + z).save(tmp_path / f"a_z{z}.png")
    files = sorted(tmp_path.iterdir())
    for (stack,) in (opened(tmp_path), opened(files, stack=True)):
        np.testing.assert_array_equal(stack.data, [grey, grey + 1, grey + 2])
    for samples in (2, 3):
        Image.fromarray(np.dstack([grey] * samples)).save(tmp_path / "b.png")
        (picture,) = opened(tmp_path / "b.png")
        assert picture.ndim == 2 and picture.rgb == (samples == 3)


@pytest.mark.parametrize("name", ["cluster.nd2", "xyz__multiple_images.czi", "xz-example.lif"])
def test_a_microscopes_file_gives_a_named_layer_per_channel(data, name):
    pytest.importorskip({"nd2": "nd2", "czi": "pylibCZIrw", "lif": "liffile"}[name[-3:]])
    image, layers = read_image(data / "vendor" / name), opened(data / "vendor" / name)
    first, stains = layers[0], image.channel_names
    assert sum(layer.visible for layer in layers) == len(stains)
    assert len(stains) == 1 or all(map(str.endswith, (one.name for one in layers), stains))
    assert first.axis_labels == tuple(image.axes.replace("C", ""))
    assert tuple(first.scale[-len(image.spacing) :]) == image.spacing
    assert str(first.units[-1]) == "micrometer"
