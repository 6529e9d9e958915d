"""What the 2D network's maps say: which cuts are false, and how sure each object is."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from fitting.networks.examples import network_input
from fitting.networks.planes import draw_real_scene, draw_scene
from fitting.training import train
from napari_aitv.detection.cutting import borders_between, cut_into_objects, cut_into_pieces
from napari_aitv.detection.maps import OF_PLANES, Maps
from napari_aitv.detection.sureness import Evidence
from napari_aitv.numerics.components import components, filled
from napari_aitv.runtime.team import SOLO

_SCENES = 1_200
_MOST_OF_A_SCENE = 25  # examples, or crowded scenes would outvote the rest

Examples = tuple[np.ndarray, np.ndarray]


def _shared_pixels(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    shape = int(found.max()) + 1, int(truth.max()) + 1
    pairs = np.ravel_multi_index((found.ravel(), truth.ravel()), shape)
    return np.bincount(pairs, minlength=np.prod(shape)).reshape(shape)


def _borders(rng: Generator, maps: Maps, truth: np.ndarray) -> Examples:
    """A cut is false if both pieces lie mostly in one true object."""
    pieces = cut_into_pieces(filled(maps.is_inside), maps, is_volume=False)
    pairs, features = borders_between(pieces, maps, is_volume=False)
    first, second = _shared_pixels(pieces, truth).argmax(axis=1)[pairs]
    kept = rng.permutation(np.flatnonzero(first + second))[:_MOST_OF_A_SCENE]
    return features[kept], (first == second)[kept]


def _objects(rng: Generator, maps: Maps, truth: np.ndarray) -> Examples:
    """An object is right if it overlaps a true one by over half of their union."""
    pieces = cut_into_objects(filled(maps.is_inside), maps, splitting=1, is_volume=False)
    objects, _ = components(pieces)
    evidence = Evidence.of(objects, maps, spacing=(1, 1, 1), widest=200, team=SOLO)
    shared = _shared_pixels(objects, truth)
    unions = shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared
    is_right = (2 * shared > unions)[:, 1:].any(axis=1)
    kept = rng.permutation(np.flatnonzero(evidence.pixels > 8))[:_MOST_OF_A_SCENE]
    return evidence.features[kept], is_right[kept]


def fit(data: Path, rng: Generator) -> str:
    cases = []
    for draw in [draw_scene, draw_real_scene] * (_SCENES // 2):
        scene = draw(rng, data)
        inputs = network_input(rng, scene.image, is_dark=scene.is_dark)
        cases.append((Maps(*OF_PLANES.predict(inputs[:, None], SOLO)[:3]), scene.objects))
    borders = [_borders(rng, *case) for case in cases]
    train("borders", borders, layers=(12,), alpha=0.1, epochs=150)
    objects = [_objects(rng, *case) for case in cases]
    train("sureness", objects, layers=(6,), alpha=0.1, epochs=80)
    counts = (sum(len(answers) for _, answers in each) for each in (borders, objects))
    return "{} borders and {} objects".format(*counts)
