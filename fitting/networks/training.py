"""The loop that trains a network, and goes on from its last checkpoint."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

Loss = Callable[[nn.Module, Generator, int], Tensor]
"""Of one batch, which it draws itself, at the step of that number."""

_BETWEEN_CHECKPOINTS = 500
_WARM_UP = _SETTLING = 200
_DECAY = 0.7  # the share of the steps over which the rate falls to zero


class Muon(torch.optim.Optimizer):
    """Momentum whose update is made orthogonal (Jordan et al. 2024). It needs fewer steps.

    PyTorch's own takes no convolutions, and works in bfloat16, which many processors lack.
    """

    def __init__(self, weights: list[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                gradient = weight.grad.reshape(len(weight), -1)
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient))
                momentum.lerp_(gradient, 0.05)
                update = _orthogonal(gradient.lerp(momentum, 0.95))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(update.reshape(weight.shape), alpha=group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    """By Newton-Schulz steps, which take the singular values near to 1."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def _norms(network: nn.Module) -> list[nn.BatchNorm2d]:
    return [module for module in network.modules() if isinstance(module, nn.BatchNorm2d)]


@torch.no_grad()
def settle_norms(network: nn.Module, loss_of: Loss, *, seed: int) -> None:
    """Give the batch norms the mean statistics of many batches, in place of the last few."""
    network.train()
    for norm in _norms(network):
        norm.reset_running_stats()
        norm.momentum = None
    for step in range(_SETTLING):
        loss_of(network, np.random.default_rng([seed, step]), step)
    network.eval()


def train(
    network: nn.Module,
    loss_of: Loss,
    *,
    steps: int,
    rate: float,
    seed: int,
    checkpoint: Path,
    is_tuning: bool = False,
) -> None:
    """Each step draws its batch from its own seed, so a run that is resumed ends as a whole one.

    A network that `is_tuning` keeps the statistics of its batch norms, as it will in use. Those of
    a few unlike scenes are noisy, and cost it its precision.
    """
    hidden = {
        name: weight
        for name, weight in network.named_parameters()
        if weight.ndim == 4 and not name.startswith(("stem", "head"))
    }
    others = [weight for name, weight in network.named_parameters() if name not in hidden]
    optimizers = (
        Muon(list(hidden.values()), lr=rate, weight_decay=0.03),
        torch.optim.AdamW(others, lr=rate / 3, betas=(0.9, 0.98), weight_decay=0),
    )
    parts, first = (network, *optimizers), 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    network.train()
    for norm in _norms(network) if is_tuning else ():
        norm.eval()
    losses, began = [], perf_counter()
    for step in range(first + 1, steps + 1):
        factor = min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / _DECAY)
        loss = loss_of(network, np.random.default_rng([seed, step]), step)
        loss.backward()
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = factor * optimizer.defaults["lr"]
            optimizer.step()
            optimizer.zero_grad()
        losses.append(loss.item())
        if step % _BETWEEN_CHECKPOINTS == 0 or step == steps:
            draft = checkpoint.with_suffix(".draft")
            torch.save([step, *(part.state_dict() for part in parts)], draft)
            draft.replace(checkpoint)
            print(f"{step}: loss {np.mean(losses):.4f}, {perf_counter() - began:.0f} s", flush=True)
            losses.clear()
    network.eval()


def tune(
    network: nn.Module,
    loss_of: Loss,
    *,
    rounds: tuple[tuple[int, float], ...],
    seed: int,
    folder: Path,
) -> None:
    """Each round has its steps and its rate, which falls to zero."""
    for number, (steps, rate) in enumerate(rounds):
        checkpoint = folder / f"round-{number}.pt"
        train(
            network,
            loss_of,
            steps=steps,
            rate=rate,
            seed=seed + number,
            checkpoint=checkpoint,
            is_tuning=True,
        )
