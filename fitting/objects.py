"""What the networks' maps say: which cuts are false, and how sure each object is."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from fitting.networks.examples import network_input
from fitting.networks.hard_planes import draw_crawling_cells, draw_dim_nuclei
from fitting.networks.planes import draw_real_scene, draw_scene
from fitting.networks.volumes import draw_volume
from fitting.training import train
from napari_aitv.detection.objects.borders import borders_between
from napari_aitv.detection.objects.cutting import cut_into_objects, cut_into_pieces, usual_size_of
from napari_aitv.detection.objects.maps import OF_PLANES, OF_VOLUMES, Maps
from napari_aitv.detection.objects.sureness import Evidence
from napari_aitv.detection.objects.survey import width_of
from napari_aitv.numerics.components import Runs, filled
from napari_aitv.runtime.team import SOLO

_PLANES, _VOLUMES = 2_000, 360
_MOST_OF_A_SCENE = 25  # examples, or crowded scenes would outvote the rest

Examples = tuple[np.ndarray, np.ndarray]


def _shared_pixels(runs: Runs, truth: np.ndarray) -> np.ndarray:
    found = runs.painted(runs.values)
    shape = int(found.max()) + 1, int(truth.max()) + 1
    pairs = np.ravel_multi_index((found.ravel(), truth.ravel()), shape)
    return np.bincount(pairs, minlength=np.prod(shape)).reshape(shape)


@dataclass(frozen=True)
class _Case:
    maps: Maps
    truth: np.ndarray
    spacing: tuple[float, ...] = (1, 1, 1)

    @property
    def is_volume(self) -> bool:
        return self.truth.ndim == 3

    def usual_size(self, rng: Generator) -> float:
        """As the survey would find it, error and all."""
        truth = Runs.of(self.truth.reshape(self.maps.inside.shape))
        evidence = Evidence.of(
            truth.in_order(),
            self.maps,
            spacing=self.spacing,
            widest=200,
            is_volume=self.is_volume,
            team=SOLO,
        )
        width = evidence.usual_width
        width = width if self.is_volume else width_of(width, usual_size_of(truth))
        sides = width * np.exp(rng.normal(0, 0.12)) / np.array(self.spacing)
        return float(sides.clip(1)[-self.truth.ndim :].prod())


def _borders(rng: Generator, case: _Case) -> Examples:
    """A cut is false if both pieces lie mostly in one true object."""
    pieces = cut_into_pieces(filled(case.maps.is_inside), case.maps, is_volume=case.is_volume)
    pairs, features = borders_between(
        pieces, case.maps, usual_size=case.usual_size(rng), is_volume=case.is_volume
    )
    first, second = _shared_pixels(pieces, case.truth).argmax(axis=1)[pairs]
    kept = rng.permutation(np.flatnonzero(first + second))[:_MOST_OF_A_SCENE]
    return features[kept], (first == second)[kept]


def _objects(rng: Generator, case: _Case) -> Examples:
    """An object is right if it overlaps a true one by over half of their union."""
    maps, is_volume = case.maps, case.is_volume
    objects = cut_into_objects(
        filled(maps.is_inside),
        maps,
        usual_size=case.usual_size(rng),
        splitting=1,
        is_volume=is_volume,
    )
    evidence = Evidence.of(
        objects, maps, spacing=case.spacing, widest=200, is_volume=is_volume, team=SOLO
    )
    shared = _shared_pixels(objects, case.truth)
    unions = shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared
    is_right = (2 * shared > unions)[:, 1:].any(axis=1)
    kept = rng.permutation(np.flatnonzero(evidence.pixels > 8))[:_MOST_OF_A_SCENE]
    return evidence.features[kept], is_right[kept]


def _fit_on(rng: Generator, cases: list[_Case], *, ndim: int, passes: int) -> str:
    borders = [_borders(rng, case) for case in cases]
    train(
        f"borders_{ndim}d",
        borders,
        layers=(24 if ndim == 2 else 10,),
        alpha=0.1,
        epochs=150 * passes,
    )
    objects = [_objects(rng, case) for case in cases]
    train(f"sureness_{ndim}d", objects, layers=(6,), alpha=0.1, epochs=80 * passes)
    counts = (sum(len(answers) for _, answers in each) for each in (borders, objects))
    return "{} borders and {} objects".format(*counts)


def fit_planes(data: Path, rng: Generator) -> str:
    cases = []
    draws = [draw_scene] * 4 + [draw_real_scene] * 4 + [draw_dim_nuclei]
    for draw in [*draws, lambda rng, _: draw_crawling_cells(rng)] * (_PLANES // 10):
        scene = draw(rng, data)
        inputs = network_input(rng, scene.image, is_dark=scene.is_dark)
        cases.append(_Case(Maps(*OF_PLANES.predict(inputs[:, None], SOLO)[:3]), scene.objects))
    return _fit_on(rng, cases, ndim=2, passes=1)


def fit_volumes(data: Path, rng: Generator) -> str:
    cases = []
    for _ in range(_VOLUMES):
        scene, spacing = draw_volume(rng, data)
        inputs = network_input(rng, scene.image, is_dark=False, axes="ZYX", spacing=tuple(spacing))
        cases.append(_Case(Maps(*OF_VOLUMES.predict(inputs, SOLO)), scene.objects, tuple(spacing)))
    return _fit_on(rng, cases, ndim=3, passes=3)
