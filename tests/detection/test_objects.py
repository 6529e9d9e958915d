"""Touching objects come apart, and single ones stay whole."""

import tracemalloc

import numpy as np
import pytest
from recordings import camera, counter, quietly
from scenes import discs
from scipy import ndimage

from benchmarks.objects import scores
from napari_aitv import Settings, dice, read_image, segment, segment_to_zarr
from napari_aitv.stack.arrange import open_stack
from napari_aitv.stack.loading import bytes_needed

Y, X = np.mgrid[:160, :240]


def disc(y, x, radius=14):
    return np.hypot(Y - y, X - x) < radius


COMPANY = disc(25, 25) | disc(25, 215) | disc(135, 25) | disc(135, 215)


def objects_of(light, photons=30, seed=0, **options):
    image = camera(2 + photons * ndimage.gaussian_filter(1.0 * light, 1), seed)
    return quietly(image, objects=True, **options)


def numbers_in(objects, region):
    """Those that hold a fifth of the region."""
    sizes = np.bincount(objects[region])
    return {n for n in np.flatnonzero(sizes > region.sum() / 5).tolist() if n}


CHAIN = (80, 95), (80, 120), (98, 138)
TRIANGLE = (80, 100), (80, 125), (102, 112)


@pytest.mark.parametrize("zoom", [0.6, 1, 3])
@pytest.mark.parametrize("photons", [2, 30])
@pytest.mark.parametrize("centres", [CHAIN, TRIANGLE], ids=["chain", "triangle"])
def test_a_clump_without_seams_comes_apart_at_any_dose_and_size(centres, photons, zoom):
    parts = [disc(*centre) for centre in centres]
    parts, company = ([ndimage.zoom(p, zoom, order=0) for p in each] for each in (parts, [COMPANY]))
    cores = [ndimage.binary_erosion(part, iterations=2) for part in parts]

    def is_right(seed):
        light = np.any(parts + company, axis=0)
        objects = objects_of(light, photons / min(zoom, 1) ** 2, seed).objects
        return objects.max() == 7 and all(len(numbers_in(objects, core)) == 1 for core in cores)

    assert sum(map(is_right, range(5))) >= (5 if photons > 2 else 3)


def test_more_splitting_parts_a_plain_ellipse_at_its_seam():
    body = np.hypot((Y - 80) / 15, (X - 120) / 27) < 1
    light = COMPANY + body * np.where(abs(X - 120) < 2, 0.45, 1)
    assert objects_of(light, splitting=2).objects.max() == 6


@pytest.mark.parametrize(
    "light",
    [
        1.0 * (np.hypot((Y - 80) / 11, (X - 120) / 32) < 1),
        1.0 * ((abs(np.hypot(Y - 130, X - 120) - 55) < 9) & (Y < 95)),
        1.0 * (np.hypot(Y - 80, X - 120) < 17 + 2.5 * np.sin(4 * np.arctan2(Y - 80, X - 120))),
        disc(80, 120, 18) * (1 - 0.7 * (disc(80, 114, 4) | disc(77, 126, 3))),
    ],
    ids=["long", "bent", "lobed", "nucleoli"],
)
def test_one_odd_object_stays_whole(light):
    assert len(numbers_in(objects_of(COMPANY + light).objects, light > 0)) == 1


def test_worms_stay_whole():
    worms = [(abs(Y - y - 9 * np.sin(X / 14 + y)) < 5) & (abs(X - 120) < 55) for y in (25, 80, 135)]
    assert objects_of(np.any(worms, axis=0)).objects.max() == 3


def test_a_dim_object_right_beside_a_bright_one_is_found():
    objects = objects_of(COMPANY + disc(80, 100) + 0.08 * disc(80, 132), 400).objects
    assert objects.max() == 6 and dice(objects == objects[80, 132], disc(80, 132)) > 0.8


def test_dim_and_small_objects_are_found_and_each_has_its_own_outline():
    dim, small = disc(80, 70), disc(80, 170, 5)
    objects = objects_of(COMPANY + 0.06 * dim + 0.8 * small, 400).objects
    assert objects.max() == 6
    for region in (dim, small, disc(25, 25)):
        assert dice(objects == objects[region].max(), region) > 0.88


def test_balls_in_thick_slices():
    z, y, x = np.ogrid[:16, :64, :96]
    balls = [
        np.sqrt((3 * z - c) ** 2 + (y - 32) ** 2 + (x - b) ** 2) < 11
        for c, b in ((12, 25), (32, 25), (22, 60), (22, 80))
    ]
    image = counter(1 + 12 * ndimage.gaussian_filter(1.0 * np.any(balls, axis=0), (0.3, 1, 1)))
    objects = segment(image, spacing=(3, 1, 1), objects=True).objects
    assert objects.max() == 4
    assert min(dice(objects == np.bincount(objects[b]).argmax(), b) for b in balls) > 0.85


def test_one_control_gives_more_pieces_or_fewer():
    pairs = [
        disc(y, x, 13) | disc(y, x + apart, 13)
        for y, x, apart in ((30, 30, 10), (30, 120, 14), (80, 30, 17), (80, 120, 20), (130, 30, 23))
    ]
    result = objects_of(np.any(pairs, axis=0))
    counts = [result.reclassify(splitting=s).objects.max() for s in (0.01, 1, 100)]
    assert counts[0] == 5 and counts[0] < counts[1] < counts[2]


def test_sifting_by_size_and_border():
    light = disc(80, 60) | disc(80, 150, 24) | disc(3, 100)
    assert objects_of(light, max_size=1000).objects.max() == 2
    kept = objects_of(light, exclude_border=True).objects
    assert kept.max() == 2 and not kept[3, 100]


def test_the_objects_do_not_depend_on_the_workers():
    image = counter(1 + 6 * (discs((12, 160, 160), 11, 20) > 0))
    alone, together = (quietly(image, objects=True, workers=n).objects for n in (1, 3))
    np.testing.assert_array_equal(alone, together)


def test_chunks_give_the_objects_that_memory_gives(tmp_path):
    rng = np.random.default_rng(0)
    light = np.tile(
        np.any([disc(*rng.uniform(0, (160, 240)), 10) for _ in range(30)], axis=0), (2, 2)
    )
    image = camera(2 + 20 * ndimage.gaussian_filter(1.0 * light, 1))
    whole = quietly(image, objects=True).objects
    stored = np.asarray(segment_to_zarr(image, tmp_path / "a.zarr", chunk=96, objects=True).labels)
    # The discs overlap at random, so one cut among them may hang on the last bit.
    assert scores(stored, whole)[0] > 0.98 and np.mean((stored > 0) == (whole > 0)) > 0.9995


def test_chunks_warn_of_an_object_that_is_too_large_for_them(tmp_path):
    light = np.tile(discs((160, 240), 6, 20) > 0, (2, 2)) | np.pad(
        disc(80, 120, 75), ((80, 80), (120, 120))
    )
    with pytest.warns(UserWarning, match="wider than"):
        segment_to_zarr(counter(2 + 20 * light), tmp_path / "a.zarr", chunk=96, objects=True)


def test_memory_stays_within_the_estimate():
    image, settings = counter(1 + 8 * (discs((24, 128, 128), 9, 18) > 0)), Settings(objects=True)
    quietly(image[:, :64], **settings)
    tracemalloc.start()
    _ = quietly(image, **settings).object_table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < bytes_needed(open_stack(image, None, settings), settings)


@pytest.mark.parametrize(
    ("name", "count"), [("xy_8bit__PCNA", 2), ("xy_16bit__nuclei_high_dynamic_range", 12)]
)
def test_the_gallery(data, name, count):
    image = read_image(data / f"gallery/{name}.tif").data
    assert segment(image, objects=True).objects.max() == count


def test_packed_nuclei_in_a_hazy_tissue_are_doubted(data):
    with pytest.warns(UserWarning, match="objects are uncertain"):
        segment(read_image(data / "gallery/embryo_nuclei.tif").data, objects=True)
