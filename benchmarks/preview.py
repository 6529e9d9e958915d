"""From a move of the Smoothing slider to new labels in a real viewer, at 512 x 512."""

from functools import partial
from time import perf_counter, sleep

import napari
import numpy as np
from qtpy.QtCore import QEventLoop

from benchmarks.report import in_turn
from napari_aitv import samples, segment

viewer = napari.Viewer()
image = samples.vessels(size=512).image
viewer.add_image(image)
_, widget = viewer.window.add_plugin_dock_widget("napari-aitv", "Segment")
loop = QEventLoop()
widget.preview.shown.connect(lambda: loop.quit())
widget.live.value = True
loop.exec()

delays = []
for step in [-5, 5] * 15:
    for _ in range(20):  # a person pauses too, and the canvas is drawn meanwhile
        loop.processEvents()
        sleep(0.01)
    start = perf_counter()
    widget.controls.smoothing.slider.value = step
    loop.exec()
    delays.append(perf_counter() - start)
(bare,) = in_turn(partial(segment, image))
median, worst = 1000 * np.quantile(delays[10:], (0.5, 1))
print(
    f"median {median:.0f} ms, worst {worst:.0f} ms; {median / 1000 / bare:.1f}x a bare segment call"
)
viewer.close()
