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
assert napari_aitv.smooth(numpy.eye(9), preset="paper", lam=5).shape == (9, 9)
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
print("The wheel holds a valid manifest.")
