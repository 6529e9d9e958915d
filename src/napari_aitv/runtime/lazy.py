"""Working through an array a window at a time, whether it is in memory or on dask."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import usable_cores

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
) -> Generator[Out, None, None]:
    """`work(*arguments(window))` for each window, in order, with dask arrays as NumPy ones.

    It runs on the active `distributed` client, and else on local threads. Only a few windows
    are under way at a time, so that neither the graph nor memory grows with the array.
    """
    import dask

    client = _active_client()
    threads = max(sum(client.nthreads().values()), 1) if client else workers or usable_cores()
    under_way: deque[Any] = deque()
    with ThreadPoolExecutor(threads, "aitv") as pool:
        try:
            for place in places:
                task = dask.delayed(work)(*arguments(place))
                under_way.append(
                    client.compute(task) if client else pool.submit(task.compute, scheduler="sync")
                )
                if len(under_way) > 2 * threads:
                    yield under_way.popleft().result()
            while under_way:
                yield under_way.popleft().result()
        finally:
            for future in under_way:
                future.cancel()


def map_windows(
    work: Callable[[Any], Out], cut: Callable[[Window], Any], places: Sequence[Window], job: Job,
    stage: str,
) -> list[Out]:  # fmt: skip
    """`work(cut(window))` for each window, where `cut` gives a dataclass with `pixels`."""
    report = job.stage(stage, len(places))

    def do(number: int) -> Out:
        found = work(cut(places[number]))
        report(number, 1.0)
        return found

    if not is_lazy(cut(places[0]).pixels):
        return job.map(do, range(len(places)))
    results: list[Out] = []
    with closing(compute_each(work, lambda place: (cut(place),), places, job.size)) as each:
        for found in each:
            report(len(results), 1.0)
            results.append(found)
    return results


def _active_client() -> Any | None:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):
        return None


def is_lazy(array: Any) -> bool:
    return not isinstance(array, np.ndarray)


def as_dask(array: Any) -> Any:
    """A dask array whose shape is known, and which any process reads alike."""
    import dask.array

    array = dask.array.asarray(array)
    _anchor_stores(array)
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _anchor_stores(array: Any) -> None:
    """Zarr takes missing chunks for zeros, so a worker in another folder would see no error."""
    from dask.highlevelgraph import MaterializedLayer

    layers = (each for each in array.dask.layers.values() if isinstance(each, MaterializedLayer))
    for layer in layers:
        for source in layer.values() if len(layer) == 1 else ():
            store = getattr(getattr(source, "value", source), "store", None)
            if isinstance(root := getattr(store, "root", None), Path):
                store.root = root.absolute()  # type: ignore[union-attr]
