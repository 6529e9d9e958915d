"""Chunked runs: agreement with runs in memory, and time and memory at ten times the size."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.report import table
from napari_aitv import samples, segment, segment_to_zarr

CHUNK = 64


def light() -> np.ndarray:
    """Photons per voxel of a block of nuclei, 32 x 256 x 256."""
    return 0.5 + 4 * ndimage.gaussian_filter(np.float32(samples.nuclei().truth > 0), 1)


def agreement(folder: Path) -> Iterator[list[str]]:
    """A seam would show as more disagreement beside the cuts than between them."""
    volume = np.random.default_rng(0).poisson(np.tile(light(), (4, 1, 1))).astype(np.uint16)
    beside_cut = np.isin(np.indices(volume.shape) % CHUNK, (0, CHUNK - 1)).any(axis=0)
    for name, options in (("no blur", {}), ("`blur_sigma=1`", {"blur_sigma": 1})):
        stored = segment_to_zarr(
            volume, folder / "labels.zarr", chunk=CHUNK, overwrite=True, **options
        )
        same = np.asarray(stored.labels) == segment(volume, **options).labels
        yield [name, f"{100 * same.mean():.4f}%", f"{100 * same[beside_cut].mean():.4f}%"]


def through_the_command(folder: Path, depth: int, side: int) -> tuple[float, float, float]:
    """Gigabytes of input, seconds, and the peak of resident memory in gigabytes."""
    path, rng = folder / f"{depth}.tif", np.random.default_rng(0)
    block = rng.poisson(np.tile(light(), (1, 6, 6))[:, :side, :side]).astype(np.uint16)
    planes = (block[z % len(block)] for z in range(depth))
    tifffile.imwrite(
        path, planes, shape=(depth, side, side), dtype="u2", bigtiff=True, metadata={"axes": "ZYX"}
    )
    start = perf_counter()
    command = [
        sys.executable,
        "-m",
        "napari_aitv",
        "segment",
        path,
        "-o",
        folder / "out",
        "--chunked",
        "-q",
    ]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"The command failed on {path}.")
    kilobyte = 1 if sys.platform == "darwin" else 1024
    return path.stat().st_size / 1e9, perf_counter() - start, usage.ru_maxrss * kilobyte / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scratch", type=Path, help="a folder with 5 GB free")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().scratch) as name:
        # These come first: a child's peak memory starts from its parent's.
        runs = [through_the_command(Path(name), *size) for size in ((448, 692), (968, 1490))]
        print(
            table(
                ["Volume", "Time", "Peak memory"],
                [
                    [f"{size:.2f} GB", f"{time:.0f} s", f"{peak:.2f} GB"]
                    for size, time, peak in runs
                ],
            )
        )
        print(
            "Ratios: size {:.1f}, time {:.1f}, memory {:.2f}\n".format(*np.divide(runs[1], runs[0]))
        )
        print(table(["", "Voxels that agree", "Beside a cut"], agreement(Path(name))))
