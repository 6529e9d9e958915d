"""Remake docs/images/kinds.png: what each kind of `find` gives on a generated sample."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from napari_aitv import samples, segment

KINDS = {
    "Regions": (samples.brain(), {"n_classes": 4}, np.s_[30, 12:132]),
    "Objects": (samples.nuclei(), {"objects": True}, np.s_[16]),
    "Spots": (samples.spots(), {"find": "spots"}, np.s_[24:264, 24:264]),
    "Filaments": (samples.fibres(), {"find": "filaments", "objects": True}, np.s_[:]),
}

figure = Figure(figsize=(11, 5.7), layout="constrained")
panels = figure.subplots(2, len(KINDS)).T
for (above, below), (title, (sample, options, part)) in zip(panels, KINDS.items(), strict=True):
    result = segment(sample.image, spacing=sample.spacing, **options)
    image, labels = (
        sample.image[part],
        (result.labels if result.objects is None else result.objects),
    )
    for panel in (above, below):
        panel.imshow(image, cmap="gray", vmax=np.quantile(image, 0.998), interpolation="nearest")
        panel.set_axis_off()
    colours = colormaps["Set1"]((labels[part] - 1) % 8)
    colours[..., 3] = 0.8 * (labels[part] > 0)
    below.imshow(colours, interpolation="nearest")
    above.set_title(title)
figure.savefig(Path(__file__).parents[1] / "docs/images/kinds.png", dpi=85)
