"""Open napari with the widget and a sample. Without a display, segment the sample to files."""

from bootstrap import environment, has_display, require_system_packages, run

WINDOW = """
import napari
viewer = napari.Viewer()
viewer.window.add_plugin_dock_widget("napari-aitv", "Segment")
viewer.open_sample("napari-aitv", "vessels")
napari.run()
"""
SAMPLE = """
import pathlib, tifffile
from napari_aitv.samples import vessels
pathlib.Path("demo-output").mkdir(exist_ok=True)
tifffile.imwrite("demo-output/vessels.tif", vessels().image)
"""

if has_display():
    require_system_packages()
    run(environment(".venv", "all"), "-c", WINDOW)
else:
    python = environment(".venv", "all")
    run(python, "-c", SAMPLE)
    options = ("-o", "demo-output", "--overview", "--overwrite")
    run(python, "-m", "napari_aitv", "segment", "demo-output/vessels.tif", *options)
    print("There is no display, so the sample was segmented to files:")
    print("  demo-output/vessels_labels.tif\n  demo-output/vessels_overview.png")
