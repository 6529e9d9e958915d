import pytest


@pytest.fixture(params=["in memory", "on disk"])
def either_way(request, monkeypatch):
    """Runs a test again with every file taken for too large to load."""
    if request.param == "on disk":
        monkeypatch.setattr("napari_aitv.io.limits.free_bytes", lambda: 0)
