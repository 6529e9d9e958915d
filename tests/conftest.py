from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the real images in ../shared/data")
    return SHARED_DATA


@pytest.fixture(params=["in memory", "on disk"])
def either_way(request, monkeypatch):
    """Runs a test again with every file taken for too large to load."""
    if request.param == "on disk":
        monkeypatch.setattr("napari_aitv.io.limits.free_bytes", lambda: 0)
