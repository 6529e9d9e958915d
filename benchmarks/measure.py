"""`measure` beside scikit-image's `regionprops_table`, on 10,000 objects and one channel."""

from functools import partial

import numpy as np
from skimage.measure import regionprops_table

from benchmarks.report import in_turn, table
from napari_aitv import measure

# It has no background, border flag or surface, which `measure` computes all the same.
PROPERTIES = (
    "label", "num_pixels", "area", "centroid", "axis_major_length", "axis_minor_length",
    "intensity_mean", "intensity_min", "intensity_max", "intensity_std",
)  # fmt: skip


def balls(grid: tuple[int, ...], step: int) -> np.ndarray:
    """One in each cell of a grid, in sizes that vary."""
    numbers = np.arange(1, np.prod(grid) + 1, dtype=np.uint16).reshape(grid)
    cells = np.kron(numbers, np.ones((step,) * len(grid), np.uint16))
    radii = np.random.default_rng(0).uniform(0.25, 0.45, numbers.size + 1) * step
    squared = sum((at % step - step / 2) ** 2 for at in np.indices(cells.shape, sparse=True))
    return cells * (squared < radii[cells] ** 2)


rows = []
for labels, more in ((balls((100, 100), 20), ("perimeter_crofton",)), (balls((4, 50, 50), 10), ())):
    image = np.random.default_rng(0).poisson(np.where(labels, 40, 5)).astype(np.uint16)
    ours, theirs = in_turn(
        partial(measure, labels, image),
        partial(regionprops_table, labels, image, PROPERTIES + more),
        rounds=3,
    )
    shape = " x ".join(map(str, labels.shape))
    rows.append([shape, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}x"])
print(table(["Labels", "`measure`", "`regionprops_table`", "Ratio"], rows))
