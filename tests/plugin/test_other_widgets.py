import numpy as np
import pytest
import tifffile
from scenes import bands, discs, noisy_discs
from scipy import ndimage

from napari_aitv import Settings, gaussian_psf, segment_layer
from napari_aitv.plugin.batch.widget import BatchWidget
from napari_aitv.plugin.evaluate.widget import EvaluateWidget

IMAGE, TRUTH = noisy_discs()


def test_degrading(open_widget):
    app = open_widget(EvaluateWidget)
    app.viewer.add_image(255 * TRUTH, scale=(2, 2))
    app.widget.photons.value, app.widget.blur.kind.value, app.widget.blur.sigma.value = (
        50,
        "Gaussian",
        "4",
    )
    app.press(app.widget.degrade)
    noisy, expected = app.viewer.layers[-1], ndimage.convolve(50.0 * TRUTH, gaussian_psf(2))
    assert ((noisy.data - expected) ** 2).mean() == pytest.approx(expected.mean(), rel=0.05)
    assert noisy.scale.tolist() == [2, 2] and app.widget.noisy.value is noisy


def test_scoring_per_class(open_widget, notifications):
    app, truth = open_widget(EvaluateWidget), bands()[1]
    app.viewer.add_labels(truth)
    app.widget.found.value = app.viewer.add_labels(np.minimum(truth, 2))
    app.press(app.widget.score)
    assert app.widget.scores.row_headers == ("All foreground", "Class 1", "Class 2", "Class 3")
    assert np.ravel(app.widget.scores.data.to_list()).astype(float) == pytest.approx(
        [1, 1, 2 / 3, 0], abs=1e-4
    )
    app.widget.found.value = app.viewer.add_labels(truth[1:])
    app.press(app.widget.score)
    assert "must match" in notifications[0]


@pytest.mark.parametrize(("weight", "ends"), [("smoothing", (0.05, 1)), ("lam", (2, 300))])
def test_sweeping_plots_the_score(open_widget, weight, ends):
    app = open_widget(EvaluateWidget)
    widget = app.widget
    app.viewer.add_image(IMAGE)
    app.viewer.add_labels(discs())
    widget.weight.value, widget.steps.value = weight, 4
    widget.lowest.numbers, widget.highest.numbers = ends
    app.press(widget.sweep)
    values, scores = widget.canvas.figure.axes[0].lines[0].get_data()
    assert values == pytest.approx(np.geomspace(*ends, 4))
    assert max(scores) > min(scores) > 0.9 and f"{max(scores):.4f}" in app.status


@pytest.fixture
def batch(open_widget, tmp_path):
    app = open_widget(BatchWidget)
    for number in range(12):
        tifffile.imwrite(tmp_path / f"{number}.tif", IMAGE)
    app.widget.images.value, app.widget.results.value = tmp_path, tmp_path / "out"
    return app


def test_a_batch_repeats_the_settings_of_a_layer_and_names_broken_files(batch, tmp_path):
    (tmp_path / "7.tif").write_text("broken")
    labels = segment_layer(batch.viewer.add_image(IMAGE), smoothing=2, objects=True)
    batch.widget.like.value = batch.viewer.add_layer(labels)
    batch.press(batch.widget.run)
    assert batch.status.startswith("11 segmented") and "7.tif" in batch.widget.log.value
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/0_labels.tif"), labels.data)


def test_a_batch_says_that_it_uses_no_mask(batch):
    labels = segment_layer(batch.viewer.add_image(IMAGE), mask=np.ones(IMAGE.shape))
    batch.widget.like.value, batch.widget.stack.value = batch.viewer.add_layer(labels), True
    batch.press(batch.widget.run)
    assert "made in a mask" in batch.widget.log.value


def test_a_batch_joins_planes(batch, tmp_path):
    batch.widget.stack.value = True
    batch.press(batch.widget.run)
    (labels,) = tmp_path.glob("out/*_labels.tif")
    assert tifffile.imread(labels).shape == (12, *IMAGE.shape)


def test_a_cancelled_batch_goes_on(batch, tmp_path):
    Settings(preset="paper").save(tmp_path / "settings.json")
    batch.widget.file.value = tmp_path / "settings.json"
    batch.click(batch.widget.run)
    batch.qtbot.waitUntil(lambda: batch.widget.progress.value > 10, timeout=120_000)
    batch.press(batch.widget.cancel)
    done = len(list(tmp_path.glob("out/*_labels.tif")))
    assert 0 < done < 12
    batch.press(batch.widget.run)
    assert batch.status == f"{12 - done} segmented, {done} already done, 0 failed."
