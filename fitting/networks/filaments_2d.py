"""The 2D network for filaments. It starts as the one for objects, with pixels half as wide."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from skimage.morphology import skeletonize
from torch import Tensor, nn
from torch.nn import functional

from fitting.networks import filament_scenes, objects_2d
from fitting.networks.chance import log_uniform
from fitting.networks.examples import Example, smoothed_at_random, stored_examples
from fitting.networks.filament_scenes import Scene
from fitting.networks.training import train
from fitting.networks.unet import UNet
from napari_aitv.networks.contrast import contrasts, scaling_of_contrasts
from napari_aitv.runtime.team import SOLO

SEED = 40
REAL = tuple(dict.fromkeys((*filament_scenes.REAL, *objects_2d.REAL)))
_SMALL_CROPS = ((12, 64), (5, 96), (3, 128))  # count and side
_LARGE_CROPS = ((5, 96), (3, 128), (2, 176))  # these show whether a line closes into a rim


@dataclass(frozen=True)
class _Round:
    steps: int
    rate: float
    batches: tuple[tuple[int, int], ...]
    shares: dict[str, float]


_ROUNDS = (
    _Round(12_000, 0.003, _SMALL_CROPS, {"photographs": 0.44, "vessels": 0.13, "fibres": 0.43}),
    _Round(
        2_000,
        0.001,
        _SMALL_CROPS,
        {"photographs": 0.38, "vessels": 0.09, "fibres": 0.3, "on_cells": 0.23},
    ),
    _Round(
        14_000,
        0.001,
        _LARGE_CROPS,
        {"photographs": 0.3, "vessels": 0.06, "fibres": 0.22, "on_cells": 0.13}
        | {"envelopes": 0.14, "neurites": 0.15},
    ),
)
STEPS = sum(each.steps for each in _ROUNDS)
_INVERTED = 0.07  # of the crops. They hold no filament, and so teach the polarity.


def example(rng: Generator, scene: Scene, **options: object) -> Example:
    """The targets are the share of each pixel that is filament, and the centre lines."""
    planes = (scene.image, smoothed_at_random(rng, scene.image, **options))
    inputs = contrasts(*(np.float32(each).reshape(-1, *each.shape[-2:]) for each in planes), SOLO)
    scaling = scaling_of_contrasts(*inputs, is_dark=scene.is_dark)
    targets = np.stack([scene.cover, skeletonize(scene.cover > 0.5)])
    return scaling.apply(np.stack(inputs)).reshape(targets.shape), targets


def _drawn_example(draw: Callable[[Generator], Scene], rng: Generator) -> Example:
    return example(rng, draw(rng))


def crop(rng: Generator, examples: Example, shape: tuple[int, ...]) -> Example:
    """Turned, mirrored and scaled, as by a livelier or a calmer field around it."""
    corner = rng.integers(np.subtract(examples[0].shape[2:], shape) + 1)
    window = (rng.integers(len(examples[0])), slice(None), *map(slice, corner, corner + shape))
    inputs, targets = objects_2d.turned(rng, examples[0][window], examples[1][window])
    if rng.random() < _INVERTED:
        inputs, targets = -inputs, 0 * targets
    return inputs * (
        log_uniform(rng, 0.3, 3) if rng.random() < 0.3 else log_uniform(rng, 0.7, 1.4)
    ), targets


def filament_loss(network: nn.Module, inputs: np.ndarray, targets: np.ndarray) -> Tensor:
    """Of (plane, channel, Y, X) arrays. Centre lines weigh more, so that thin fibres stay whole."""
    image = torch.from_numpy(inputs).contiguous(memory_format=torch.channels_last)
    cover, is_centre = torch.from_numpy(targets / np.float32(255)).unbind(1)
    logits = network(image).contiguous()[:, 0]
    return functional.binary_cross_entropy_with_logits(logits, cover, weight=1 + is_centre)


def _loss(
    sets: dict[str, Example], stage: _Round, network: nn.Module, rng: Generator, step: int
) -> Tensor:
    count, side = stage.batches[step % len(stage.batches)]
    names = rng.choice(list(stage.shares), count, p=list(stage.shares.values()))
    crops = [crop(rng, sets[name], (side, side)) for name in names]
    return filament_loss(network, *map(np.stack, zip(*crops, strict=True)))


def _example_sets(data: Path, work: Path) -> dict[str, Example]:
    kinds = {
        "photographs": (partial(filament_scenes.draw_photograph, data=data), 2_600),
        "vessels": (partial(filament_scenes.draw_repainted_vessels, data=data), 900),
        "fibres": (partial(filament_scenes.draw_fibres, data=data), 3_600),
        "on_cells": (filament_scenes.draw_fibres_on_cells, 600),
        "envelopes": (filament_scenes.draw_fibres_among_envelopes, 1_200),
        "neurites": (filament_scenes.draw_neurites, 1_200),
    }
    folder = work / "filaments_2d"
    return {
        name: stored_examples(folder / name, partial(_drawn_example, draw), count=count, seed=seed)
        for seed, (name, (draw, count)) in enumerate(kinds.items(), SEED)
    }


def _with_finer_pixels(coarse: UNet) -> UNet:
    """At first it gives about what `coarse` says of the inside, in an image enlarged by 2."""
    network, weights = UNet(objects_2d.WIDTHS, outputs=1, stride=1), coarse.state_dict()
    merged = torch.tensor([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    weights["stem.0.weight"] = merged @ weights["stem.0.weight"] @ merged.T
    for name in ("head.weight", "head.bias"):
        weights[name] = weights[name][:4].mean(dim=0, keepdim=True)
    network.load_state_dict(weights)
    return network.to(memory_format=torch.channels_last)


def _train_round(network: UNet, number: int, data: Path, work: Path) -> None:
    train(
        network,
        partial(_loss, _example_sets(data, work), _ROUNDS[number]),
        steps=_ROUNDS[number].steps,
        rate=_ROUNDS[number].rate,
        seed=SEED + number,
        checkpoint=work / "filaments_2d" / f"round-{number}.pt",
        is_tuning=True,
    )


def tuned(data: Path, work: Path) -> UNet:
    """The network after its first round, from which the one for volumes starts."""
    network = _with_finer_pixels(objects_2d.tuned(data, work))
    _train_round(network, 0, data, work)
    return network


def trained(data: Path, work: Path) -> UNet:
    """Its one output is whether a pixel belongs to a filament."""
    network = tuned(data, work)
    for number in range(1, len(_ROUNDS)):
        _train_round(network, number, data, work)
    return network


def usual_inputs(data: Path, work: Path) -> np.ndarray:
    sets = _example_sets(data, work).values()
    return np.stack([inputs[:35] for inputs, _ in sets], axis=1).reshape(
        -1, 1, 2, *[filament_scenes.SIDE] * 2
    )
