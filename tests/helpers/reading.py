"""What the tests of the readers share."""

import numpy as np
import pytest

from napari_aitv import read_image

VOLUME = np.random.default_rng(0).integers(0, 4000, (5, 20, 24)).astype(np.uint16)
PLANE = VOLUME[0]
BYTES = (VOLUME % 256).astype(np.uint8)


def assert_reads(path, pixels, axes, spacing=None, series=0):
    image = read_image(path, series)
    assert (image.axes, image.data.shape) == (axes, pixels.shape)
    np.testing.assert_allclose(np.asarray(image.data), pixels, atol=1e-3)
    assert image.spacing == (None if spacing is None else pytest.approx(spacing))
    return image
