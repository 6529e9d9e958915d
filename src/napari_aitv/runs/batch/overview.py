"""A picture for checking a result at a glance."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from napari_aitv.runtime.atomic import atomic_path
from napari_aitv.stack.axes import Layout

_WIDEST = 1500  # pixels


def write_overview(path: Path, image: tuple[Any, str], labels: tuple[Any, str], title: str) -> None:
    """The middle plane, alone and under its labels. Each array comes with its axes."""
    plane, marks = _middle_plane(*image), _middle_plane(*labels)[..., 0].astype(int)
    finite = plane[np.isfinite(plane)].astype(float)
    low, high = np.quantile(finite, (0.005, 0.995)) if finite.size else (0, 1)
    scaled = np.nan_to_num(np.clip((plane - low) / (high - low or 1), 0, 1))
    if "S" in image[1]:
        scaled = scaled[..., : 3 if scaled.shape[2] > 2 else 1]  # without alpha
    is_rgb = "S" in image[1] and scaled.shape[2] == 3
    shown = scaled if is_rgb else scaled.max(axis=2, keepdims=True).repeat(3, axis=2)
    colours = np.array(colormaps["tab10"].colors)[marks % 10]  # type: ignore[attr-defined]
    covered = np.where(marks[..., None] > 0, (shown + colours) / 2, shown)

    height = float(np.clip(5 * plane.shape[0] / plane.shape[1], 1, 8))
    figure = Figure(figsize=(10, height + 0.5), layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    for panel, picture in zip(figure.subplots(1, 2), (shown, covered), strict=True):
        panel.imshow(picture)
        panel.set_axis_off()
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=120)


def _middle_plane(array: Any, axes: str) -> np.ndarray:
    packed = Layout(axes, array.shape).pack(array)
    frames, _, depth, height, width = packed.shape
    step = -(-max(height, width) // _WIDEST)
    return np.moveaxis(np.asarray(packed[frames // 2, :, depth // 2, ::step, ::step]), 0, -1)
