"""The entries of File > Open Sample."""

from functools import partial
from typing import Any

import numpy as np

from napari_aitv.samples import SAMPLES


def layers_of(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    """The hidden truth, and the noisy image on top of it."""
    sample = SAMPLES[name]()
    axes = sample.axes.rstrip("S")
    place = {"scale": sample.spacing, "units": sample.unit, "axis_labels": list(axes)}
    limits = np.quantile(sample.image, (0.001, 0.999)).tolist()
    look = {"rgb": "S" in sample.axes, "contrast_limits": limits}
    return [
        (sample.truth, {"name": f"{name} truth", "visible": False, **place}, "labels"),
        (sample.image, {"name": name, **look, **place}, "image"),
    ]


vessels = partial(layers_of, "vessels")
brain = partial(layers_of, "brain")
head = partial(layers_of, "head")
nuclei = partial(layers_of, "nuclei")
colour = partial(layers_of, "colour")
spots = partial(layers_of, "spots")
fibres = partial(layers_of, "fibres")
