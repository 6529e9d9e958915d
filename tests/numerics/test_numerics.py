"""Our array routines agree with the libraries'."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import measure, segmentation

from napari_aitv.numerics.components import Runs, components, filled
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.extremes import opened
from napari_aitv.numerics.flooding import UNREACHED, flooded
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.runtime.team import SOLO

shapes = st.tuples(st.integers(1, 5), st.integers(1, 12), st.integers(1, 12))


@given(shapes, st.integers(0, 9999))
def test_components_and_holes_agree_with_the_libraries(shape, seed):
    values = np.random.default_rng(seed).integers(0, 3, shape)
    numbers, count = components(values)
    expected = measure.label(np.pad(values, (0, 1)), connectivity=1)[:-1, :-1, :-1]
    np.testing.assert_array_equal(numbers, expected)
    assert count == numbers.max()
    expected = [ndimage.binary_fill_holes(plane) for plane in values > 0]
    np.testing.assert_array_equal(filled(values > 0), expected)


@given(shapes, st.integers(0, 9999))
def test_distances_agree_with_scipy(shape, seed):
    region = np.random.default_rng(seed).random(shape) < 0.9
    region.flat[0] = False
    expected = np.minimum(ndimage.distance_transform_edt(region, (2, 1, 1.5)), 4)
    np.testing.assert_allclose(distance_inside(region, (2, 1, 1.5), 4, SOLO), expected, rtol=1e-5)


@given(shapes, st.integers(0, 9999))
def test_blurs_and_maxima_agree_with_scipy(shape, seed):
    values, sigma = np.random.default_rng(seed).random(shape, np.float32), (0.5, 2, 1)
    radii = [min(round(2.2 * s), (n - 1) // 2) for s, n in zip(sigma, shape, strict=True)]
    expected = ndimage.gaussian_filter(values, sigma, radius=radii)
    np.testing.assert_allclose(gaussian(values, sigma, SOLO), expected, atol=1e-6)
    sizes = (3, 9, 5)
    np.testing.assert_array_equal(opened(values, sizes), ndimage.grey_opening(values, sizes))


@given(shapes, st.integers(0, 9999))
def test_a_flood_reaches_what_a_watershed_does_and_keeps_each_basin_whole(shape, seed):
    rng = np.random.default_rng(seed)
    heights, region = rng.integers(0, 256, shape, np.uint8), rng.random(shape) < 0.8
    seeds = components(region & (rng.random(shape) < 0.05))[0]
    found = flooded(seeds, heights, region)
    expected = segmentation.watershed(255 - heights, seeds, mask=region)
    np.testing.assert_array_equal(found > 0, expected > 0)
    np.testing.assert_array_equal(found[seeds > 0], seeds[seeds > 0])
    assert components(found.clip(0))[1] == seeds.max()
    np.testing.assert_array_equal(found == UNREACHED, region & (expected == 0))


@given(shapes, st.integers(0, 9999), st.booleans())
def test_runs_list_each_face_between_two_objects_once(shape, seed, along_z):
    numbers = np.random.default_rng(seed).choice(4, shape, p=(0.2, 0.6, 0.1, 0.1))
    index, expected = np.arange(numbers.size).reshape(shape), []
    for axis in range(0 if along_z else 1, 3):
        along = index.swapaxes(0, axis)
        expected += zip(along[:-1].ravel().tolist(), along[1:].ravel().tolist(), strict=True)
    flat = numbers.ravel()
    expected = [(a, b) for a, b in expected if flat[a] and flat[b] and flat[a] != flat[b]]
    pixels, owners = Runs.of(numbers).faces(along_z=along_z)
    assert sorted(map(tuple, pixels.T.tolist())) == sorted(expected)
    np.testing.assert_array_equal(owners, flat[pixels])


def test_a_flood_parts_two_basins_in_their_valley():
    heights = np.uint8([[[200, 150, 20, 90, 100, 110, 120, 130]]])
    found = flooded(np.int32([[[1, 0, 0, 0, 0, 0, 0, 2]]]), heights, heights > 0)
    assert found.ravel().tolist() == [1, 1, 1, 2, 2, 2, 2, 2]
