import os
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


@pytest.mark.parametrize("mode", [0o700, 0o777], ids=["private", "open to others"])
def test_without_a_writable_cache_it_says_so_and_uses_a_private_folder(tmp_path, mode):
    folder = tmp_path / f"napari-aitv-{os.getuid()}"
    folder.mkdir()
    folder.chmod(mode)
    # Root may write anywhere, so the refusal is made at the place where numba tries.
    code = f"""
import numba.core.caching as caching, numpy, tempfile, warnings
tempfile.tempdir = {str(tmp_path)!r}
ensure = caching._CacheLocator.ensure_cache_path
def refuse(self):
    if not self.get_cache_path().startswith(tempfile.tempdir):
        raise PermissionError
    ensure(self)
caching._CacheLocator.ensure_cache_path = refuse
with warnings.catch_warnings(record=True) as caught:
    from napari_aitv.numerics.kmeans1d import kmeans_thresholds
print(kmeans_thresholds(numpy.array([1.0, 3.0]), numpy.ones(2), 2), *(w.message for w in caught))
"""
    printed, is_private = run_python(code), mode == 0o700
    assert printed.startswith("[2.]") and printed.count("NUMBA_CACHE_DIR") == 1
    assert (str(folder) if is_private else "every run compiles anew") in printed
    assert any(folder.rglob("*.nbc")) == is_private
