"""The dark surround of a lit field: the wall of a well, or the rim of a fundus camera."""

import numpy as np
from numpy import ndarray
from scipy import ndimage

_RIM = 2  # bins, in which the light still falls off toward the wall
_SPECKS = 3  # bins
_FEWEST_BINS = 16  # along an axis
_CORNERS = [1, 1, -2, -2], [1, -2, 1, -2]
_MOST_AT_WALL = 0.1  # share of the plane near the wall's level; more is vignetting
_LEAST_STEP = 3  # deviations of the noise, from the surround to the field
_LEAST_FIELD, _LEAST_CONVEXITY = 0.1, 0.9  # shares of the plane, and of what the field spans


def lit_field(bins: ndarray) -> ndarray | None:
    """Where (plane, Y, X) bins of counts are lit, or None if all are.

    A surround holds every corner, around one compact field. No dark object does that.
    """
    if min(bins.shape[1:]) < _FEWEST_BINS:
        return None
    lit = [_lit(plane) for plane in bins]
    if sum(each is not None for each in lit) <= len(lit) / 2:
        return None
    return np.stack([np.ones(bins.shape[1:], bool) if each is None else each for each in lit])


def _lit(plane: ndarray) -> ndarray | None:
    corners = plane[_CORNERS].clip(0)
    some = plane[::3, ::3]
    dark, bright = corners.min(), np.quantile(some, 0.9)
    # An edge lies halfway up, but the light has often fallen by half before it gets there.
    wall = float(dark + (bright - dark) / 4)
    is_gradual = np.mean(np.abs(some - wall) < (wall - dark) / 2) > _MOST_AT_WALL
    is_faint = bright < dark + _LEAST_STEP * np.sqrt(dark + 1)
    if is_gradual or is_faint or corners.max() > (dark + wall) / 2:
        return None
    is_dark = ndimage.grey_opening(plane <= wall, _SPECKS)
    pieces, _ = ndimage.label(is_dark)
    outer = np.unique(pieces[_CORNERS])
    field = ~np.isin(pieces, outer[outer > 0])
    # Objects that lie against the wall have bitten into the field, which is convex.
    spanned = _spanned(field) & _spanned(field.T).T
    if field.mean() <= max(_LEAST_FIELD, _LEAST_CONVEXITY * spanned.mean()) or not outer.all():
        return None
    return ndimage.minimum_filter(spanned, 2 * _RIM + 1)


def _spanned(field: ndarray) -> ndarray:
    """From the first to the last pixel of each row."""
    return np.maximum.accumulate(field, 1) & np.maximum.accumulate(field[:, ::-1], 1)[:, ::-1]
