"""`segment_layer`, on each kind of layer that has tripped other plugins."""

import dask
import dask.array
import nibabel
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from scenes import expose, noisy_discs
from writers import write_minc, write_series

from napari_aitv import dice, samples, segment, segment_layer
from napari_aitv.plugin.layers.layer_axes import suggest_axes
from napari_aitv.runs.batch.command import main

IMAGE, TRUTH = noisy_discs()
VOLUME, BALLS = noisy_discs((6, 48, 56))


def test_scale_translate_rotate_shear_and_affine():
    turn = np.array([[0.8, -0.6, 7], [0.6, 0.8, -3], [0, 0, 1]])
    layer = Image(
        IMAGE, scale=(0.5, 0.5), translate=(500, 500), rotate=20, shear=[0.1], affine=turn
    )
    labels = segment_layer(layer)
    assert dice(labels.data, TRUTH) > 0.95
    assert labels.data_to_world((30, 70)) == pytest.approx(layer.data_to_world((30, 70)))
    assert labels.affine is not layer.affine
    assert not np.shares_memory(labels.affine.linear_matrix, layer.affine.linear_matrix)


def test_units_labels_spacing_features_and_settings():
    layer = Image(VOLUME, scale=(4, 1, 1), units=("mm",) * 3, axis_labels=("deep", "tall", "wide"))
    labels = segment_layer(layer)
    assert (labels.units, labels.axis_labels) == (layer.units, layer.axis_labels)
    assert labels.features["index"].tolist() == [0, 1]
    assert labels.features["size"][1] == 4 * labels.data.sum()
    np.testing.assert_array_equal(
        segment(VOLUME, **labels.metadata["napari_aitv"]["settings"]).labels, labels.data
    )


def test_mixed_units_and_a_flipped_axis_give_one_spacing():
    layer = Image(VOLUME, scale=(2, -500, 500), units=("um", "nm", "nm"))
    assert segment_layer(layer).metadata["napari_aitv"]["settings"]["spacing"] == [2000, 500, 500]


def test_a_channel_axis_is_dropped_from_every_attribute():
    place = {"scale": (1, 4, 2, 2), "translate": (0, 5, 6, 7), "units": ("px", "um", "um", "um")}
    layer = Image(
        np.stack([VOLUME, VOLUME]), axis_labels=tuple("czyx"), shear=[0, 0, 0, 0, 0, 0.2], **place
    )
    labels = segment_layer(layer)
    assert labels.data.shape == VOLUME.shape
    assert (labels.axis_labels, labels.units) == (tuple("zyx"), layer.units[1:])
    assert labels.data_to_world((1, 2, 3)) == pytest.approx(layer.data_to_world((0, 1, 2, 3))[1:])


def test_a_channel_axis_in_the_middle_can_be_kept():
    layer = Image(np.stack([VOLUME, VOLUME], axis=1))
    labels = segment_layer(layer, axes="ZCYX", keep_channel_axis=True)
    assert labels.data.shape == layer.data.shape
    labels.paint((2, 0, 0, 0), 9)
    assert labels.data[2, 1, 0, 0] == 9


def test_two_channels_are_not_z_and_three_need_not_be_a_photograph():
    blank = expose(0 * TRUTH)
    pair, triple = Image(np.stack([blank, IMAGE])), Image(np.dstack([blank, IMAGE, blank]))
    assert suggest_axes(pair) == "CYX" and triple.rgb
    for labels in (
        segment_layer(pair, axes="CYX"),
        segment_layer(triple, channel=1),
        segment_layer(triple, axes="YXC"),
        segment_layer([Image(blank), Image(IMAGE)]),
    ):
        assert dice(labels.data, TRUTH) > 0.95


def test_the_rgb_flag_counts_and_not_the_shape():
    assert segment_layer(Image(VOLUME.T[..., :3], rgb=False)).data.shape == (56, 48, 3)


def test_a_pyramid_of_dask_arrays_is_segmented_at_its_finest():
    levels = [dask.array.from_array(IMAGE[::step, ::step], 40) for step in (1, 2, 4)]
    np.testing.assert_array_equal(
        segment_layer(Image(levels, multiscale=True)).data, segment(IMAGE).labels
    )


def test_a_folder_of_tiffs_opened_lazily(tmp_path):
    for z, plane in enumerate(VOLUME):
        tifffile.imwrite(tmp_path / f"{z}.tif", plane)
    (layer,) = ViewerModel().open(tmp_path, plugin="napari")
    assert isinstance(layer.data, dask.array.Array)
    assert dice(segment_layer(layer).data, BALLS) > 0.95


@pytest.mark.parametrize(
    "pixels",
    [IMAGE.astype(">u2"), IMAGE - 9.0, np.where(IMAGE == 7, np.nan, 1e4 * IMAGE)],
    ids=["big-endian", "negative", "nan"],
)
def test_unusual_values(pixels):
    assert dice(segment_layer(Image(pixels)).data, TRUTH) > 0.95


def test_a_layer_too_large_for_memory_goes_through_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_aitv.stack.loading.fits", lambda needed: False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.warns(UserWarning, match="may empty the temporary folder"):
        labels = segment_layer(Image(IMAGE, name="../a/b"))
    assert labels.multiscale and dice(labels.data[0], TRUTH) > 0.95
    assert [path.name for path in tmp_path.iterdir()] == ["___a_b_labels.ome.zarr"]


def test_masks_are_matched_in_the_world():
    layer = Image(VOLUME, scale=(3, 2, 2), translate=(0, 100, 100))
    expected = np.zeros(VOLUME.shape, bool)
    expected[:, 8:40, 4:36] = True
    corners = np.array([(115.5, 107.5), (178.5, 170.5)])
    for mask in (
        expected,
        Labels(5 * expected.astype(int), scale=layer.scale, translate=layer.translate),
        Labels(np.ones((16, 16), int), scale=(4, 4), translate=(117, 109)),
        Shapes([corners], shape_type="rectangle"),
        Shapes(
            [np.insert(corners[[[0, 0], [0, 1], [1, 1], [1, 0]], [0, 1]], 0, 6, axis=1)],
            shape_type="polygon",
        ),
    ):
        assert dice(segment_layer(layer, mask=mask).data, expected) > 0.96


def test_what_is_no_image_layer_is_refused():
    with pytest.raises(TypeError, match="Image layer"):
        segment_layer(IMAGE)
    with pytest.raises(TypeError, match="segment_layer"):
        segment(Image(IMAGE))
    with pytest.raises(ValueError, match="must match"):
        segment_layer([Image(IMAGE), Image(IMAGE[1:])])


def test_the_axes_and_pixel_size_of_a_tiff_are_taken_from_its_file(tmp_path):
    described = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, imagej=True, resolution=(2, 4), metadata=described)
    (layer,) = ViewerModel().open(tmp_path / "a.tif", plugin="napari")
    used = segment_layer(layer).metadata["napari_aitv"]["settings"]
    assert (used["axes"], used["spacing"]) == ("TYX", [0.25, 0.5])


@pytest.mark.parametrize("name", samples.SAMPLES)
def test_samples_open_with_their_truth(name):
    truth, image = ViewerModel().open_sample("napari-aitv", name)
    assert truth.data.shape == image.data.shape[: image.ndim] and truth.data.any()


@pytest.mark.parametrize("name", ["a.nii.gz", "a.mnc", "series"])
def test_the_reader_puts_the_commands_labels_on_their_image(tmp_path, name):
    volume, truth = VOLUME[:, 5:, :-9], BALLS[:, 5:, :-9]
    nibabel.save(nibabel.Nifti1Image(volume.T, np.diag([-1, 2, 3, 1])), tmp_path / "a.nii.gz")
    write_minc(tmp_path / "a.mnc", volume)
    write_series(tmp_path / "series", volume)
    main(["segment", str(tmp_path / name), "-o", str(tmp_path / "out")])
    viewer = ViewerModel()
    (image,) = viewer.open(tmp_path / name, plugin="napari-aitv")
    (labels,) = viewer.open(next(tmp_path.glob("out/*_labels.nii.gz")), plugin="napari-aitv")
    assert isinstance(labels, Labels) and image.data.shape == truth.shape
    assert image.scale[0] == 3 and str(image.units[0]) == "millimeter"
    np.testing.assert_allclose(labels.extent.world, image.extent.world, atol=1e-4)
    assert dice(labels.data, segment_layer(image).data) > 0.99
