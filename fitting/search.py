"""Numbers that act through the whole pipeline have no gradient, and so are searched for."""

from collections.abc import Callable, Iterable

import cma
import numpy as np


def evolve(
    numbers: dict[str, float],
    score: Callable[[], float],
    *,
    steps: dict[str, float],
    ranges: dict[str, tuple[float, float]],
    tries: int,
) -> float:
    """Move `numbers` all at once, in place, by CMA-ES. It suits those that offset one another."""
    origin, unit = np.array([[numbers[name], step] for name, step in steps.items()]).T
    limits = np.array([ranges.get(name, (-np.inf, np.inf)) for name in steps]).T

    def loss(moves: np.ndarray) -> float:
        numbers.update(zip(steps, np.clip(origin + moves * unit, *limits).tolist(), strict=True))
        return -score()

    options = {"seed": 1, "maxfevals": tries, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(len(steps)), 1.0, options).optimize(loss)
    return -loss(search.result.xfavorite)


def climb(
    numbers: dict[str, float], steps: dict[str, float], score: Callable[[str], Callable[[], float]],
    scales: Iterable[float] = (1, 0.5), least: dict[str, float] | None = None,
) -> None:  # fmt: skip
    """Move each of `numbers` in turn, in place, while the scenes that it bears on score better."""
    for scale in scales:
        for name, step in steps.items():
            measure = score(name)
            best, has_moved = measure(), False
            for move in (scale * step, -scale * step):
                while numbers[name] + move > (least or {}).get(name, -float("inf")):
                    numbers[name] += move
                    if (now := measure()) < best + 2e-4:
                        numbers[name] -= move
                        break
                    best, has_moved = now, True
                if has_moved:
                    break
