"""Scans in the widgets: the brain or a file as the mask, and volumes in millilitres."""

import nibabel
import numpy as np
import pytest
from napari.layers import Image, Labels
from scenes import noisy_discs
from writers import write_minc

from napari_aitv import Settings, dice, samples, segment_layer

VOLUME, BALLS = noisy_discs((6, 48, 56))


def test_a_head_gives_three_tissues_in_millilitres(app, tmp_path):
    head, controls = samples.head(voxel=3), app.widget.controls
    app.viewer.open(write_minc(tmp_path / "t1.mnc", head.image, head.spacing), plugin="napari-aitv")
    assert "background is one" in controls.counted.value
    controls.mask.native.setCurrentText("Brain of a T1 head")
    controls.classes.value, controls.fields["slicewise"].value = 3, True
    assert "brain alone" in controls.counted.value
    app.press(app.widget.segment)
    labels = app.viewer.layers[-1]
    assert dice(labels.data, head.truth[:, ::-1, ::-1]) > 0.95
    millilitres = np.bincount(labels.data.ravel())[1:] * 0.027
    assert all(f"class {k}, {millilitres[k - 1]:.0f} mL" in app.status for k in (2, 3))
    assert labels.features["size"].to_numpy() == pytest.approx(1000 * millilitres)

    measure = app.add("Measure")
    app.until(lambda: measure.measured)
    assert measure.measured.table["volume_mL"] == pytest.approx(millilitres)
    assert measure.measured.table["size"] == pytest.approx(1000 * millilitres)
    asked = controls.settings()
    controls.load(Settings())
    assert controls.mask.value is None
    controls.load(asked)
    assert controls.settings().brain


@pytest.mark.parametrize(
    ("pixels", "place", "said"),
    [
        (
            np.stack([VOLUME] * 2),
            {"units": "mm", "axis_labels": list("tzyx")},
            "first frame: class 1,",
        ),
        (VOLUME, {"units": "um"}, None),
        (VOLUME[2:3], {"units": "mm"}, None),
    ],
)
def test_only_volumes_of_scans_are_in_millilitres(app, pixels, place, said):
    app.viewer.add_image(pixels, **place)
    app.press(app.widget.segment)
    assert app.status.count("mL") == bool(said) and (said or "photons") in app.status


def test_a_sheared_layer_keeps_the_volume_of_a_voxel():
    tilted = np.array([[3, 0, 0, 0], [1.5, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    labels = segment_layer(Image(VOLUME, affine=tilted))
    assert labels.features["size"][1] == pytest.approx(3 * labels.data.sum())


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("brain_mask", np.uint8(255), Labels),
        ("Mask", np.float32(1), Labels),
        ("brainmask", VOLUME + 1, Image),
    ],
)
def test_a_file_named_like_a_mask_is_on_offer_as_one(app, tmp_path, name, values, kind):
    inside = np.indices(VOLUME.shape)[1] < 30
    for stem, pixels in (("t1_masked", VOLUME), (name, inside * values)):
        nibabel.save(
            nibabel.Nifti1Image(pixels.T, np.eye(4), dtype=pixels.dtype), tmp_path / f"{stem}.nii"
        )
        app.viewer.open(tmp_path / f"{stem}.nii", plugin="napari-aitv")
    (scan, mask), controls = app.viewer.layers, app.widget.controls
    assert isinstance(mask, kind) and scan not in controls.mask.choices
    controls.mask.value, mask.name = mask, "renamed"
    app.press(app.widget.segment)
    assert np.array_equal(app.viewer.layers[-1].data > 0, mask.data > 0)
    assert "outside is no class" in controls.counted.value
