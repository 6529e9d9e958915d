import csv
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from napari.layers import Labels
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QScrollArea
from scenes import bands, discs, expose, noisy_discs

from napari_aitv import Settings, dice, gaussian_psf, segment
from napari_aitv.plugin import layer_run
from napari_aitv.plugin.segment.controls import Controls
from napari_aitv.plugin.segment.presets import PRESETS
from napari_aitv.plugin.segment.widget import SegmentWidget

IMAGE, TRUTH = noisy_discs()
VOLUME, BALLS = noisy_discs((6, 48, 56))


def run_on(app, pixels=IMAGE, **options):
    layer = app.viewer.add_image(pixels, name="cells", **options)
    app.press(app.widget.segment)
    return layer, app.viewer.layers[-1]


def is_shown(app, name):
    row = app.widget.controls.rows[name].native
    return row.isVisibleTo(row.parent())


@pytest.fixture
def held(monkeypatch):
    """Makes a run go on, reporting progress, until the event is set."""

    release = threading.Event()

    def slow_run(stack, settings, job, run=layer_run.run_on):
        report, start = job.stage("Waiting"), time.monotonic()
        while not release.wait(0.005) and time.monotonic() < start + 60:
            report(0, 0.5)
        return run(stack, settings, job)

    monkeypatch.setattr(layer_run, "run_on", slow_run)
    yield release
    release.set()


def test_it_is_in_the_layers_menu(npe2pm):
    assert [item.command for item in npe2pm.iter_menu("napari/layers/segment")] == [
        "napari-aitv.segment"
    ]


@pytest.mark.parametrize("edit", ["pixels", "scale", "mask"])
def test_an_edited_input_is_not_relabelled_from_the_old_smoothing(app, edit):
    mask = app.widget.controls.mask.value = app.viewer.add_labels(np.ones(IMAGE.shape, int))
    image, labels = run_on(app)
    if edit == "mask":
        mask.paint((9, 9), 0)
    else:
        setattr(image, *{"pixels": ("data", IMAGE[::-1]), "scale": ("scale", (2, 2))}[edit])
    app.widget.controls.classes.value = 3
    app.settle()
    assert labels.data.max() == 2 and "press Segment" in app.status


def test_another_image_does_not_inherit_the_histogram_or_the_thresholds(app):
    run_on(app)
    app.widget.controls.set_thresholds((5.0,))
    app.settle()
    app.widget.controls.input.image.value = app.viewer.add_image(300 + 20 * IMAGE)
    assert app.widget.last_run is None and app.widget.thresholds.native.isHidden()
    app.press(app.widget.segment)
    assert dice(app.viewer.layers[-1].data, TRUTH) > 0.95


def test_a_change_during_a_run_is_caught_up_with(app, held):
    app.viewer.add_image(bands()[0])
    app.click(app.widget.segment)
    app.widget.controls.classes.value = 4
    held.set()
    app.settle()
    assert app.viewer.layers[-1].data.max() == 3


def test_a_loaded_pixel_size_serves_only_a_layer_without_one(app):
    layer, controls = app.viewer.add_image(IMAGE), app.widget.controls
    controls.load(Settings(spacing=(0.5, 0.5)))
    assert controls.settings().spacing == (0.5, 0.5) and "settings" in controls.input.reading.value
    layer.scale = (2, 2)
    assert controls.settings().spacing is None and "2 x 2" in controls.input.reading.value


def test_one_click_gives_labels_on_the_image(app):
    image, labels = run_on(app, scale=(0.5, 0.5), translate=(500, 500), units="um")
    assert isinstance(labels, Labels) and dice(labels.data, TRUTH) > 0.95
    np.testing.assert_array_equal(labels.extent.world, image.extent.world)
    assert app.widget.controls.input.reading.value.replace("μ", "µ") == "Y X, 0.5 x 0.5 µm"
    assert "photons per pixel" in app.status and "λ" not in app.status
    chosen = app.widget.controls.fields["lam"].native.placeholderText().removeprefix("automatic: ")
    assert float(chosen) == pytest.approx(app.widget.last_run.result.settings.lam, rel=0.01)
    assert labels.features["index"].tolist() == [0, 1]


def test_a_rerun_updates_its_layers_but_not_painted_ones(app):
    app.widget.controls.smoothed.value = app.widget.controls.reconstruction.value = True
    _, labels = run_on(app)
    names = ["cells", "cells smoothed", "cells reconstruction", "cells labels"]
    first = labels.data.copy()
    app.widget.controls.smoothing.slider.value = 20
    app.press(app.widget.segment)
    assert [layer.name for layer in app.viewer.layers] == names and (labels.data != first).any()

    labels.paint((5, 5), 7)
    painted = labels.data.copy()
    app.press(app.widget.segment)
    np.testing.assert_array_equal(labels.data, painted)
    assert len(app.viewer.layers) == 5 and app.viewer.layers[-1].data.max() == 1


def test_classes_and_dragging_relabel_without_a_second_smoothing(open_widget):
    app = open_widget(SegmentWidget, show=True)
    image, truth = bands()
    _, labels = run_on(app, image)
    smoothing = app.widget.last_run.result.history
    app.widget.controls.classes.value = 4
    app.settle()
    assert np.mean(labels.data == truth) > 0.95

    view, left = app.widget.histogram, Qt.MouseButton.LeftButton
    start, end = (QPoint(round(view.x_of(value)), 30) for value in (view.thresholds[2], 30))
    app.qtbot.mousePress(view, left, pos=start)
    app.qtbot.mouseMove(view, end)
    app.qtbot.mouseRelease(view, left, pos=end)
    app.settle()
    result = app.widget.last_run.result
    assert result.thresholds[2] == pytest.approx(30, abs=0.5) and result.history is smoothing
    np.testing.assert_array_equal(labels.data, np.searchsorted(result.thresholds, result.levelled))
    app.press(app.widget.automatic)
    assert np.mean(labels.data == truth) > 0.95


def test_controls_appear_only_when_they_apply(app):
    layer = app.viewer.add_image(IMAGE)
    assert not any(
        is_shown(app, n) for n in ("slicewise", "channel", "others", "split", "background", "track")
    )
    app.viewer.layers.remove(layer)
    app.viewer.add_image(np.stack([VOLUME] * 2, axis=1))
    fields = app.widget.controls.fields
    fields["objects"].value, fields["preset"].value = True, "paper"
    assert all(is_shown(app, n) for n in ("slicewise", "channel", "split")) and not is_shown(
        app, "gain"
    )
    assert not is_shown(app, "track")


def test_correcting_the_axes_and_picking_a_channel(app):
    controls = app.widget.controls
    app.viewer.add_image(np.stack([expose(0 * BALLS), VOLUME], axis=1))
    assert controls.input.axes.value == "ZCYX"
    controls.input.axes.native.clear()
    app.qtbot.keyClicks(controls.input.axes.native, "tcy")
    assert "must name Y and X" in controls.input.reading.value
    app.qtbot.keyClicks(controls.input.axes.native, "x")
    controls.input.channel.value = 1
    app.press(app.widget.segment)
    assert app.widget.last_run.result.settings.axes == "TCYX"
    assert dice(app.viewer.layers[-1].data[:, 0], BALLS) > 0.95


def test_layers_as_channels_a_shapes_mask_and_a_bead_layer_copy_as_python(app):
    viewer, controls = app.viewer, app.widget.controls
    viewer.add_image(expose(0 * TRUTH), name="it's blank")
    second = viewer.add_image(expose(TRUTH, psf=gaussian_psf(1)))
    controls.input.others.boxes[second].value, second.name = True, "renamed"
    controls.blur.layer.value = viewer.add_image(50 + 1e4 * gaussian_psf(1, size=25))
    controls.blur.kind.value = "Bead image (a layer)"
    controls.mask.value = viewer.add_shapes([[(0, 0), (127, 80)]], shape_type="rectangle")
    controls.smoothed.value = True
    app.press(app.widget.segment)
    labels = viewer.layers[-1]
    assert dice(labels.data[:, :80] == 2, TRUTH[:, :80]) > 0.93 and not labels.data[:, 82:].any()

    app.click(app.widget.repeat.copy)
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert viewer.layers[-1] is not labels
    np.testing.assert_array_equal(viewer.layers[-1].data, labels.data)


@pytest.mark.parametrize(
    "settings",
    [
        *PRESETS.values(),
        Settings(shading=True, shading_share=0.5, brain=True),
        Settings(n_classes="auto", smoothing=1.234, blur_sigma=(1, 2, 2), background=0),
        Settings(
            optics=(1.2, 0.5),
            background=40,
            dark_objects=True,
            objects=True,
            min_size=5,
            object_class=0,
            split=False,
        ),
        Settings(
            thresholds=(1.5, 4), axes="TYX", per_slice=True, refine=True, gain=2, lam=3, seed=4
        ),
    ],
)
def test_settings_pass_through_the_controls_unchanged(app, settings):
    app.viewer.add_image(VOLUME, scale=(0.5, 0.1, 0.1), units="um")
    app.widget.controls.load(settings)
    assert app.widget.controls.settings() == settings


def test_presets_saving_loading_and_export(app, tmp_path, file_dialog, notifications):
    widget = app.widget
    app.viewer.add_image(IMAGE, name="=cells")
    widget.repeat.presets.value = "Paper: vessels, fifth dose"
    path = file_dialog(tmp_path / "saved.json")
    app.click(widget.repeat.save)
    assert Settings.load(path) == PRESETS["Paper: vessels, fifth dose"]
    widget.repeat.presets.value = "Automatic"
    app.click(widget.repeat.load)
    widget.controls.fields["objects"].value = True
    app.press(widget.segment)
    assert widget.last_run.result.settings.lam == 8

    file_dialog(tmp_path / "table.csv").write_text("no settings")
    app.click(widget.repeat.load)
    assert "not valid JSON" in notifications[0]
    app.click(widget.repeat.export)
    with (tmp_path / "table.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "object"]
    assert len(rows) == discs().max() and rows[0]["file"] == "'=cells"


@pytest.mark.parametrize(
    "error", [ValueError("bad"), RuntimeError("bad"), MemoryError("bad")], ids=repr
)
def test_an_error_is_a_notification_and_the_button_works_again(
    app, notifications, monkeypatch, error
):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr("napari_aitv.plugin.layer_run.run_on", fail)
        run_on(app)
    assert len(notifications) == 1 and "bad" in notifications[0]
    app.press(app.widget.segment)
    assert len(app.viewer.layers) == 2


def test_mistakes_in_the_controls_are_explained(app, notifications):
    app.press(app.widget.segment)
    app.widget.controls.fields["lam"].value = "much"
    run_on(app)
    assert "no image" in notifications[0] and "Data weight must be a number" in notifications[1]


def test_the_window_lives_during_a_run_and_cancel_ends_it(app, held, notifications):
    app.viewer.add_image(IMAGE)
    app.click(app.widget.segment)
    app.qtbot.waitUntil(lambda: app.widget.progress.value == 50, timeout=120_000)
    assert not app.widget.segment.enabled
    app.press(app.widget.cancel)
    assert (len(app.viewer.layers), app.status, notifications) == (1, "Cancelled.", [])
    assert app.widget.segment.enabled


def test_renaming_choosing_another_and_pressing_twice_during_a_run(app, held):
    first = app.viewer.add_image(IMAGE, translate=(9, 9))
    app.click(app.widget.segment)
    app.click(app.widget.segment)
    first.name = "renamed"
    app.widget.controls.input.image.value = app.viewer.add_image(VOLUME)
    held.set()
    app.settle()
    assert len(app.viewer.layers) == 3
    assert app.viewer.layers["renamed labels"].translate.tolist() == [9, 9]


@pytest.mark.parametrize("action", ["delete the layer", "close the dock"])
def test_ending_a_run_leaves_nothing_behind(app, held, notifications, action):
    layer = app.viewer.add_image(IMAGE)
    app.click(app.widget.segment)
    start = time.monotonic()
    if action == "delete the layer":
        app.viewer.layers.remove(layer)
    else:
        app.viewer.window.remove_dock_widget(app.dock)
    app.qtbot.waitUntil(lambda: not app.widget.tasks.is_busy, timeout=30_000)
    assert time.monotonic() - start < 30 and not notifications
    assert not any(isinstance(layer, Labels) for layer in app.viewer.layers)
    assert not any(thread.name.startswith("aitv") for thread in threading.enumerate())


def test_quitting_during_a_run_ends_the_process():
    script = """
import time, napari, numpy
from qtpy.QtWidgets import QApplication
from napari_aitv.plugin import layer_run
def for_ever(stack, settings, job):
    while job.stage("For ever"):
        time.sleep(0.01)
layer_run.run_on = for_ever
viewer = napari.Viewer()
viewer.add_image(numpy.eye(9))
_, widget = viewer.window.add_plugin_dock_widget("napari-aitv", "Segment")
widget.tasks.progressed.connect(lambda *_: QApplication.exit())
widget.segment.native.click()
napari.run()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0


def test_a_layer_too_large_for_memory(app, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_aitv.stack.loading.fits", lambda needed: False)
    answers = iter(["", str(tmp_path)])
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", lambda *_: next(answers))
    run_on(app)
    assert "need a folder" in app.status and len(app.viewer.layers) == 1
    app.press(app.widget.segment)
    labels = app.viewer.layers[-1]
    assert Controls(app.viewer, bool).folder.path == tmp_path
    assert labels.multiscale and dice(labels.data[0], TRUTH) > 0.95 and str(tmp_path) in app.status


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_fits_a_narrow_dock(open_widget, theme):
    app = open_widget(SegmentWidget, show=True)
    app.viewer.theme = theme
    app.viewer.add_image(np.stack([VOLUME] * 2), name="a very long name " * 9)
    app.widget.controls.input.channel.value = 0
    app.press(app.widget.segment)
    body = app.widget.native.findChild(QScrollArea).widget()
    assert body.layout().heightForWidth(380) < 660
    for fold in app.widget.controls.folds.values():
        app.click(fold.header)
    app.settle()
    assert app.widget.controls.fields["lam"].native.isVisible()
    assert max(body.minimumSizeHint().width(), app.widget.native.minimumWidth()) <= 360


def test_real_images_slice_wise(app, data):
    from PIL import Image

    vessels = np.stack(
        [np.array(Image.open(p)) > 0 for p in sorted(data.glob("paper/retina/*.gif"))]
    )
    app.viewer.add_image(expose(vessels, 100, 127.5))
    app.widget.controls.fields["slicewise"].value = True
    app.press(app.widget.segment)
    assert dice(app.viewer.layers[-1].data, vessels) > 0.955

    app.viewer.layers.clear()
    (brain,) = app.viewer.open(data / "brain3d/MNI152_T1_2mm_Brain.nii.gz", plugin="napari-aitv")
    app.widget.controls.classes.value = 4
    app.press(app.widget.segment)
    expected = segment(brain.data, 4, slicewise=True).labels
    np.testing.assert_array_equal(app.viewer.layers[-1].data, expected)


def test_going_back_to_none_or_automatic_is_a_change_too(app):
    image, truth = noisy_discs()
    app.viewer.add_image(image)
    controls, heard = app.widget.controls, []
    controls.mask.value = app.viewer.add_labels(truth.astype(int))
    controls.fields["shading"].value = False
    controls.changed.connect(lambda: heard.append(controls.request()))
    controls.mask.value = controls.fields["shading"].value = None
    assert [(each.mask, each.settings.shading) for each in heard] == [(None, False), (None, None)]
