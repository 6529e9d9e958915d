"""The weights of the mean-field refinement, for each kind of image."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fitting import scenes
from fitting.scenes import Scene
from fitting.search import climb
from fitting.stages import JOB, chosen, described
from fitting.store import store
from napari_aitv import fitted
from napari_aitv.classify.mean_field import MeanField, Prior

_POTTS = {"near": 3, "wide": 0, "line": 0, "counts": 0.7, "smoothed": 0.5, "step": 0.6, "start": 0}
_LINES = _POTTS | {"wide": -4, "line": 5}
STARTS = {
    "regions": _POTTS | {"start": 0.7, "rounds": 5},
    "tissues": _LINES | {"rounds": 5},
    "lines": _LINES | {"rounds": 5},
    "blurred_tissues": _LINES | {"counts": 0, "smoothed": 1.5, "rounds": 5},
    "blurred_lines": _LINES | {"counts": 2, "smoothed": 0, "start": 0.7, "rounds": 8},
}
_STEPS = {
    "near": 1,
    "wide": 1,
    "line": 1,
    "counts": 0.2,
    "smoothed": 0.3,
    "step": 0.2,
    "start": 0.3,
}
_LEAST = {"counts": 0, "smoothed": 0, "step": 0, "start": 0}


def start() -> None:
    store("priors", STARTS)


def _scorer(scene: Scene) -> Callable[[Prior], float] | None:
    recipe, seen = chosen(*described(scene, background=0, shading=False))
    refinement = recipe.labeller.classifier.refinement
    if not isinstance(refinement, MeanField):
        return None

    def score(prior: Prior) -> float:
        classifier = replace(
            recipe.labeller.classifier, refinement=replace(refinement, prior=prior)
        )
        return scene.score(classifier.label(seen, None, False, JOB)[0, 0])

    return score


def _fit_one(prior: dict[str, float], make: Callable[[], Scene]) -> float:
    scorers = [scorer for _ in range(48) if (scorer := _scorer(make()))]

    def score() -> float:
        return float(np.mean([each(Prior(**prior)) for each in scorers])) * (prior["step"] <= 1)

    # A term that starts at zero is not part of this prior, except for the wide ring.
    steps = {name: step for name, step in _STEPS.items() if prior[name] or name == "wide"}
    climb(prior, steps, lambda _: score, (2, 1, 1, 1, 0.5, 0.5, 0.5, 0.25), _LEAST)
    return score()


def fit(data: Path, rng: np.random.Generator) -> str:
    makers = {
        "regions": partial(scenes.regions, rng),
        "tissues": partial(scenes.tissues, rng, False),
        "lines": partial(scenes.lines, rng, data, False),
        "blurred_tissues": partial(scenes.tissues, rng, True),
        "blurred_lines": partial(scenes.lines, rng, data, True),
    }
    priors = fitted.numbers("priors")
    scores = {name: _fit_one(priors[name], make) for name, make in makers.items()}
    store("priors", priors)
    return ", ".join(f"{name} {score:.3f}" for name, score in scores.items())
