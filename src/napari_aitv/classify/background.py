"""Levelling an uneven background, and deciding whether to."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_aitv.classify.histogram import histogram_of
from napari_aitv.classify.object_threshold import object_threshold
from napari_aitv.classify.scene import Scene
from napari_aitv.runtime.grid import Block, enlarge, shrink
from napari_aitv.runtime.team import SOLO, Team

_TRIAL_BIN = 4
_TRIAL_PLANES = 4
_CLEARLY = 1.03


@dataclass(frozen=True)
class Background:
    """What is left of each plane when everything narrower than `widths` is opened away."""

    widths: tuple[float, float]
    """In pixels, along Y and X."""
    is_dark: bool
    level: np.ndarray | float = 0.0
    """Per channel: the even background that takes its place."""

    @property
    def block(self) -> Block:
        """Means of blocks keep noise from dragging the opening down. Powers of 2 suit chunks."""
        tall, wide = (2 ** int(np.log2(max(width / 5, 1))) for width in self.widths)
        return 1, tall, wide

    def coarse(self, counts: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
        """The background of a (Z, Y, X) array, a value per block."""
        size = [1, *(round(w / b) for w, b in zip(self.widths, self.block[1:], strict=True))]
        size = np.clip(size, 1, 31).tolist()
        remove = ndimage.grey_closing if self.is_dark else ndimage.grey_opening
        opened = remove(shrink(smoothed, counts, self.block), size)
        return ndimage.gaussian_filter(opened, (0, size[1] / 7, size[2] / 7))

    def fitted(self, counts: np.ndarray, smoothed: np.ndarray) -> "Background":
        """With the median background of a (frame, channel, Z, Y, X) sample as its level."""
        level = [
            np.median(
                [
                    self.coarse(*pair)
                    for pair in zip(counts[:, c], smoothed[:, c], strict=True)
                    if pair[0].max() >= 0
                ]
                or 0
            )
            for c in range(counts.shape[1])
        ]
        return Background(self.widths, self.is_dark, np.array(level, np.float32))

    def levelled(self, counts: np.ndarray, smoothed: np.ndarray, team: Team) -> np.ndarray:
        """`smoothed`, (frame, channel, Z, Y, X), on an even background."""
        out = np.empty_like(smoothed)
        levels = np.broadcast_to(self.level, counts.shape[1])

        def level_plane(index: tuple[int, ...]) -> None:
            plane = smoothed[index][None]
            excess = self.coarse(counts[index][None], plane) - levels[index[1]]
            np.subtract(plane, enlarge(excess, self.block, plane.shape), out=out[index][None])

        team.map(level_plane, list(np.ndindex(counts.shape[:3])))
        return out


def choose_width(scene: Scene, size: float, is_dark: bool) -> float:
    """The width in pixels at which to level one channel, or 0 to leave it.

    True outlines run along edges, whereas a threshold through a sloping background draws
    outlines where there are none. So a width wins if its outlines fit the edges clearly better.
    """
    counts, smoothed = (a.reshape(-1, *a.shape[-2:]) for a in (scene.counts, scene.smoothed))
    widths = [w for w in (22 * size, 11 * size) if 2 * w <= min(counts.shape[1:])]
    if not widths:
        return 0.0
    chosen = np.unique(np.linspace(0, len(counts) - 1, _TRIAL_PLANES + 2)[1:-1].round().astype(int))
    counts, smoothed, block = counts[chosen], smoothed[chosen], (1, _TRIAL_BIN, _TRIAL_BIN)
    raw, image = (shrink(values, counts, block)[None, None] for values in (counts, smoothed))
    image = ndimage.gaussian_filter(image, size / 24, axes=(3, 4))
    candidates = [Background((w / _TRIAL_BIN, w / _TRIAL_BIN), is_dark) for w in widths]

    narrowest = candidates[-1].coarse(raw[0, 0], image[0, 0])
    if _spread(narrowest) < 0.15 * _spread(image):
        return 0.0
    trials = [image] + [c.fitted(raw, image).levelled(raw, image, SOLO) for c in candidates]
    edges = np.stack(np.gradient(np.sqrt(image[0, 0]), axis=(1, 2)))
    best, best_fit = 0.0, -np.inf
    for width, levelled in zip([0.0, *widths], trials, strict=True):
        fit = _outline_fit(Scene(raw, image, levelled), edges, is_dark)
        if fit > best_fit * (_CLEARLY if best == 0 else 1):
            best, best_fit = width, fit
    return best


def _spread(values: np.ndarray) -> float:
    """The range of all but the outermost 3% on each side."""
    ordered = np.sort(values, axis=None)
    return float(ordered[-1 - len(ordered) // 33] - ordered[len(ordered) // 33])


def _outline_fit(scene: Scene, edges: np.ndarray, is_dark: bool) -> float:
    """The cosine between the image's gradient and that of its mask."""
    threshold = object_threshold(histogram_of(scene, SOLO), is_dark)
    # Objects that fill nearly the whole field are the field itself, inside a border.
    if threshold is None or np.mean((scene.levelled > threshold) != is_dark) > 0.85:
        return 0.0
    mask = ndimage.gaussian_filter(np.float32(scene.levelled[0, 0] > threshold), (0, 0.5, 0.5))
    outline = np.stack(np.gradient(mask, axis=(1, 2)))
    return float((outline * edges).sum() / (np.sqrt((outline**2).sum() * (edges**2).sum()) + 1e-30))
