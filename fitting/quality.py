"""The Dice to expect of a threshold."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler

from fitting import scenes, subjects
from fitting.scenes import Scene
from fitting.stages import Described
from fitting.store import store_network
from napari_aitv.regions.object_threshold import candidates
from napari_aitv.regions.refinement import thinness


def _outshone(rng: np.random.Generator, light: np.ndarray, truth: np.ndarray) -> subjects.Subject:
    """A few objects, or specks beside them, are far brighter than the rest."""
    factor = subjects.log_uniform(rng, 5, 50)
    if truth.max() > 8 and rng.random() < 0.5:
        few = 1 + rng.choice(truth.max(), 1 + rng.integers(truth.max() // 8))
        return light + factor * ndimage.gaussian_filter(1.0 * np.isin(truth, few), 1), truth
    specks = np.zeros(light.shape)
    specks[tuple(rng.integers(0, light.shape, (rng.integers(1, 6), light.ndim)).T)] = 1
    specks = ndimage.gaussian_filter(specks, rng.uniform(1, 4))
    return light + factor * specks / specks.max(), (truth > 0) | (specks > specks.max() / 10)


def _plain(rng: np.random.Generator) -> subjects.Subject:
    """Flat objects of one brightness, as beads are."""
    truth = subjects.blobs(rng)[1] > 0
    return ndimage.gaussian_filter(1.0 * truth, rng.uniform(0, 1.8)), truth


def _scene(rng: np.random.Generator, data: Path) -> Scene:
    """Many are hard, or hopeless, or run with the wrong options."""
    kind = rng.random()
    if kind < 0.07:  # texture without objects
        light = subjects.clouds(rng, (256, 256), subjects.log_uniform(rng, 1, 40))
        photons = scenes.lit(rng, light, subjects.log_uniform(rng, 0.5, 30), 0.3)
        return Scene(scenes.recorded(rng, photons), np.zeros(light.shape))
    if kind < 0.14:
        return scenes.lines(rng, data, blurred=kind < 0.11)
    if kind < 0.24:
        light, truth = scenes.any_subject(rng, data)
        photons = scenes.in_bright_field(rng, light, subjects.log_uniform(rng, 0.7, 20))
        return Scene(scenes.recorded(rng, photons), truth, {"dark_objects": True})
    if kind < 0.29:  # a few objects in a wide field
        margin = int(rng.integers(80, 240))
        light, truth = (np.pad(a, margin) for a in subjects.blobs(rng, (40, 40)))
        photons = scenes.lit(rng, light, subjects.log_uniform(rng, 1, 8), 0)
        return Scene(scenes.recorded(rng, photons), truth)
    if kind < 0.41:
        light, truth = _outshone(rng, *scenes.any_subject(rng, data))
        photons = scenes.lit(rng, light, subjects.log_uniform(rng, 1.5, 15), 0.1)
        return Scene(scenes.recorded(rng, photons), truth)
    if kind < 0.46:  # nuclei in faint cells
        light, truth = subjects.blobs(rng) if kind < 0.43 else subjects.real_nuclei(rng, data)
        reach = rng.uniform(1.5, 5) * ndimage.distance_transform_edt(truth > 0).max()
        cells = ndimage.gaussian_filter(
            1.0 * (ndimage.distance_transform_edt(truth == 0) < reach), 1
        )
        light = light + cells * subjects.log_uniform(rng, 0.015, 0.15)
        photons = subjects.log_uniform(rng, 30, 3000) * (
            light + subjects.log_uniform(rng, 0.01, 0.2)
        )
        return Scene(scenes.recorded(rng, photons), truth)
    if kind < 0.6:
        light, truth = scenes.any_subject(rng, data) if kind < 0.53 else _plain(rng)
        background = subjects.log_uniform(rng, 0.002, 3)
        photons = subjects.log_uniform(rng, 20, 10_000) * (light + background)
        return Scene(scenes.recorded(rng, photons), truth)
    scene = scenes.two_classes(rng, data, lowest=0.25, uneven=0.35)
    options = {"background": 0} if rng.random() < 0.3 else {}
    if rng.random() < 0.25:
        options["smoothing"] = subjects.log_uniform(rng, 0.1, 4)
    return Scene(scene.image, scene.truth, options)


def _examples(scene: Scene) -> tuple[np.ndarray, list[float]]:
    """Every candidate's features and Dice. No choice among them is made, so no model is needed."""
    described = Described(scene, threshold_method="kmeans", refine=False)
    sample = described.smoothed()
    scorer = described.class_choice(sample).scorer
    thin = thinness(scorer.structure().size, sample.smoother.models[0].psf)
    found = candidates(scorer.histogram, scorer.is_dark, thin)[0]
    levelled = sample.images.levelled.reshape(scene.truth.shape)
    return scorer.features(found), [scene.score((levelled > t) != scorer.is_dark) for t in found]


def fit(data: Path, rng: np.random.Generator) -> str:
    examples = [_examples(_scene(rng, data)) for _ in range(7000)]
    features, scores = (np.concatenate(part) for part in zip(*examples, strict=True))
    scaler = StandardScaler().fit(features)
    model = MLPRegressor(
        hidden_layer_sizes=(32, 12), alpha=1, solver="lbfgs", max_iter=800, random_state=0
    )
    model.fit(scaler.transform(features), scores)
    store_network("quality", model, scaler)
    error = np.abs(model.predict(scaler.transform(features)) - scores).mean()
    return f"off by {error:.3f} on average, over {len(scores)} thresholds"
