"""What the benchmarks share: timing, and Markdown tables."""

from collections.abc import Callable, Iterable, Sequence
from time import perf_counter

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def in_turn(*works: Callable[[], object], rounds: int = 9) -> np.ndarray:
    """The median time of each. They take turns, so that a busy machine slows all alike."""
    for work in works:
        work()
    return np.median([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
