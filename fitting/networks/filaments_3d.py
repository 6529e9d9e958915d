"""The 3D network for filaments. It starts as the 2D one, and learns to let its planes meet."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from torch import Tensor, nn

from fitting.networks import filaments_2d
from fitting.networks.examples import Example, stored_examples
from fitting.networks.filament_scenes import draw_volume
from fitting.networks.training import tune
from fitting.networks.unet import UNet

SEED = 50
_ROUNDS = ((3_000, 0.0025), (4_000, 0.0025))  # steps and rate
STEPS = sum(steps for steps, _ in _ROUNDS)
REAL = filaments_2d.REAL
_SCENES = 900
_BATCHES = ((2, 12, 48, 48), (3, 18, 32, 32), (2, 7, 64, 64))
_DILATIONS = (1, 1, 1, 2, 2, 1, 1, 1, 1)


def example(data: Path, rng: Generator) -> Example:
    scene, spacing = draw_volume(rng, data)
    # A stack often comes without its spacing.
    given = tuple(spacing) if rng.random() < 0.8 else None
    return filaments_2d.example(rng, scene, axes="ZYX", spacing=given)


def _loss(examples: Example, network: nn.Module, rng: Generator, step: int) -> Tensor:
    volumes, *shape = _BATCHES[step % len(_BATCHES)]
    crops = [filaments_2d.crop(rng, examples, shape) for _ in range(volumes)]
    for layer in network.across:
        layer.volumes = volumes
    planes = (np.concatenate(part, axis=1).swapaxes(0, 1) for part in zip(*crops, strict=True))
    return filaments_2d.filament_loss(network, *planes)


def _examples(data: Path, work: Path) -> Example:
    return stored_examples(work / "filaments_3d", partial(example, data), count=_SCENES, seed=SEED)


def usual_inputs(data: Path, work: Path) -> np.ndarray:
    return _examples(data, work)[0][:40].swapaxes(1, 2)


def trained(data: Path, work: Path) -> UNet:
    examples = _examples(data, work)
    network = filaments_2d.tuned(data, work).with_planes_that_meet(_DILATIONS)
    tune(network, partial(_loss, examples), rounds=_ROUNDS, seed=SEED, folder=work / "filaments_3d")
    return network
