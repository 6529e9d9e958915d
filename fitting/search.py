"""Numbers that act through the whole pipeline have no gradient, and so are searched for."""

from collections.abc import Callable, Iterable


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
