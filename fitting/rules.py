"""The factors in the rules for the weights, the threshold and the outlines."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fitting import scenes
from fitting.scenes import Scene
from fitting.search import climb
from fitting.stages import Described
from fitting.store import store
from napari_aitv import fitted

# The start of the search, its first step, and the kinds of scene that the number bears on.
RULES = {
    "strength": (0.6, 0.1, "objects lines tissues"),
    "size_power": (1.0, 0.2, "objects lines"),
    "contrast_power": (0.25, 0.1, "objects lines"),
    "clear_contrast": (10.0, 4.0, "objects"),
    "softness": (0.5, 0.2, "objects lines tissues"),
    "nesting": (1.0, 0.25, "tissues"),
    "joint_strength": (2.0, 0.5, "regions"),
    "joint_softness": (0.25, 0.2, "regions"),
    "blur_yield": (2.0, 0.6, "blurred"),
    "size_of_blur": (4.0, 1.5, "blurred"),
    "blurred_softness": (1.0, 0.4, "blurred"),
    "thin_size": (6.0, 0.5, "objects lines"),
    "edge_share": (0.5, 0.03, "objects"),
    "lost_by_thin": (0.5, 0.2, "objects lines"),
    "lost_by_wide": (0.25, 0.2, "objects"),
    "dimmest": (0.2, 0.08, "objects"),
    "rounding": (1.0, 0.3, "objects"),
    "rounding_by_size": (0.6, 0.2, "objects"),
    "rounding_by_contrast": (0.6, 0.2, "objects"),
    "neighbourhood": (1.0, 0.3, "objects"),
}


def start() -> None:
    store("rules", {name: first for name, (first, *_) in RULES.items()})


def _scorer(scene: Scene) -> Callable[[], float]:
    described = Described(scene, background=0, shading=False)

    def score() -> float:
        return scene.score(described.labels().reshape(scene.truth.shape))

    return score


def fit(data: Path, rng: np.random.Generator) -> str:
    kinds = {
        "objects": [scenes.two_classes(rng, data, 0.7, 8, uneven=0) for _ in range(120)],
        "lines": [scenes.lines(rng, data, blurred=False) for _ in range(20)],
        "tissues": [scenes.tissues(rng, blurred=False) for _ in range(20)],
        "regions": [scenes.regions(rng) for _ in range(16)],
        "blurred": [scenes.lines(rng, data, blurred=True) for _ in range(10)]
        + [scenes.tissues(rng, blurred=True) for _ in range(10)],
    }
    scorers = {kind: list(map(_scorer, each)) for kind, each in kinds.items()}

    def score_for(name: str) -> Callable[[], float]:
        used = [scorer for kind in RULES[name][2].split() for scorer in scorers[kind]]
        # A scene that flips between right and wrong would outweigh the outlines of all the rest.
        return lambda: float(np.mean([max(scorer(), 0.6) for scorer in used]))

    rules, steps = fitted.numbers("rules"), {name: rule[1] for name, rule in RULES.items()}
    climb(rules, steps, score_for, least=dict.fromkeys(RULES, 0.01))
    store("rules", rules)
    return f"Dice {score_for('strength')():.3f} on its scenes"
