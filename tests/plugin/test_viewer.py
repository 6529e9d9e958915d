"""What people do in the viewer around the widgets."""

import dask.array
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, Qt, QThreadPool
from qtpy.QtWidgets import QApplication
from scenes import discs, expose, noisy_discs

from napari_aitv import dice, samples, segment_layer
from napari_aitv.plugin.files.reader import _look
from napari_aitv.plugin.measure.widget import MeasureWidget
from napari_aitv.plugin.segment.widget import SegmentWidget

IMAGE, TRUTH = noisy_discs()
BALLS = discs((30, 64, 64), radius=6, step=20)


@pytest.mark.parametrize("reader", ["napari", "napari-aitv"])
def test_segment_starts_from_the_channel_in_view(open_widget, tmp_path, reader):
    app, described = open_widget(MeasureWidget), {"axes": "CYX", "Channel": {"Name": ["a"] * 3}}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.stack([IMAGE] * 3), metadata=described)
    layers = app.viewer.open(tmp_path / "a.ome.tif", plugin=reader)
    if len(layers) == 1:
        app.viewer.dims.set_point(0, 1)
    else:
        layers[0].visible = layers[2].visible = False
    app.viewer.add_image(TRUTH, name="a_mask")
    assert app.add("Segment").controls.settings().channel == 1


def test_renaming_changes_no_choice(app):
    viewer, controls, measure = app.viewer, app.widget.controls, app.add("Measure")
    images = [viewer.add_image(IMAGE) for _ in range(3)]
    labels = [viewer.add_labels(discs()) for _ in range(3)]
    controls.input.image.value, controls.input.others.boxes[images[2]].value = images[1], True
    controls.input.channel.value, controls.mask.value = 1, labels[1]
    measure.labels.value, measure.children.value = labels[1], labels[2]
    app.until(lambda: measure.measured)
    measure.range_filter.column.value = f"mean_intensity_{images[2].name}"
    request = controls.request()
    for layer, name in zip(viewer.layers, ["a", "b", "c", "None", "b", "e"], strict=True):
        layer.name = name
    app.until(lambda: "mean_intensity_c" in measure.measured.table)
    assert controls.request() == request and controls.input.channel.current_choice == "c"
    assert (measure.labels.value, measure.children.value) == (labels[1], labels[2])
    assert measure.parents.value is None and measure.range_filter.column.value == "mean_intensity_c"


def test_layers_in_nanometres_and_micrometres(open_widget):
    app = open_widget(MeasureWidget, show=True)
    viewer, place = app.viewer, {"scale": (2, 1, 1), "translate": (4, 30, 50), "units": "um"}
    image = viewer.add_image(expose(BALLS, 2, 30), **place)
    labels, widget = viewer.add_labels(BALLS, **place), app.add("Segment")
    in_nanometres = {"scale": (2000, 1000, 1000), "translate": (4000, 30e3, 50e3), "units": "nm"}
    widget.controls.mask.value = viewer.add_labels(np.ones_like(BALLS), **in_nanometres)
    viewer.dims.set_current_step(0, 10)
    widget.live.value = True
    app.until(lambda: widget.preview.layer)
    assert widget.preview.layer.data_to_world((0, 0, 0)) == image.data_to_world((10, 0, 0))
    assert dice(widget.preview.layer.data == 2, BALLS[10]) > 0.9

    app.until(lambda: app.widget.measured)
    app.widget.table.selectRow(4)
    centre = 1000 * np.array(labels.data_to_world(np.argwhere(BALLS == 5).mean(axis=0)))
    assert (viewer.dims.point[0], *viewer.scene.camera.center[1:]) == pytest.approx(centre, abs=1e3)
    app.widget.table.go_to(None)
    canvas = viewer.window._qt_viewer.canvas.native
    app.qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=canvas.rect().center())
    assert app.widget.table.current_row == 4


@pytest.mark.parametrize("truth", [discs(), BALLS], ids=["plane", "volume"])
def test_drop_and_undo_on_a_layer_that_was_never_shown(open_widget, truth):
    app = open_widget(MeasureWidget)
    labels, range_filter = (
        app.viewer.add_labels(truth.copy(), visible=False),
        app.widget.range_filter,
    )
    app.until(lambda: app.widget.measured)
    range_filter.column.value = "label"
    for undo in (lambda: app.click(range_filter.undo), labels.undo):
        range_filter.set_range((1, 3))
        app.click(range_filter.drop)
        app.until(lambda: range_filter.undo.enabled)
        np.testing.assert_array_equal(labels.data, truth * (truth > 3))
        undo()
        app.until(lambda: len(app.widget.measured.table["label"]) == truth.max())
    assert np.array_equal(labels.data, truth) and not labels.visible


@pytest.mark.parametrize("how", ["clear", "remove_selected"])
def test_deleting_all_layers_with_the_preview_on(app, notifications, how):
    app.viewer.add_image(IMAGE)
    app.widget.live.value = True
    app.until(lambda: app.widget.preview.layer)
    app.viewer.layers.move(1, 0)
    app.viewer.layers.select_all()
    getattr(app.viewer.layers, how)()
    app.settle()
    assert not app.viewer.layers and not notifications


@pytest.mark.parametrize("kind", [MeasureWidget, SegmentWidget])
def test_a_closed_dock_stays_quiet_until_it_is_destroyed(make_napari_viewer, qtbot, kind):
    viewer, name = make_napari_viewer(), kind.__name__.removesuffix("Widget")
    dock, widget = viewer.window.add_plugin_dock_widget("napari-aitv", name)
    viewer.window.remove_dock_widget(dock)
    viewer.add_image(IMAGE)
    viewer.add_labels(discs())
    assert not widget.tasks.is_busy
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount(), timeout=60_000)
    vars(widget.tasks).clear()  # as the garbage collector may, before Qt destroys the widget
    with qtbot.capture_exceptions() as raised:
        widget.native.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not raised


def test_shuffled_colours_hide_no_object():
    labels = segment_layer(ViewerModel().add_image(IMAGE))
    for seed in range(3):
        labels.new_colormap(seed)
        assert labels.colormap.map(np.arange(300))[:, 3].tolist() == [0] + [1] * 299


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_dim_image_is_shown_bright_despite_a_hot_pixel(tmp_path, dtype):
    dim = IMAGE.astype(dtype)
    dim[5, 5] = np.iinfo(dtype).max
    tifffile.imwrite(tmp_path / "a.tif", dim)
    (layer,) = ViewerModel().open(tmp_path / "a.tif", plugin="napari-aitv")
    on_disk = _look(dask.array.from_array(np.uint8([dim] * 3)), 3)["contrast_limits"]
    for _, white in (layer.contrast_limits, on_disk):
        assert 0.2 < IMAGE[TRUTH].mean() / white < 1


@pytest.mark.parametrize("is_on_disk", [False, True])
@pytest.mark.parametrize(
    ("sample", "find", "columns"),
    [
        (samples.spots, "spots", ["signal"]),
        (samples.fibres, "filaments", ["length", "width", "branch_points"]),
    ],
)
def test_measure_has_the_columns_of_spots_and_filaments(
    open_widget, monkeypatch, tmp_path, sample, find, columns, is_on_disk
):
    monkeypatch.setattr("napari_aitv.stack.loading.fits", lambda needed: not is_on_disk)
    monkeypatch.setattr("napari_aitv.plugin.console.remembered_folder", lambda: tmp_path)
    app = open_widget(MeasureWidget)
    image = app.viewer.add_image(sample(size=160).image, scale=(0.5, 0.5))
    labels = app.viewer.add_layer(segment_layer(image, find=find, objects=True))
    expected = labels.features.copy()
    if is_on_disk:
        app.click(app.widget.run)
    else:
        labels.data, expected = labels.data * (labels.data > 1), expected[1:]
    app.until(
        lambda: app.widget.measured and len(app.widget.measured.table["label"]) == len(expected)
    )
    for name in columns:
        assert app.widget.measured.table[name] == pytest.approx(expected[name].to_numpy())
