"""Whatever is combined with a layer is matched in the world, or refused with the cause."""

import nibabel
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes
from PIL import Image as Picture
from scenes import noisy_discs

from napari_aitv import dice, read_image, segment_layer
from napari_aitv.plugin.evaluate.widget import EvaluateWidget
from napari_aitv.plugin.files.writer import save_labels
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.layers.layer_axes import suggest_axes
from napari_aitv.plugin.layers.masks import mask_reader
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.measure.measured import measuring
from napari_aitv.runtime.job import Job

IMAGE, TRUTH = noisy_discs()
VOLUME, BALLS = noisy_discs((6, 48, 56))
CORNER = np.zeros(VOLUME.shape, np.uint8)
CORNER[1:4, 5:20, 30:50] = 1
IN_MICRONS = {"scale": (2, 0.5, 0.5), "translate": (4, 10, 20), "units": "um"}


def inside(mask, image, axes=None):
    with Job() as job:
        return np.asarray(mask_reader(mask, Source.of(image, axes))(job)) != 0


def table(labels, *images, **relatives):
    with Job() as job:
        return measuring(LabelSource.of(labels), images, relatives)(job).table


def same_in_the_world(kind, data):
    """Layers that look alike in the viewer."""
    swap = np.array([[2, 0, 0, 4], [0, 0, 0.5, 10], [0, 0.5, 0, 20], [0, 0, 0, 1]])
    yield kind(data, scale=(2000, 500, 500), translate=(4000, 10_000, 20_000), units="nm")
    yield kind(data[:, ::-1], scale=(2, -0.5, 0.5), translate=(4, 33.5, 20), units="um")
    yield kind(data.swapaxes(1, 2), affine=swap, units="um")
    yield kind(data[None], scale=(1, 2, 0.5, 0.5), translate=(0, 4, 10, 20), units="um")
    yield kind(data)  # it says nothing of its place


def test_masks_channels_intensities_and_relatives_are_matched():
    image, labels = Image(VOLUME, **IN_MICRONS), Labels(CORNER, **IN_MICRONS)
    for other in same_in_the_world(Labels, CORNER):
        np.testing.assert_array_equal(inside(other, image), CORNER)
        assert table(labels, parents=other)["parent"] == 1
    for other in same_in_the_world(Image, VOLUME):
        np.testing.assert_array_equal(Source.of([image, other]).pixels()[1], VOLUME)
        assert table(labels, other)["total_intensity"] == VOLUME[CORNER > 0].sum()


def test_what_lies_elsewhere_is_refused_but_a_mask_is_resampled():
    image, labels = Image(VOLUME, **IN_MICRONS), Labels(CORNER, **IN_MICRONS)
    beside = {"scale": (2000, 500, 500), "translate": (4000, 10_000, 15_000), "units": "nm"}
    for combine in (
        lambda: Source.of([image, Image(VOLUME, **beside)]),
        lambda: table(labels, Image(VOLUME, **beside)),
        lambda: table(labels, children=Labels(CORNER, **beside)),
        lambda: table(Labels(CORNER), Image(VOLUME, translate=(0, 0, 3))),
    ):
        with pytest.raises(ValueError, match="does not lie on the pixels"):
            combine()
    np.testing.assert_array_equal(inside(Labels(CORNER, **beside), image), np.roll(CORNER, -10, 2))
    with pytest.raises(TypeError, match="not Points"):
        inside(Points(), image)


@pytest.fixture
def open_scan(tmp_path):
    def opened(order, name="t1", pixels=VOLUME):
        affine = np.eye(4)[:, [*(2 - axis for axis in order), 3]]
        nibabel.save(nibabel.Nifti1Image(pixels.transpose(order), affine), tmp_path / f"{name}.nii")
        layer = ViewerModel().open(tmp_path / f"{name}.nii", plugin="napari-aitv")[0]
        return layer, read_image(tmp_path / f"{name}.nii")

    return opened


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_the_mask_of_a_scan_that_is_shown_turned(open_scan, order):
    (scan, _), (shown, file) = open_scan(order), open_scan(order, "region", CORNER)
    assert not np.array_equal(shown.data, CORNER)
    assert dice(segment_layer(scan, mask=file).data, shown.data) == 1
    with pytest.warns(UserWarning, match="an array from a file lands mirrored"):
        assert dice(segment_layer(scan, mask=shown.data).data, shown.data) == 1
    if order == (2, 1, 0):  # its shape tells that it lies as in the file
        np.testing.assert_array_equal(inside(file.data, scan), shown.data)
    for combine in (inside, table):
        with pytest.raises(ValueError, match="may be mirrored"):
            combine(Labels(file.data), scan)


def test_a_scans_labels_that_were_saved_as_tiff_still_fit_it(open_scan, tmp_path):
    scan, _ = open_scan((2, 1, 0))
    labels = segment_layer(scan)
    save_labels(LabelSource.of(labels), tmp_path / "a_labels.tif")
    (again,) = ViewerModel().open(tmp_path / "a_labels.tif", plugin="napari-aitv")
    assert table(again, scan)["total_intensity"] == scan.data[labels.data > 0].sum()


@pytest.mark.parametrize("plane", [(1, 2), (0, 2), (0, 1), (2, 0)])
@pytest.mark.parametrize("slices", [[2], [2, 4]])
def test_shapes_that_were_drawn_in_any_view(plane, slices):
    (across,) = {0, 1, 2} - set(plane)
    corners = np.zeros((len(slices), 4, 3))
    corners[..., plane], corners[..., across] = [(1, 2), (1, 5), (4, 5), (4, 2)], np.c_[slices]
    found = inside(Shapes(list(corners), **IN_MICRONS), Image(VOLUME, **IN_MICRONS))
    found = found.transpose(across, *plane)
    covered = slices if len(slices) > 1 else range(len(found))
    assert np.flatnonzero(found.any(axis=(1, 2))).tolist() == list(covered)
    assert found[covered, 2:4, 3:5].all() and found.sum() == found[:, 1:5, 2:6].sum()


def test_shapes_that_fit_no_slice_are_refused():
    upright = Shapes([[(0, 9, 2), (0, 9, 30), (4, 9, 30), (4, 9, 2)]])
    with pytest.raises(ValueError, match="an axis that the image lacks"):
        inside(upright, Image(IMAGE))
    with pytest.raises(ValueError, match="does not lie in one slice"):
        inside(upright, Image(VOLUME, rotate=30))


@pytest.mark.parametrize(
    "place", [np.s_[None], np.s_[:, None], np.s_[..., None], np.s_[None, None]]
)
@pytest.mark.parametrize("pixels", [IMAGE, VOLUME], ids=["plane", "volume"])
def test_an_axis_of_length_1_changes_nothing(pixels, place):
    region = np.indices(pixels.shape)[-1] < 30
    plain = segment_layer(Image(pixels), mask=Labels(region), objects=True)
    for image, mask in ((pixels[place], region), (pixels, region[place])):
        for axes in {None, suggest_axes(Image(image))}:
            labels = segment_layer(Image(image), mask=Labels(mask), objects=True, axes=axes)
            np.testing.assert_array_equal(labels.data.squeeze(), plain.data)
    for labels, image in ((plain.data[place], pixels), (plain.data, pixels[place])):
        found = table(Labels(labels), Image(image), children=Labels(plain.data))
        assert found["mean_intensity"] == pytest.approx(plain.features["mean_intensity"])
        assert found["size"].tolist() == plain.features["size"].tolist()


def test_a_flat_mask_applies_to_every_slice_and_a_slice_takes_its_own():
    assert inside(Labels(CORNER[2:3]), Image(VOLUME)).sum() == len(VOLUME) * CORNER[2].sum()
    for z in (0, 2):
        found = inside(Labels(CORNER), Image(VOLUME[z : z + 1], translate=(z, 0, 0)))
        np.testing.assert_array_equal(found, CORNER[z : z + 1])


def test_evaluate_takes_a_gif_as_napari_opens_it(open_widget, tmp_path, notifications):
    app = open_widget(EvaluateWidget)
    Picture.fromarray(np.uint8(255 * TRUTH)).save(tmp_path / "manual.gif")
    (truth,) = app.viewer.open(tmp_path / "manual.gif", plugin="napari", layer_type="labels")
    app.widget.found.value = app.viewer.add_layer(segment_layer(app.viewer.add_image(IMAGE)))
    app.widget.steps.value = 2
    app.press(app.widget.score)
    app.press(app.widget.sweep)
    assert len(truth.data) == 1 and float(app.widget.scores.data[0, 0]) > 0.95
    assert "Best: Dice 0.9" in app.status and not notifications
    np.testing.assert_array_equal(inside(truth, Image(IMAGE)), TRUTH)
    truth.translate = (0, 0, 9, 0)
    app.press(app.widget.score)
    assert "does not lie on the pixels" in notifications[0]


def test_drives_own_gifs(data):
    viewer = ViewerModel()
    (photo,) = viewer.open(data / "fundus/01_test.tif", plugin="napari")
    for name in ("01_test_mask.gif", "01_manual1.gif"):
        expected = read_image(data / "fundus" / name).data > 0
        for kind in ("image", "labels"):
            (mask,) = viewer.open(data / "fundus" / name, plugin="napari", layer_type=kind)
            np.testing.assert_array_equal(inside(mask, photo), expected)
        assert table(mask, photo)["pixels"] == expected.sum()


def test_evaluate_knows_that_labels_were_made_in_a_mask(open_widget, notifications):
    app, region = open_widget(EvaluateWidget), np.indices(IMAGE.shape)[1] < 80
    _, mask = app.viewer.add_labels(TRUTH & region), app.viewer.add_labels(region)
    labels = segment_layer(app.viewer.add_image(IMAGE), mask=mask)
    app.widget.found.value, app.widget.steps.value = app.viewer.add_layer(labels), 2
    app.press(app.widget.score)
    app.press(app.widget.sweep)
    assert float(app.widget.scores.data[0, 0]) > 0.95 and "Best: Dice 0.9" in app.status
    app.viewer.layers.remove(mask)
    app.press(app.widget.sweep)
    assert "made in a mask" in notifications[0]


def test_a_psf_must_have_the_images_pixel_size(app):
    controls = app.widget.controls
    app.viewer.add_image(IMAGE, scale=(0.1, 0.1), units="um")
    psf = app.viewer.add_image(np.ones((1, 1, 3, 3)), scale=(1, 1, 100, 100), units="nm")
    controls.blur.layer.value, controls.blur.kind.value = psf, "PSF (a layer)"
    assert controls.settings().psf.shape == (3, 3)
    psf.scale = (1, 1, 50, 50)
    with pytest.raises(ValueError, match="other pixels"):
        controls.settings()


@pytest.mark.parametrize("place", [np.s_[None], np.s_[:, None], np.s_[..., None]])
def test_the_preview_of_a_plane_in_three_axes(app, place):
    app.viewer.add_image(IMAGE[place])
    app.widget.live.value = True
    app.until(lambda: app.widget.preview.layer)
    assert app.widget.preview.layer.data.shape == IMAGE[place].shape
    assert dice(app.widget.preview.layer.data, TRUTH) > 0.95
