"""From a file to its numbers, in a real window."""

import csv

import dask.array
import numpy as np
import pytest
import tifffile
from napari.layers import Labels, Tracks
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication
from scenes import discs, expose

from napari_aitv import Settings, dice, read_image
from napari_aitv.plugin.measure.widget import MeasureWidget
from napari_aitv.plugin.segment.widget import SegmentWidget

NUCLEI = discs()
STAINS = np.stack([expose(NUCLEI, 2, 30), 10 * NUCLEI + expose(np.roll(NUCLEI, 20, 1), 2, 30)])
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def two_stains(tmp_path):
    described = {"axes": "CYX", "Channel": {"Name": ["DAPI", "=tubulin"]}}
    described |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "cells.ome.tif", STAINS.astype(np.uint16), metadata=described)
    return tmp_path / "cells.ome.tif"


def test_the_channel_in_view_is_segmented_edited_and_saved(app, two_stains, file_dialog):
    viewer, widget, channel = app.viewer, app.widget, app.widget.controls.input.channel
    viewer.open(two_stains, plugin="napari")
    assert channel.current_choice == "DAPI"
    assert widget.controls.first_view.native.isAncestorOf(channel.native)
    widget.controls.fields["objects"].value = True
    app.press(widget.segment)
    labels = viewer.layers[-1]
    assert dice(labels.data, NUCLEI) > 0.97 and "clustered" not in app.status
    assert labels.features["mean_intensity_1"].to_numpy() == pytest.approx(
        [STAINS[1][labels.data == k].mean() for k in range(1, 13)]
    )

    labels.features = labels.features.assign(note=list("abcdefghijkl"))
    erased = "abcdefghijkl"[labels.data[20, 20] - 1]
    labels.fill((20, 20), 0)
    app.until(lambda: len(labels.features) == 11)
    assert labels.features["note"].tolist() == list("abcdefghijkl".replace(erased, ""))
    for seen, name in enumerate(["=tubulin", "DAPI"]):  # a look at the other stain costs nothing
        viewer.dims.set_point(0, 1 - seen)
        assert channel.current_choice == name
    app.settle()
    assert len(viewer.layers) == 2 and not labels.data[20, 20]

    table = file_dialog(two_stains.with_name("table.csv"))
    app.click(widget.repeat.export)
    assert table.read_text().count(",object,") == 11
    saved = file_dialog(two_stains.with_name("saved.tif"))
    app.press(widget.repeat.save_labels)
    assert (read_image(saved).spacing, read_image(saved).unit) == ((0.5, 0.5), "um")
    labels.undo()
    app.until(lambda: len(labels.features) == 12)

    widget.controls.load(Settings(channel="=Tubulin"))
    assert viewer.dims.point[0] == 1 and widget.controls.settings().channel == "=Tubulin"
    with pytest.raises(ValueError, match="'DAPI', '=tubulin'"):
        widget.controls.load(Settings(channel="GFP"))
    channel.value = None
    app.press(widget.segment)
    assert "clustered together" in app.status and labels in viewer.layers


def test_layers_of_channels_are_measured_filtered_and_exported(
    open_widget, two_stains, file_dialog
):
    app = open_widget(SegmentWidget, show=True)
    viewer, controls = app.viewer, app.widget.controls
    dapi, tubulin = viewer.open(two_stains, plugin="napari-aitv")
    dapi.visible = False
    assert (controls.input.image.value, controls.settings().channel) == (tubulin, 1)
    controls.input.channel.value, controls.fields["objects"].value = 0, True
    controls.fields["object_method"].value = "classes"  # whose discs are exact, and in order
    app.press(app.widget.segment)
    labels, measure = viewer.layers["cells DAPI labels"], app.add("Measure")
    view, range_filter, stain = measure.table, measure.range_filter, "mean_intensity_=tubulin"
    app.until(lambda: measure.measured)
    assert measure.measured.table[stain] == pytest.approx(labels.features["mean_intensity_1"])
    assert measure.measured.table["size"] == pytest.approx(labels.features["pixels"] / 4)

    view.sort_by(stain, is_falling=True)
    app.qtbot.mouseClick(view.viewport(), LEFT, pos=QPoint(5, 5))
    assert labels.selected_label == 12 and viewer.scene.camera.center[1:] == (50, 70)
    labels.selected_label = 3
    assert view.current_row == 2
    canvas = viewer.window._qt_viewer.canvas.native
    app.qtbot.mouseClick(canvas, LEFT, pos=canvas.rect().center())
    assert view.current_row == 11
    app.qtbot.keyClick(view, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert [line.split("\t")[0] for line in QApplication.clipboard().text().splitlines()] == [
        "label",
        "12",
    ]

    before, range_filter.column.value = labels.data.copy(), stain
    start, end = (QPoint(round(range_filter.histogram.x_of(value)), 30) for value in (12, 47))
    app.qtbot.mousePress(range_filter.histogram, LEFT, pos=start)
    app.qtbot.mouseMove(range_filter.histogram, end)
    app.qtbot.mouseRelease(range_filter.histogram, LEFT, pos=end)
    for button, kept in ((range_filter.drop, before <= 4), (range_filter.keep, before > 4)):
        app.click(button)
        app.until(lambda: range_filter.undo.enabled)
        np.testing.assert_array_equal(labels.data, before * kept)
        assert view.model().rowCount() == len(np.unique(labels.data)) - 1
        app.click(range_filter.undo)
        app.until(lambda: view.model().rowCount() == 12)
    np.testing.assert_array_equal(labels.data, before)

    spots = np.zeros_like(before)
    spots[20, 18], spots[22, 22], spots[0, 0] = 1, 2, 3
    measure.children.value = viewer.add_labels(spots, scale=labels.scale, units=labels.units)
    app.until(lambda: "children" in measure.measured.table)
    path = file_dialog(two_stains.with_name("table.csv"))
    app.click(measure.export)
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["label"], row["children"]) for row in rows[-2:]] == [("2", "0"), ("1", "2")]

    viewer.layers.clear()
    assert measure.measured is None and "no labels" in measure.status.value


def test_a_film_keeps_its_numbers_and_gets_tracks(app):
    truth = np.stack([np.roll(NUCLEI[:80, :80], 3 * t, axis=1) for t in range(3)])
    app.viewer.add_image(expose(truth, 2, 30), axis_labels=("t", "y", "x"), scale=(5, 2, 2))
    fields = app.widget.controls.fields
    fields["objects"].value = fields["track"].value = True
    app.press(app.widget.segment)
    _, labels, tracks = app.viewer.layers
    assert isinstance(tracks, Tracks) and labels.data.max() == 4 and "4 objects" in app.status
    assert all(labels.data[tuple(at)] == n for n, *at in np.rint(tracks.data).astype(int))
    assert tracks.scale.tolist() == [5, 2, 2] and len(tracks.data) == 12

    measure = app.add("Measure")
    app.until(lambda: measure.measured)
    measure.table.selectRow(11)
    assert app.viewer.dims.point[0] == 10
    measure.range_filter.column.value = "time"
    measure.range_filter.set_range((2, 2))
    app.click(measure.range_filter.drop)
    app.until(lambda: len(tracks.data) == 8)
    assert labels.data.any(axis=(1, 2)).tolist() == [True, True, False]
    fields["track"].value = False
    app.until(lambda: len(app.viewer.layers) == 4)
    assert app.viewer.layers[-1].data.max() == 12


def test_another_tools_labels_many_or_on_disk(open_widget):
    app = open_widget(MeasureWidget)
    many = np.arange(1, 100_001).reshape(250, 400)
    app.viewer.add_image(np.stack([-many, many]), scale=(1, 2, 2), units=("px", "um", "um"))
    app.viewer.add_layer(Labels(many))
    app.until(lambda: app.widget.measured)
    app.widget.table.sort_by("mean_intensity_Channel 0", is_falling=False)
    first = app.widget.table.in_order([0])
    assert (first["label"], first["size"]) == (100_000, 4) and "100,000" in app.status

    app.viewer.layers.clear()
    app.viewer.add_labels(dask.array.from_array(NUCLEI, 50))
    app.settle()
    assert app.widget.measured is None
    app.press(app.widget.run)
    assert app.widget.table.model().rowCount() == 12 and not app.widget.range_filter.keep.enabled
