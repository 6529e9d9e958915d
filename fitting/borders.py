"""Whether two pieces that the 2D network's maps give are parts of one object."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from fitting.networks.examples import network_input
from fitting.networks.planes import Scene, draw_real_scene, draw_scene
from fitting.training import train
from napari_aitv.detection.cutting import borders_between, cut_into_pieces
from napari_aitv.detection.maps import OF_PLANES, Maps
from napari_aitv.numerics.components import filled
from napari_aitv.runtime.team import SOLO

_SCENES = 1_500
_MOST_OF_A_SCENE = 25  # borders, or crowded scenes would outvote the rest


def _examples(rng: Generator, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    inputs = network_input(rng, scene.image, is_dark=scene.is_dark)
    maps = Maps(*OF_PLANES.predict(inputs[:, None], SOLO)[:3])
    pieces = cut_into_pieces(filled(maps.is_inside), maps, is_volume=False)
    pairs, features = borders_between(pieces, maps, is_volume=False)
    shared = np.zeros((pieces.max() + 1, scene.objects.max() + 1))
    np.add.at(shared, (pieces[0], scene.objects), 1)
    first, second = shared.argmax(axis=1)[pairs]
    kept = rng.permutation(np.flatnonzero(first + second))[:_MOST_OF_A_SCENE]
    return features[kept], (first == second)[kept]


def fit(data: Path, rng: Generator) -> str:
    draws = [draw_scene, draw_real_scene] * (_SCENES // 2)
    examples = [_examples(rng, draw(rng, data)) for draw in draws]
    train("borders", examples, layers=(12,), alpha=0.1, epochs=150)
    return f"{sum(len(answers) for _, answers in examples)} borders"
