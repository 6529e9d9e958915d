"""Padding, marks and specks; and the constant grounds that are data."""

import numpy as np
import pytest
from recordings import LIGHT, TRUTH, X, Y, camera, counter, quietly
from scenes import discs
from scipy import ndimage

from napari_aitv import dice, samples, segment

OUTLINES = {
    "turned": (np.abs(0.95 * X + 0.3 * Y) < 0.9) & (np.abs(0.95 * Y - 0.3 * X) < 0.9),
    "tiles": ~((X > 0.33) & (Y < -0.33)) & ~((np.abs(X) < 0.33) & (np.abs(Y) < 0.33)),
    "round": np.hypot(X, Y) < 0.95,
    "warped": np.hypot(X, Y) < 0.95 + 0.1 * np.sin(7 * np.arctan2(Y, X)),
    "one side": X < 0.6,
}


@pytest.mark.parametrize("outline", OUTLINES)
@pytest.mark.parametrize(("record", "value"), [(camera, 0), (camera, 4095), (counter, 0)])
def test_padding_of_any_value_and_shape(outline, record, value):
    seen = OUTLINES[outline]
    result = segment(np.where(seen, record(LIGHT), value))
    assert dice(result.labels, TRUTH & seen) > 0.95 and not result.labels[~seen].any()
    assert result.corrections == {"padding": f"padding of value {value} ignored"}


def test_the_fringe_of_an_interpolated_rotation_is_no_object():
    bright_field = camera(80 - 3 * LIGHT)
    image, truth = (
        ndimage.rotate(1.0 * a, 20, order=1, mode="grid-constant") for a in (bright_field, TRUTH)
    )
    assert dice(segment(image, dark_objects="auto").labels, truth > 0.5) > 0.92


def test_padding_in_colour_and_with_several_classes():
    sample = samples.colour()
    image, truth = np.pad(sample.image + 3, ((30, 30), (0, 40), (0, 0))), sample.truth
    plain = segment(sample.image + 3, 6).labels
    assert np.mean(segment(image, 6).labels[30:-30, : truth.shape[1]] == plain) > 0.99


def test_padding_can_be_left_as_data():
    result = quietly(np.where(OUTLINES["turned"], camera(LIGHT), 0), padding=False, background=0)
    assert dice(result.labels, OUTLINES["turned"]) > 0.95 and not result.corrections


@pytest.mark.parametrize(
    ("image", "truth"),
    [
        (counter(12 * TRUTH), TRUTH),
        (counter(0.05 + 3 * TRUTH), TRUTH),
        (camera(LIGHT) * TRUTH, TRUTH),
        (np.maximum(camera(LIGHT), 124) - 124, TRUTH),
        (counter(20 * (np.hypot(X, Y) < 0.8)), np.hypot(X, Y) < 0.8),
        (counter(9 * (np.maximum(abs(X), abs(Y)) < 0.5)), np.maximum(abs(X), abs(Y)) < 0.5),
        (np.minimum(camera(4 + 200 * TRUTH), 255), TRUTH),
    ],
    ids=["zeros", "dim", "masked", "clipped", "disc", "square", "saturated"],
)
def test_a_constant_that_is_data(image, truth):
    result = segment(image)
    assert dice(result.labels, truth) > 0.93 and "padding" not in result.corrections


@pytest.mark.parametrize("planes", [slice(None), 24], ids=["volume", "slice"])
def test_a_brain_with_zeros_around_it_keeps_its_four_classes(planes):
    truth = samples.brain().truth[planes]
    result = segment(counter(np.array([0, 30, 60, 90])[truth]), 4)
    assert np.mean(result.labels == truth) > 0.98 and not result.corrections


@pytest.mark.parametrize("value", [255, 4095])
def test_burnt_in_marks_are_no_objects(value):
    image = camera(LIGHT)
    image[249:254, 200:300] = value
    for left in (34, 70, 106):  # letters, between the discs
        image[30:42, left : left + 2] = image[30:32, left : left + 6] = value
    result = segment(image)
    assert not result.labels[image == value].any() and dice(result.labels, TRUTH) > 0.95
    assert "marks" in result.corrections["padding"]


@pytest.mark.parametrize("brightness", [40, 300])
def test_bright_debris_is_kept_and_hides_no_object(brightness):
    specks = np.zeros(TRUTH.shape)
    specks[[36, 108, 180], [72, 216, 144]] = 1
    specks = ndimage.gaussian_filter(specks, 2)
    image = camera(LIGHT + 10 * brightness * specks / specks.max())
    result = quietly(image)
    assert dice(result.labels, TRUTH) > 0.93 and result.labels[36, 72]
    assert "specks" not in result.corrections


@pytest.mark.parametrize("radius", [1.5, 9])
def test_the_brightest_of_like_objects_is_no_debris(radius):
    numbers = discs(TRUTH.shape, radius, 36)
    brightness = np.r_[0, np.where(np.arange(numbers.max()) == 20, 900, 30)]
    result = quietly(camera(4 + ndimage.gaussian_filter(1.0 * brightness[numbers], 1)))
    assert "specks" not in result.corrections and result.labels[numbers == 21].all()
    assert all(result.labels[numbers == n].any() for n in range(1, numbers.max() + 1))


@pytest.mark.parametrize("radii", [(6, 7), (4, 8)])
def test_nuclei_in_faint_cells_are_no_debris(radii):
    numbers = discs(TRUTH.shape, 26, 64)
    nuclei = np.where(numbers % 4 == 0, *(discs(TRUTH.shape, r, 64) > 0 for r in radii))
    nuclei &= numbers % 2 == 0
    result = quietly(camera(10 + ndimage.gaussian_filter(8.0 * (numbers > 0) + 400 * nuclei, 1)))
    assert "specks" not in result.corrections and dice(result.labels, nuclei) > 0.85


def test_hot_pixels_are_said():
    image = camera(LIGHT)
    image[3, [5, 50]] = 60_000
    assert segment(image).corrections == {"specks": "hot pixels mended"}
