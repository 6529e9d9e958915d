"""Working through an array a window at a time, whether it is in memory or on dask."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np

from napari_aitv.team import usable_cores

Window = tuple[slice, ...]
Out = TypeVar("Out")


def windows(shape: Sequence[int], size: Sequence[int]) -> list[Window]:
    """Windows of at most `size` that tile `shape`, the last axis running fastest."""
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, size, strict=True)
    ]
    return list(product(*cuts))


def compute_each(
    work: Callable[..., Out],
    arguments: Callable[[Window], tuple[Any, ...]],
    places: Sequence[Window],
    workers: int | None = None,
) -> Iterator[Out]:
    """`work(*arguments(window))` for each window, in order, with dask arrays as NumPy ones.

    It runs on the active `distributed` client, and else on local threads. The graph is built
    a few windows at a time, so that memory does not grow with the array.
    """
    import dask

    client = _active_client()
    threads = sum(client.nthreads().values()) if client else workers or usable_cores()
    options = {} if client else {"scheduler": "threads", "num_workers": threads}
    batch = 2 * max(threads, 1)
    for first in range(0, len(places), batch):
        tasks = [dask.delayed(work)(*arguments(place)) for place in places[first : first + batch]]
        yield from dask.compute(*tasks, **options)


def _active_client() -> Any | None:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):
        return None


def is_lazy(array: Any) -> bool:
    return not isinstance(array, np.ndarray)
