"""Whether a palette holds the image's colours, or only a way to display its intensities."""

import numpy as np


def resolve_palette(indices: np.ndarray, palette: np.ndarray) -> tuple[np.ndarray, bool]:
    """The pixels that an (entry, 3) palette stands for, and whether they are RGB."""
    if _is_colour_ramp(palette):
        return indices, False
    used = palette[: int(indices.max()) + 1]
    is_grey = bool((used == used[:, :1]).all())
    return (palette[:, 0] if is_grey else palette).take(indices, axis=0, mode="clip"), not is_grey


def _is_colour_ramp(palette: np.ndarray) -> bool:
    """A display table changes gradually. Its two ends may flag under- and overexposure."""
    if len(palette) < 64:
        return False
    inner = palette[1:-1].astype(float)
    steps = np.abs(np.diff(inner, axis=0)).max(axis=1)
    return bool(steps.max() <= inner.max() / 12 and np.mean(steps > 0) > 0.5)
