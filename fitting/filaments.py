"""The two models, for planes and for volumes, that judge the pixels of filaments."""

from pathlib import Path

import numpy as np
from numpy import ndarray

from fitting import small_scenes
from fitting.scenes import Scene
from fitting.training import train
from napari_aitv import dice
from napari_aitv.runtime.team import SOLO
from napari_aitv.small.choose import choose_finder
from napari_aitv.small.filaments import judged
from napari_aitv.small.ridge_features import BELIEF_FEATURES, belief_features


class Case:
    def __init__(self, scene: Scene, pixels: int) -> None:
        recording, self._counts, self._smoothed = small_scenes.seen(scene)
        arrays = self._counts[None], self._smoothed[None]
        self._finder = choose_finder(recording.stack, *arrays, recording.settings, SOLO)[0]
        self._truth, self._pixels = scene.truth.reshape(self._counts.shape) > 0, pixels

    def examples(self, rng: np.random.Generator, ndim: int, stage: int) -> tuple[ndarray, ndarray]:
        finder, counts = self._finder, self._counts
        features = finder.features(*(finder.scaled(v, counts) for v in (counts, self._smoothed)))
        share = np.ones(counts.shape)
        if stage == 2:
            odds = judged(features, ndim, 1)
            belief_features(odds, finder.spacing, features[-BELIEF_FEATURES:])
            # Where the first model is sure and right, there is little to learn.
            share = np.where(odds < -6, 0.2, 3.0)
        is_used = (rng.random(counts.shape) < share * self._pixels / counts.size) & (counts >= 0)
        return features[: None if stage == 2 else -BELIEF_FEATURES, is_used].T, self._truth[is_used]

    def score(self) -> float:
        odds = self._finder.odds(self._counts, self._smoothed, SOLO)
        return dice((odds > 0) & (self._counts >= 0), self._truth)


def fit(data: Path, rng: np.random.Generator) -> str:
    cases = {
        2: [Case(small_scenes.filaments(rng, data, 2), 1100) for _ in range(520)]
        + [Case(small_scenes.photograph(rng, data, n), 10000) for n in range(30)],
        3: [Case(small_scenes.filaments(rng, data, 3), 2000) for _ in range(130)],
    }
    for ndim, own in cases.items():
        for stage, layers, epochs in ((1, (24,), 8), (2, (32, 12), 12)):
            examples = [case.examples(rng, ndim, stage) for case in own]
            train(f"filaments_{ndim}d_{stage}", examples, layers, 0.001, epochs)
    parts = {"planes": cases[2][:40], "photographs": cases[2][-30:-20], "volumes": cases[3][:20]}
    return ", ".join(
        f"{name} {np.mean([c.score() for c in own]):.3f}" for name, own in parts.items()
    )
