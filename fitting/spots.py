"""The odds that a peak is a spot."""

from pathlib import Path

import numpy as np
from scipy.spatial import distance

from fitting import small_scenes
from fitting.store import store
from fitting.subjects import log_uniform
from fitting.training import Examples, train
from napari_aitv import fitted
from napari_aitv.detection.spots.finder import evidence_in
from napari_aitv.detection.spots.prior import SURE
from napari_aitv.runtime.team import SOLO


def _examples(rng: np.random.Generator, data: Path) -> Examples:
    scene, centres, sigma = small_scenes.spots(rng, data)
    counts, smoothed = small_scenes.seen(scene)
    supposed = np.r_[0, sigma * log_uniform(rng, 0.8, 1.25)][-3:]
    evidence = evidence_in(counts, smoothed, tuple(supposed), sign=1, team=SOLO)
    noise = evidence.noise(counts >= 0)
    if not len(peaks := evidence.peaks(noise)):
        return []
    apart = distance.cdist(peaks[:, -len(sigma) :] / sigma, centres / sigma)
    is_spot = np.zeros(len(peaks), bool)
    is_spot[apart.argmin(axis=0)[apart.min(axis=0) < 1.5]] = True
    return [(evidence.features(peaks, noise), is_spot)]


def fit(data: Path, rng: np.random.Generator) -> str:
    examples = [each for _ in range(4500) for each in _examples(rng, data)]
    train("spots", examples, (48, 16), 0.01, 30)
    odds = np.concatenate([fitted.network("spots")(features) for features, _ in examples])
    found, true = odds > 0, np.concatenate([answers for _, answers in examples])
    store("spots", fitted.numbers("spots") | {"weak_share": true[odds < SURE].mean()})
    return f"F1 {2 * (found & true).sum() / (found.sum() + true.sum()):.3f} over {len(true)} peaks"
