"""What the networks for objects are taught to give, from the true objects."""

import numpy as np
from scipy import ndimage

from napari_aitv.numerics.extremes import largest_near


def _neighbours(objects: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    along = np.moveaxis(objects, axis, 0)
    return along[:-1], along[1:]


def seams_of(objects: np.ndarray) -> np.ndarray:
    """The pixels that share a face with another object."""
    seams = np.zeros(objects.shape, bool)
    for axis in range(objects.ndim):
        first, second = _neighbours(objects, axis)
        meet = (first != second) & (first > 0) & (second > 0)
        for side in _neighbours(seams, axis):
            side |= meet
    return seams


def depth_of(objects: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """How far each pixel lies inside its object. The edge of the image is no outline."""
    seams = seams_of(objects)
    core = (objects > 0) & ~seams
    if core.all():
        return np.ones(objects.shape, np.float32)
    depth = ndimage.distance_transform_edt(core, spacing) + 0.5 * seams
    return depth.astype(np.float32)


def greatest_of(depth: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """At each pixel, the greatest depth of its object."""
    greatest = np.full(objects.max() + 1, 0.5, np.float32)
    np.maximum.at(greatest, objects.ravel(), depth.ravel())
    return greatest[objects]


def object_targets(objects: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Inside, depth as a share of the object's greatest, and seam: each from 0 to 1."""
    depth = depth_of(objects, spacing)
    # A seam is where two objects lie within a pixel, so that a hairline of background is one too.
    highest = largest_near(objects, (3,) * objects.ndim)
    lowest = -largest_near(-np.where(objects > 0, objects, objects.max() + 1), (3,) * objects.ndim)
    return np.stack([objects > 0, depth / greatest_of(depth, objects), highest > lowest])
