"""The 2D network for objects: its examples, its batches and its loss."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from fitting.networks import hard_planes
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
_FIRST_STEPS, _TUNING_STEPS, _LAST_STEPS = 30_000, 8_000, 22_000
STEPS = _FIRST_STEPS + _TUNING_STEPS + _LAST_STEPS
REAL = tuple(REAL_ODDS)
WIDTHS = (16, 32, 56, 80, 96)
_CROPS, _WHOLE_SCENES = (8, 160), (3, 256)  # a batch's count and side
_LATE = 19_500
"""From this step on, the network also sees what a wide field has: no object and no edge nearby."""
# The share of each set of scenes: in each half of the tuning, and in the last steps.
_TUNING_SHARES = (
    {"usual": 0.5, "sparse": 0.05, "real": 0.45},
    {"usual": 0.44, "sparse": 0.05, "real": 0.45, "tissue": 0.06},
)
_LAST_SHARES = {
    "usual": 0.33, "sparse": 0.03, "real": 0.22, "tissue": 0.04,
    "dim": 0.24, "unequal": 0.025, "envelopes": 0.04, "crawling": 0.075,
}  # fmt: skip
_ENLARGED, _SMALL_RADIUS = 0.25, 7  # the share of the last crops of small objects
_SPARSE = 0.08  # of the late crops
_INVERTED = 0.07  # of the crops, which teach the polarity alone

Crop = tuple[np.ndarray, np.ndarray, bool]
"""The input, the targets, and whether the input is inverted."""
Sets = dict[str, Example]


def example(draw: Callable[[Generator], Scene], rng: Generator) -> Example:
    scene = draw(rng)
    inputs = network_input(rng, scene.image, is_dark=scene.is_dark)
    return inputs, object_targets(scene.objects, SQUARE)


def turned(rng: Generator, inputs: np.ndarray, targets: np.ndarray) -> Example:
    """And mirrored."""
    flipped = tuple(axis for axis in range(1, inputs.ndim) if rng.random() < 0.5)
    inputs, targets = np.flip(inputs.astype(np.float32), flipped), np.flip(targets, flipped)
    if rng.random() < 0.5:
        return inputs.swapaxes(-1, -2), targets.swapaxes(-1, -2)
    return inputs, targets


def varied(rng: Generator, inputs: np.ndarray, targets: np.ndarray) -> Example:
    """Turned and scaled, as by a brighter or a sparser field around it."""
    inputs, targets = turned(rng, inputs, targets)
    gain = log_uniform(rng, 0.2, 6) if rng.random() < 0.2 else log_uniform(rng, 0.7, 1.3)
    return gain * inputs + rng.normal(0, 0.015) + rng.choice([0, 0, 0, 0.3]) * rng.random(), targets


def _crop(rng: Generator, examples: Example, side: int, *, may_enlarge: bool = False) -> Crop:
    number = rng.integers(len(examples[0]))
    inputs, targets = examples[0][number], examples[1][number]
    is_inverted = rng.random() < _INVERTED and targets.any()
    if is_inverted:
        low, high = np.percentile(-inputs[1, ::3, ::3].astype(np.float32), (1, 99.8))
        inputs = (-inputs.astype(np.float32) - low) / max(high - low, 0.3)
    is_enlarged = may_enlarge and rng.random() < _ENLARGED and _are_small(targets[0] > 0)
    side = side // 2 if is_enlarged else side
    top, left = rng.integers(inputs.shape[1] - side + 1, size=2)
    crop = np.s_[:, top : top + side, left : left + side]
    inputs, targets = inputs[crop], targets[crop]
    if is_enlarged:
        inputs, targets = _doubled(inputs), _doubled(targets)
    return *varied(rng, inputs, targets), is_inverted


def _are_small(is_inside: np.ndarray) -> bool:
    # A disc has four edges along one axis for each pixel of its radius.
    edges = np.count_nonzero(is_inside[1:] != is_inside[:-1])
    return 4 * np.count_nonzero(is_inside) < np.pi * _SMALL_RADIUS * edges


def _doubled(channels: np.ndarray) -> np.ndarray:
    batch = torch.from_numpy(channels.astype(np.float32))[None]
    return functional.interpolate(batch, scale_factor=2, mode="bilinear")[0].numpy()


def object_losses(logits: Tensor, targets: Tensor) -> Tensor:
    """Per plane. Seams are rare and decide the count, so they and their pixels weigh more."""
    losses = functional.binary_cross_entropy_with_logits(logits[:, :3], targets, reduction="none")
    weights = 1 + 1.5 * targets[:, 2]
    return ((losses[:, 0] + 2 * losses[:, 1]) * weights + 2 * losses[:, 2]).mean(dim=(1, 2))


def _first_loss(sets: Sets, network: nn.Module, rng: Generator, step: int) -> Tensor:
    is_late = step > _LATE
    count, side = _WHOLE_SCENES if is_late and step % 2 else _CROPS
    crops = [
        _crop(rng, sets["sparse" if is_late and rng.random() < _SPARSE else "usual"], side)
        for _ in range(count)
    ]
    return _loss(network, crops)


def _tuning_loss(sets: Sets, network: nn.Module, rng: Generator, step: int) -> Tensor:
    count, side = _CROPS if step % 3 else _WHOLE_SCENES
    shares = _TUNING_SHARES[step > _TUNING_STEPS // 2]
    names = rng.choice(list(shares), count, p=list(shares.values()))
    return _loss(network, [_crop(rng, sets[name], side) for name in names])


def _last_loss(sets: Sets, network: nn.Module, rng: Generator, step: int) -> Tensor:
    count, side = _CROPS if step % 3 else _WHOLE_SCENES
    names = rng.choice(list(_LAST_SHARES), count, p=list(_LAST_SHARES.values()))
    return _loss(network, [_crop(rng, sets[name], side, may_enlarge=True) for name in names])


def _loss(network: nn.Module, crops: list[Crop]) -> Tensor:
    inputs, targets, is_inverted = (
        torch.from_numpy(np.stack(part).astype(np.float32)) for part in zip(*crops, strict=True)
    )
    logits = network(inputs.contiguous(memory_format=torch.channels_last)).contiguous()
    of_objects = (object_losses(logits, targets / 255) * (1 - is_inverted)).mean()
    votes = logits[:, 3]
    answers = is_inverted[:, None, None].expand_as(votes)
    return of_objects + 0.1 * functional.binary_cross_entropy_with_logits(votes, answers)


def example_sets(data: Path, folder: Path) -> Sets:
    kinds = {
        "usual": (partial(draw_scene, data=data), 13_000),
        "sparse": (draw_sparse_scene, 1_200),
        "real": (partial(draw_real_scene, data=data), 4_000),
        "tissue": (draw_tissue_scene, 400),
        "dim": (partial(hard_planes.draw_dim_nuclei, data=data), 6_000),
        "unequal": (partial(hard_planes.draw_unequal_nuclei, data=data), 400),
        "envelopes": (partial(hard_planes.draw_envelopes, data=data), 500),
        "crawling": (hard_planes.draw_crawling_cells, 1_100),
    }
    return {
        name: stored_examples(folder / name, partial(example, draw), count=count, seed=seed)
        for seed, (name, (draw, count)) in enumerate(kinds.items(), SEED)
    }


def tuned(data: Path, work: Path) -> UNet:
    """The network before its last steps, from which the other networks start."""
    folder = work / "objects_2d"
    sets = example_sets(data, folder)
    torch.manual_seed(SEED)
    network = UNet(WIDTHS, outputs=4).to(memory_format=torch.channels_last)
    train(
        network,
        partial(_first_loss, sets),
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


def trained(data: Path, work: Path) -> UNet:
    """Its outputs are inside, depth, seam, and whether the objects are dark after all."""
    network, folder = tuned(data, work), work / "objects_2d"
    train(
        network,
        partial(_last_loss, example_sets(data, folder)),
        steps=_LAST_STEPS,
        rate=0.0018,
        seed=SEED + 2,
        checkpoint=folder / "last.pt",
        is_tuning=True,
    )
    return network


def usual_inputs(data: Path, work: Path) -> np.ndarray:
    return example_sets(data, work / "objects_2d")["usual"][0][:100, None]
