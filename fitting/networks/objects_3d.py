"""The 3D network for objects. It starts as the 2D one, and learns to let its planes meet."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from fitting.networks import objects_2d
from fitting.networks.examples import Example, network_input, stored_examples
from fitting.networks.targets import object_targets
from fitting.networks.training import tune
from fitting.networks.unet import UNet
from fitting.networks.volumes import draw_volume

SEED = 30
_ROUNDS = ((5_000, 0.0025), (4_000, 0.0018))  # steps and rate
STEPS = sum(steps for steps, _ in _ROUNDS)
REAL = (*objects_2d.REAL, "embryos")
_SCENES = 1_200
_BATCHES = ((2, 14, 96, 96), (3, 20, 64, 64), (2, 28, 64, 64), (6, 9, 64, 64))
_DILATIONS = (1, 1, 2, 2, 2, 1, 1, 1, 2)


def example(data: Path, rng: Generator) -> Example:
    scene, spacing = draw_volume(rng, data)
    # A stack often comes without its spacing, or is smoothed slice by slice.
    given = tuple(spacing) if rng.random() < 0.8 else None
    options = {"axes": "ZYX", "spacing": given, "slicewise": rng.random() < 0.1}
    inputs = network_input(rng, scene.image, is_dark=False, **options)
    return inputs, object_targets(scene.objects, spacing)


def _crop(rng: Generator, examples: Example, shape: list[int]) -> Example:
    number = rng.integers(len(examples[0]))
    corner = rng.integers(np.subtract(examples[0].shape[2:], shape) + 1)
    crop = (number, slice(None), *map(slice, corner, corner + shape))
    return objects_2d.varied(rng, examples[0][crop], examples[1][crop])


def _loss(examples: Example, network: nn.Module, rng: Generator, _: int) -> Tensor:
    volumes, *shape = _BATCHES[rng.integers(len(_BATCHES))]
    crops = [_crop(rng, examples, shape) for _ in range(volumes)]
    inputs, targets = (
        torch.from_numpy(np.concatenate(part, axis=1).swapaxes(0, 1).astype(np.float32))
        for part in zip(*crops, strict=True)
    )
    for layer in network.across:
        layer.volumes = volumes
    logits = network(inputs.contiguous(memory_format=torch.channels_last)).contiguous()
    return objects_2d.object_losses(logits, targets.contiguous() / 255).mean()


def from_planes(of_planes: UNet) -> UNet:
    """At first it gives what `of_planes` gives, less the vote on the polarity."""
    network, weights = UNet(objects_2d.WIDTHS, outputs=3), of_planes.state_dict()
    for name in ("head.weight", "head.bias"):
        weights[name] = weights[name][: network.head.out_channels]
    network.load_state_dict(weights)
    return network.with_planes_that_meet(_DILATIONS)


def _examples(data: Path, work: Path) -> Example:
    return stored_examples(work / "objects_3d", partial(example, data), count=_SCENES, seed=SEED)


def usual_inputs(data: Path, work: Path) -> np.ndarray:
    return _examples(data, work)[0][:20].swapaxes(1, 2)


def trained(data: Path, work: Path) -> UNet:
    """Its outputs are inside, depth and seam."""
    examples = _examples(data, work)
    network = from_planes(objects_2d.tuned(data, work))
    tune(network, partial(_loss, examples), rounds=_ROUNDS, seed=SEED, folder=work / "objects_3d")
    return network
