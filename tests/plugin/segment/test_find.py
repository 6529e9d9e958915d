"""The Find chooser: regions, objects, spots and filaments."""

import numpy as np
import pytest
from napari.layers import Points

from napari_aitv import Settings, samples, segment


def test_spots_are_shown_as_labels_and_as_points_that_follow_the_sensitivity(app):
    image, controls = samples.spots(size=128).image, app.widget.controls
    app.viewer.add_image(image, name="foci", scale=(0.5, 0.5))
    controls.classes.value = 3  # hidden for spots, so it must not count
    controls.find.value, controls.points.value = "spots", True
    app.press(app.widget.segment)
    labels, points = app.viewer.layers["foci labels"], app.viewer.layers["foci points"]
    assert np.array_equal(labels.data, segment(image, find="spots", spacing=(0.5, 0.5)).objects)
    assert f"{labels.data.max()} spots" in app.status
    under = labels.data[tuple(np.rint(points.data).astype(int).T)]
    assert list(under) == list(points.features["index"])

    controls.sensitivity.slider.value = -30
    app.until(lambda: app.widget.last_run.result.settings.sensitivity < 1)
    assert len(points.data) == labels.data.max()
    controls.points.value = False
    app.press(app.widget.segment)
    assert not any(isinstance(layer, Points) for layer in app.viewer.layers)


@pytest.mark.parametrize("find", ["spots", "filaments"])
def test_the_levelling_of_regions_is_hidden_and_does_not_count(app, find):
    controls = app.widget.controls
    controls.load(Settings(background=40, background_method="opening"))
    controls.find.value = find
    assert controls.rows["background_method"].native.isHidden()
    assert controls.settings() == Settings(find=find, objects=True)


def test_the_cut_among_the_spots_heights_can_be_dragged_and_forgotten(app):
    app.viewer.add_image(samples.spots(size=128).image, name="foci")
    widget = app.widget
    widget.controls.find.value = "spots"
    app.press(widget.segment)
    labels = app.viewer.layers["foci labels"]
    count, heights = labels.data.max(), widget.last_run.values
    assert not widget.thresholds.native.isHidden() and widget.automatic.native.isHidden()

    widget.histogram.dragged.emit((float(np.median(heights)),))
    app.until(lambda: labels.data.max() < count)
    assert labels.data.max() == pytest.approx(count / 2, abs=2)
    assert widget.controls.settings().spot_height == pytest.approx(np.median(heights), rel=0.01)
    app.press(widget.automatic)
    app.until(lambda: labels.data.max() == count)


def test_labels_on_a_colour_photograph_are_not_orange(app):
    app.viewer.add_image(np.multiply.outer(samples.fibres().image, (3, 2, 1)), name="eye", rgb=True)
    app.widget.controls.find.value = "filaments"
    app.press(app.widget.segment)
    red, _, blue, _ = app.viewer.layers["eye labels"].get_color(1)
    assert blue > 2 * red


def test_filaments_come_with_their_lengths(app):
    app.viewer.add_image(samples.fibres().image, name="fibres")
    app.widget.controls.find.value = "filaments"
    app.press(app.widget.segment)
    assert (app.viewer.layers["fibres labels"].features["length"] > 100).sum() >= 6


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"objects": True, "splitting": 1.7}, "objects"),
        ({"find": "spots", "sensitivity": 1.3, "spot_size": 1.5, "spot_height": 40}, "spots"),
        ({"find": "filaments"}, "filaments"),
    ],
)
def test_loaded_settings_come_back(app, options, shown):
    controls = app.widget.controls
    controls.load(Settings(**options))
    assert controls.find.value == shown
    assert controls.settings() == Settings(**options)
    controls.load(Settings())
    assert controls.find.value == "regions"
