import subprocess
import sys

import pytest
from npe2 import PluginManifest

import napari_aitv


def run_python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_importing_loads_nothing_heavy():
    loaded = run_python("import sys, napari_aitv; print(*sys.modules)").split()
    assert not {"numpy", "numba", "napari"} & set(loaded)


def test_every_public_name_exists():
    assert all(callable(getattr(napari_aitv, name)) for name in napari_aitv.__all__)
    with pytest.raises(AttributeError):
        _ = napari_aitv.nothing


def test_the_manifest_is_valid():
    manifest = PluginManifest.from_distribution("napari-aitv")
    manifest.validate_imports()
    assert [w.display_name for w in manifest.contributions.widgets] == [
        "Segment",
        "Measure",
        "Batch",
        "Evaluate",
    ]


def test_it_runs_where_no_cache_can_be_written():
    # Root may write anywhere, so the refusal is made at the place where numba tries.
    code = """
import numba.core.caching as caching, numpy
def refuse(self): raise PermissionError
for locator in vars(caching).values():
    if isinstance(locator, type) and "ensure_cache_path" in vars(locator):
        locator.ensure_cache_path = refuse
from napari_aitv.numerics.kmeans1d import kmeans_thresholds, partition
print(kmeans_thresholds(numpy.array([1.0, 3.0]), numpy.ones(2), 2), type(partition._cache).__name__)
"""
    assert run_python(code).split() == ["[2.]", "NullCache"]
