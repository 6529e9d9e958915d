import numpy as np
import pytest

from napari_aitv.numerics.quantiles import quantiles


@pytest.mark.parametrize("count", [1, 2, 7, 5000])
def test_they_are_numpys(count):
    values = np.random.default_rng(count).normal(size=count).astype(np.float32)
    shares = (0, 0.005, 0.25, 0.5, 0.985, 1)
    np.testing.assert_allclose(quantiles(values, shares), np.quantile(values, shares), rtol=1e-6)
