"""Build the wheel from the source distribution, and use it from outside the checkout."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

USE = """
import sys, numpy, napari_aitv
from npe2 import PluginManifest
assert napari_aitv.__file__.startswith(sys.argv[1]), napari_aitv.__file__
manifest = PluginManifest.from_distribution("napari-aitv")
assert str(manifest._source_file).startswith(sys.argv[1]), manifest._source_file
assert manifest.name == "napari-aitv" and manifest.contributions.widgets
manifest.validate_imports()
from napari_aitv import samples, segment
for sample, find, objects in [
    (samples.vessels(), "regions", False), (samples.nuclei(), "regions", True),
    (samples.spots(), "spots", True), (samples.fibres(), "filaments", True),
]:
    result = segment(sample.image, spacing=sample.spacing, find=find, objects=objects)
    assert napari_aitv.dice(result.labels > 0, sample.truth > 0) > 0.6, find
    assert not objects or len(result.object_table["label"]) > 1, find
"""

with tempfile.TemporaryDirectory() as name:
    folder = Path(name).resolve()
    subprocess.run(
        [sys.executable, "-m", "build", "-o", folder], check=True, stdout=subprocess.DEVNULL
    )
    (wheel,) = folder.glob("*.whl")
    install = ["pip", "install", "--quiet", "--no-deps", "--target", folder / "site", wheel]
    subprocess.run([sys.executable, "-m", *install], check=True)
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    subprocess.run([sys.executable, "-c", USE, folder], check=True, cwd=folder, env=environment)
print("The wheel holds a valid manifest, and runs each kind of search.")
