"""The 2D network for objects: its examples, its batches and its loss."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from fitting.networks.chance import log_uniform
from fitting.networks.examples import Example, network_input, stored_examples
from fitting.networks.planes import (
    REAL_ODDS,
    SQUARE,
    Scene,
    draw_real_scene,
    draw_scene,
    draw_sparse_scene,
    draw_tissue_scene,
)
from fitting.networks.targets import object_targets
from fitting.networks.training import settle_norms, train
from fitting.networks.unet import UNet

SEED = 20
_FIRST_STEPS, _TUNING_STEPS = 30_000, 8_000
STEPS = _FIRST_STEPS + _TUNING_STEPS
REAL = tuple(REAL_ODDS)
WIDTHS = (16, 32, 56, 80, 96)
_SCENES, _SPARSE_SCENES, _REAL_SCENES, _TISSUE_SCENES = 13_000, 1_200, 4_000, 400
_CROPS, _WHOLE_SCENES = (8, 160), (3, 256)  # a batch's count and side
_LATE = 19_500
"""From this step on, the network also sees what a wide field has: no object and no edge nearby."""
# Of the usual, the sparse, the real and the tissue scenes, in each half of the tuning.
_TUNING_SHARES = (0.5, 0.05, 0.45, 0), (0.44, 0.05, 0.45, 0.06)
_SPARSE = 0.08  # of the late crops
_INVERTED = 0.07  # of the crops, which teach the polarity alone


def example(draw: Callable[[Generator], Scene], rng: Generator) -> Example:
    scene = draw(rng)
    inputs = network_input(rng, scene.image, is_dark=scene.is_dark)
    return inputs, object_targets(scene.objects, SQUARE)


def varied(rng: Generator, inputs: np.ndarray, targets: np.ndarray) -> Example:
    """Turned, mirrored and scaled, as by a brighter or a sparser field around it."""
    flipped = tuple(axis for axis in range(1, inputs.ndim) if rng.random() < 0.5)
    inputs, targets = np.flip(inputs.astype(np.float32), flipped), np.flip(targets, flipped)
    if rng.random() < 0.5:
        inputs, targets = inputs.swapaxes(-1, -2), targets.swapaxes(-1, -2)
    gain = log_uniform(rng, 0.2, 6) if rng.random() < 0.2 else log_uniform(rng, 0.7, 1.3)
    return gain * inputs + rng.normal(0, 0.015) + rng.choice([0, 0, 0, 0.3]) * rng.random(), targets


def _crop(rng: Generator, examples: Example, side: int) -> tuple[np.ndarray, np.ndarray, bool]:
    inputs, targets = (
        array[number] for number in [rng.integers(len(examples[0]))] for array in examples
    )
    is_inverted = rng.random() < _INVERTED and targets.any()
    if is_inverted:
        low, high = np.percentile(-inputs[1, ::3, ::3].astype(np.float32), (1, 99.8))
        inputs = (-inputs.astype(np.float32) - low) / max(high - low, 0.3)
    top, left = rng.integers(inputs.shape[1] - side + 1, size=2)
    crop = np.s_[:, top : top + side, left : left + side]
    return *varied(rng, inputs[crop], targets[crop]), is_inverted


def object_losses(logits: Tensor, targets: Tensor) -> Tensor:
    """Per plane. Seams are rare and decide the count, so they and their pixels weigh more."""
    losses = functional.binary_cross_entropy_with_logits(logits[:, :3], targets, reduction="none")
    weights = 1 + 1.5 * targets[:, 2]
    return ((losses[:, 0] + 2 * losses[:, 1]) * weights + 2 * losses[:, 2]).mean(dim=(1, 2))


def _first_loss(
    usual: Example, sparse: Example, network: nn.Module, rng: Generator, step: int
) -> Tensor:
    is_late = step > _LATE
    count, side = _WHOLE_SCENES if is_late and step % 2 else _CROPS
    crops = [
        _crop(rng, sparse if is_late and rng.random() < _SPARSE else usual, side)
        for _ in range(count)
    ]
    return _loss(network, crops)


def _tuning_loss(sets: list[Example], network: nn.Module, rng: Generator, step: int) -> Tensor:
    count, side = _CROPS if step % 3 else _WHOLE_SCENES
    chosen = rng.choice(len(sets), count, p=_TUNING_SHARES[step > _TUNING_STEPS // 2])
    return _loss(network, [_crop(rng, sets[number], side) for number in chosen])


def _loss(network: nn.Module, crops: list[tuple[np.ndarray, np.ndarray, bool]]) -> Tensor:
    inputs, targets, is_inverted = (
        torch.from_numpy(np.stack(part).astype(np.float32)) for part in zip(*crops, strict=True)
    )
    logits = network(inputs.contiguous(memory_format=torch.channels_last)).contiguous()
    of_objects = (object_losses(logits, targets / 255) * (1 - is_inverted)).mean()
    votes = logits[:, 3]
    answers = is_inverted[:, None, None].expand_as(votes)
    return of_objects + 0.1 * functional.binary_cross_entropy_with_logits(votes, answers)


def example_sets(data: Path, folder: Path) -> list[Example]:
    kinds = (
        (folder, partial(draw_scene, data=data), _SCENES),
        (folder / "sparse", draw_sparse_scene, _SPARSE_SCENES),
        (folder / "real", partial(draw_real_scene, data=data), _REAL_SCENES),
        (folder / "tissue", draw_tissue_scene, _TISSUE_SCENES),
    )
    return [
        stored_examples(place, partial(example, draw), count=count, seed=SEED + number)
        for number, (place, draw, count) in enumerate(kinds)
    ]


def trained(data: Path, work: Path) -> UNet:
    """Its outputs are inside, depth, seam, and whether the objects are dark after all."""
    folder = work / "objects_2d"
    sets = example_sets(data, folder)
    torch.manual_seed(SEED)
    network = UNet(WIDTHS, outputs=4).to(memory_format=torch.channels_last)
    train(
        network,
        partial(_first_loss, *sets[:2]),
        steps=_FIRST_STEPS,
        rate=0.008,
        seed=SEED,
        checkpoint=folder / "checkpoint.pt",
    )
    settle_norms(network, partial(_tuning_loss, sets), seed=SEED)
    train(
        network,
        partial(_tuning_loss, sets),
        steps=_TUNING_STEPS,
        rate=0.0018,
        seed=SEED + 1,
        checkpoint=folder / "tuning.pt",
        is_tuning=True,
    )
    return network
