import numpy as np
import pytest
from scenes import discs, expose, noisy_discs

from napari_aitv import dice, segment

IMAGE, TRUTH = noisy_discs()


def start(app, pixels, **options):
    layer = app.viewer.add_image(pixels, **options)
    app.widget.live.value = True
    app.settle()
    return layer


def preview(app):
    return app.viewer.layers["Preview"]


def test_it_follows_the_controls_and_only_the_last_change_counts(app):
    start(app, IMAGE, translate=(5, 9))
    np.testing.assert_array_equal(preview(app).data, segment(IMAGE).labels)
    assert (
        preview(app).data_to_world((0, 0)) == pytest.approx((5, 9)) and "same labels" in app.status
    )
    shown = []
    app.widget.preview.shown.connect(lambda choices: shown.append(choices.settings.smoothing))
    for step in (-20, -10, 20, 10):
        app.widget.controls.smoothing.slider.value = step
    app.settle()
    assert shown == [2]
    np.testing.assert_array_equal(preview(app).data, segment(IMAGE, smoothing=2).labels)


@pytest.mark.parametrize("slicewise", [False, True])
def test_it_follows_the_slider_in_a_large_stack_and_says_that_it_is_approximate(
    app, monkeypatch, slicewise
):
    volume = expose(discs((30, 128, 160)))
    monkeypatch.setattr("napari_aitv.runs.preview._BUDGET", volume.size - 1)
    app.widget.controls.fields["slicewise"].value = slicewise
    start(app, volume, scale=(2, 1, 1))
    full = segment(volume, spacing=(2, 1, 1), slicewise=slicewise).labels
    for z in (0, 9, 15):
        app.viewer.dims.set_current_step(0, z)
        app.settle()
        assert preview(app).data_to_world((0, 0, 0))[0] == pytest.approx(2 * z)
        assert np.mean(preview(app).data[0] == full[z]) > 0.99
    assert "approximate" in app.status


def test_of_a_pyramid_it_takes_the_visible_part(app):
    truth = discs((4096, 4096), 30, 128) > 0
    image = expose(truth, 5, 30)
    layer = start(app, [image, image[::2, ::2], image[::4, ::4]], multiscale=True)
    assert dice(preview(app).data, truth[::4, ::4]) > 0.95 and "approximate" in app.status
    layer._update_draw(1, np.array([[1000, 2000], [1400, 2500]]), (600, 600))
    app.viewer.camera.zoom *= 1.01
    layer._update_draw(1, np.array([[1000, 2000], [1400, 2500]]), (600, 600))
    app.settle()
    top, left = np.rint(preview(app).data_to_world((0, 0))).astype(int)
    height, width = preview(app).data.shape
    assert (top, left) == pytest.approx((1000, 2000), abs=2) and max(height, width) < 520
    assert dice(preview(app).data, truth[top : top + height, left : left + width]) > 0.97


def test_it_gives_way_to_the_full_run_and_back(app):
    start(app, IMAGE, name="cells")
    app.press(app.widget.segment)
    assert [layer.name for layer in app.viewer.layers] == ["cells", "cells labels"]
    app.widget.controls.smoothing.slider.value = 5
    app.settle()
    assert preview(app).visible and not app.viewer.layers["cells labels"].visible
    app.viewer.layers.remove(preview(app))
    assert not app.widget.live.value and app.viewer.layers["cells labels"].visible


def test_a_half_typed_value_or_a_deleted_image_ends_it_quietly(app, notifications):
    layer = start(app, IMAGE)
    app.widget.controls.fields["alpha"].value = "7"
    app.settle()
    assert "alpha must be" in app.status and len(app.viewer.layers) == 1
    app.widget.controls.fields["alpha"].value = ""
    app.settle()
    assert preview(app).visible
    app.viewer.layers.remove(layer)
    app.settle()
    assert not app.viewer.layers and not notifications
