"""Specks that far outshine the objects, and are smaller than they are."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.extremes import opened
from napari_aitv.recording.structure import BIN

_OUTSHINES = 10  # times the usual object; a nucleus in mitosis stays under half of this
_WIDEST_OBJECT = 31  # bins
_LARGEST_SPECK = 7  # bins above half its peak: 12 pixels across, a few times the optics' blur
_MOST_PLANES = 4


@dataclass(frozen=True)
class Debris:
    ceiling: float
    """A count that only debris exceeds."""
    most_pixels: float
    """Above half its peak. Anything larger is an object, however bright."""

    @property
    def reach(self) -> float:
        return 4 * np.sqrt(self.most_pixels)

    def mend(self, plane: ndarray) -> int:
        """Fill each speck of a plane of counts from around it, and return their number."""
        pieces, _ = ndimage.label(plane > self.ceiling)
        mended = 0
        for box in ndimage.find_objects(pieces):
            peak = plane[box].max()
            if peak <= self.ceiling or np.count_nonzero(plane[box] > peak / 2) > self.most_pixels:
                continue
            # A speck's skirt falls like a Gaussian, so twice its width holds all of it.
            radii = [0.9 * (cut.stop - cut.start) + 1.5 for cut in box]
            around = tuple(
                slice(max(int(cut.start - r), 0), int(cut.stop + r))
                for cut, r in zip(box, radii, strict=True)
            )
            patch = plane[around]
            y, x = (
                (np.arange(n) + outer.start - (cut.start + cut.stop - 1) / 2) / r
                for n, outer, cut, r in zip(patch.shape, around, box, radii, strict=True)
            )
            is_speck = np.hypot(y[:, None], x) < 1
            ring = patch[~is_speck & (patch >= 0) & (patch <= self.ceiling)]
            patch[is_speck & (patch >= 0)] = np.median(ring) if len(ring) else 0
            mended += 1
        return mended


def find_debris(bins: ndarray) -> Debris | None:
    """Look in (plane, Y, X) bins of counts for rare, small things among dimmer, larger ones."""
    chosen = np.argsort(bins.max(axis=(1, 2)), kind="stable")[-_MOST_PLANES:]
    has_data = bins[chosen] >= 0
    if np.count_nonzero(has_data) < 256:
        return None
    seen = bins[chosen][has_data]
    low, usual, high = np.quantile(seen[:: len(seen) // 2**14 | 1], (0.25, 0.5, 0.97)).tolist()
    if seen.max() - low < _OUTSHINES / 3 * (high - low):  # it was the noise of single pixels
        return None
    filled = np.where(has_data, bins[chosen], usual)
    soft = ndimage.uniform_filter(filled, (1, 3, 3))
    ground = opened(soft, (1, _WIDEST_OBJECT, _WIDEST_OBJECT))
    heights, noise = filled - ground, np.sqrt(usual + 0.5) / BIN
    in_plane = np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0)))
    pieces, count = ndimage.label((heights > 4 * noise) & (soft - ground > 3 * noise), in_plane)
    if count < 2:
        return None
    inside = pieces > 0
    piece, height = pieces[inside] - 1, heights[inside]
    peaks = np.zeros(count, height.dtype)  # `at` is slow across types
    np.maximum.at(peaks, piece, height)
    widths = np.bincount(piece, height > peaks[piece] / 2)
    # The dimmer half of what stands out is of the objects, if debris is the lesser part.
    typical = np.quantile(peaks, 0.35, weights=widths, method="inverted_cdf")
    is_bright = peaks > _OUTSHINES * typical
    rest = widths[~is_bright]
    usual_width = np.quantile(rest, 0.5, weights=rest, method="inverted_cdf")
    is_debris = is_bright & (widths < min(usual_width, _LARGEST_SPECK))
    if not 0 < np.count_nonzero(is_debris) <= 2 * len(rest) or usual_width < 3:
        return None
    # Beside larger things that are about as bright, they are the smaller of the true objects:
    # nuclei, say, and the dim things are their cells.
    if (peaks[widths >= _LARGEST_SPECK] > np.median(peaks[is_debris]) / 3).any():
        return None
    most = min(0.7 * usual_width, _LARGEST_SPECK) * BIN**2
    return Debris(usual + 0.7 * _OUTSHINES * typical, most)
