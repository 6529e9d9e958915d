"""The odds that an image's objects are dark."""

from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from fitting import scenes, subjects
from fitting.stages import Described
from fitting.store import store_network
from napari_aitv.recording.illumination.polarity import polarity_features

_PLAIN = {"background": 0} | dict.fromkeys(("shading", "fading", "stripes", "padding"), False)


def fit(data: Path, rng: np.random.Generator) -> str:
    features, is_dark = [], np.arange(1600) % 2 == 1
    for dark in is_dark:
        if dark:
            light, contrast = scenes.any_subject(rng, data)[0], subjects.log_uniform(rng, 1, 30)
            image = scenes.recorded(rng, scenes.in_bright_field(rng, light, contrast))
        else:
            image = scenes.two_classes(rng, data, uneven=0.4).image
        recording = Described(scenes.Scene(image, np.zeros(0)), **_PLAIN).recording
        features.append(polarity_features(recording.sample.structures[0]))
    model = MLPClassifier((12,), alpha=3.0, solver="lbfgs", max_iter=500, random_state=0)
    model.fit(features, is_dark)
    store_network("polarity", model)
    return f"right on {model.score(features, is_dark):.1%} of its scenes"
