"""The weights of the mean-field refinement, for each kind of image."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fitting import scenes
from fitting.scenes import Scene
from fitting.search import evolve
from fitting.stages import JOB, Described
from fitting.store import store
from napari_aitv import fitted
from napari_aitv.regions.mean_field import MeanField
from napari_aitv.regions.refinement import refine_clusters, refine_thresholds
from napari_aitv.regions.thresholds import Thresholds

_POTTS = {"near": 3, "wide": 0, "line": 0, "counts": 0.7, "smoothed": 0.5, "step": 0.6}
_POTTS |= {"start": 0, "stretch": 0, "rounds": 5}
_LINES = _POTTS | {"wide": -4, "line": 5}
STARTS = {
    "regions": _POTTS | {"start": 0.7},
    "tissues": _LINES,
    "lines": _LINES,
    "blurred_tissues": _LINES | {"counts": 0, "smoothed": 1.5},
    "blurred_lines": _LINES | {"counts": 2, "smoothed": 0, "start": 0.7, "rounds": 8},
}
_STEPS = {"near": 1, "wide": 1, "line": 1, "counts": 0.2, "smoothed": 0.3, "step": 0.2}
_STEPS |= {"start": 0.3, "stretch": 0.3}
_RANGES = {"counts": (0.01, 9), "smoothed": (0, 9), "step": (0.05, 1), "start": (0, 9)}
_SCENES, _TRIES = 40, 300


def start() -> None:
    store("priors", STARTS)


def _scorer(scene: Scene) -> Callable[[], float] | None:
    """Scores the scene under the priors as they stand at each call."""
    described = Described(scene, background=0, shading=False)
    sample = described.smoothed()
    choice, model, seen = described.class_choice(sample), sample.smoother.models[0], sample.images
    classifier, _ = choice.classifier()
    if not isinstance(classifier.refinement, MeanField):
        return None
    if isinstance(classifier.rule, Thresholds):
        refinement = partial(refine_thresholds, choice.scorer, classifier.rule, model, JOB)
    else:
        refinement = partial(refine_clusters, seen, classifier.rule, model)

    def score() -> float:
        refined = replace(classifier, refinement=refinement())
        return scene.score(refined.classify(seen, described.stack, JOB).labels[0, 0])

    return score


def _fit_one(name: str, make: Callable[[], Scene]) -> float:
    scorers = [scorer for _ in range(_SCENES) if (scorer := _scorer(make()))]
    # A term that starts at zero is not part of this prior, except for these two.
    steps = {
        term: step
        for term, step in _STEPS.items()
        if STARTS[name][term] or term in ("wide", "stretch")
    }
    return evolve(
        fitted.numbers("priors")[name],
        lambda: float(np.mean([score() for score in scorers])),
        steps=steps,
        ranges=_RANGES,
        tries=_TRIES,
    )


def fit(data: Path, rng: np.random.Generator) -> str:
    makers = {
        "regions": partial(scenes.regions, rng),
        "tissues": partial(scenes.tissues, rng, False),
        "lines": partial(scenes.lines, rng, data, False),
        "blurred_tissues": partial(scenes.tissues, rng, True),
        "blurred_lines": partial(scenes.lines, rng, data, True),
    }
    scores = {name: _fit_one(name, make) for name, make in makers.items()}
    store("priors", fitted.numbers("priors"))
    return ", ".join(f"{name} {score:.3f}" for name, score in scores.items())
