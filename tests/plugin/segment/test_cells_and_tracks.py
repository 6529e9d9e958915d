import csv

import numpy as np
import pytest
from scenes import cells, dividing

from napari_aitv import Settings, measure

NAMES = ("field Channel 0 labels", "field Channel 0 cells")


@pytest.fixture
def grown(app):
    app.viewer.add_image(cells("cytoplasm")[0], name="field", axis_labels=list("CYX"))
    controls = app.widget.controls
    controls.input.channel.value, controls.find.value = 0, "objects"
    controls.input.cell_channel.value = 1
    app.press(app.widget.segment)
    return [app.viewer.layers[name] for name in NAMES]


def test_one_choice_gives_a_second_layer_and_undoing_it_takes_that_away(app, grown):
    nuclei, bodies = grown
    assert "cells by their cytoplasm" in app.status and bodies.data.max() == 12
    assert nuclei.features["nucleus_to_cytoplasm_1"].tolist() == pytest.approx([2] * 12, rel=0.12)
    app.viewer.dims.set_point(0, 1)  # a look at the stain leaves the nuclei's channel chosen
    assert app.widget.controls.input.channel.value == 0
    app.widget.controls.input.cell_channel.value = None
    app.settle()
    assert bodies not in app.viewer.layers and "cell_size" not in nuclei.features


def test_the_tables_follow_edits_of_either_layer(app, grown):
    (nuclei, bodies), panel = grown, app.add("Measure")
    panel.labels.value = nuclei
    assert panel.cells.value is bodies
    bodies.data_setitem(np.nonzero((bodies.data == 1) & (nuclei.data == 0)), 0)
    nuclei.data_setitem(np.nonzero(nuclei.data == 2), 0)
    sizes = measure(nuclei.data, cells=bodies.data)["cell_size"].tolist()
    app.until(lambda: panel.measured and panel.measured.table["cell_size"].tolist() == sizes)
    app.until(lambda: nuclei.features["cell_size"].tolist() == sizes)
    assert np.isnan(panel.measured.table["nucleus_to_cytoplasm_Channel 1"][0])


def test_the_filter_erases_a_cell_with_its_nucleus_and_brings_both_back(app, grown):
    (nuclei, bodies), panel = grown, app.add("Measure")
    panel.labels.value = nuclei
    app.settle()
    panel.range_filter.column.value = "label"
    panel.range_filter.set_range((1, 5))
    app.press(panel.range_filter.keep)
    assert nuclei.data.max() == bodies.data.max() == 5
    app.until(lambda: panel.range_filter.undo.enabled)
    app.press(panel.range_filter.undo)
    assert nuclei.data.max() == bodies.data.max() == 12


def test_copied_python_and_settings_give_the_cells_again(app, grown, qapp):
    controls = app.widget.controls
    asked = controls.settings()
    controls.load(Settings())
    controls.load(asked)
    assert controls.settings() == asked and asked.cell_channel == 1
    app.press(app.widget.segment)
    app.widget.repeat.copy.changed.emit(True)
    exec(qapp.clipboard().text(), {"viewer": app.viewer})
    assert np.array_equal(app.viewer.layers[-2].data, app.viewer.layers[NAMES[1]].data)


def test_a_lineage_has_its_graph_and_can_be_saved(app, tmp_path, file_dialog):
    place = {"axis_labels": list("TYX"), "scale": (10, 0.5, 0.5), "units": ("s", "um", "um")}
    app.viewer.add_image(dividing(), name="film", **place)
    controls = app.widget.controls
    controls.find.value, controls.fields["track"].value = "objects", True
    app.press(app.widget.segment)
    assert app.viewer.layers["film tracks"].graph == {}
    controls.fields["lineage"].value = True
    app.settle()
    assert app.viewer.layers["film tracks"].graph == {3: [2], 4: [2]}
    assert "4 tracks" in app.status and "1 division" in app.status
    for name in ("tracks.csv", "folder"):
        file_dialog(tmp_path / name)
        app.widget.repeat.save_tracks.changed.emit(True)
        app.settle()
    first, *_ = csv.DictReader((tmp_path / "tracks.csv").read_text("utf-8-sig").splitlines())
    assert (float(first["speed"]), first["speed_unit"]) == (pytest.approx(0.1, rel=0.05), "µm/s")
    assert len((tmp_path / "folder/01_RES/res_track.txt").read_text().splitlines()) == 4
    labels = app.viewer.layers["film labels"]
    labels.data_setitem(np.nonzero(labels.data == 2), 0)
    app.until(lambda: app.viewer.layers["film tracks"].graph == {})
