"""The command's time on a folder, and its wait for compiling, on two cores beside one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.report import in_turn, seconds, table
from napari_aitv import samples

FIELDS = 200
WORK = {"masks": [], "objects": ["--objects"]}


def write_fields(folder: Path) -> None:
    """Of the size of BBBC039's, each exposed anew."""
    folder.mkdir()
    truth = samples.nuclei().truth > 0
    nuclei = np.tile(truth[len(truth) // 2], (8, 8))[:520, :696]
    rng = np.random.default_rng(0)
    for number in range(FIELDS):
        tifffile.imwrite(folder / f"field{number}.tif", np.uint16(rng.poisson(1 + 5 * nuclei)))


def command(inputs: Path, flags: list[str], *, workers: int, cache: Path) -> None:
    arguments = [inputs, "-o", cache.parent / "results", "-q", "--overwrite", *flags]
    subprocess.check_output(
        [sys.executable, "-m", "napari_aitv", "segment", *arguments, f"--workers={workers}"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stderr=subprocess.DEVNULL,
    )


def rows(folder: Path) -> Iterator[list[str]]:
    fields = folder / "fields"
    write_fields(fields)
    for name, flags in WORK.items():
        waits = []
        for workers in (1, 2):
            cache = folder / f"cache-{name}-{workers}"
            one = partial(command, fields / "field0.tif", flags, workers=workers, cache=cache)
            first, later = seconds(one), seconds(one)
            waits.append(first - later)
        yield [f"The wait for compiling, {name}", *_beside(*waits)]
        on_all = (partial(command, fields, flags, workers=n, cache=cache) for n in (1, 2))
        yield [f"{FIELDS} fields of 520 x 696, {name}", *_beside(*in_turn(*on_all, rounds=3))]
    yield ["One field, once compiled", "", f"{later:.1f} s", ""]


def _beside(one_core: float, two_cores: float) -> list[str]:
    return [f"{one_core:.1f} s", f"{two_cores:.1f} s", f"{one_core / two_cores:.2f}x"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(table(["", "One core", "Two cores", "Ratio"], rows(Path(temporary))))
