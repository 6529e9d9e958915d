import numpy as np
import pytest
from scenes import expose

from napari_aitv import Settings, segment, segment_to_zarr
from napari_aitv.objects.tracks import tracked
from napari_aitv.recording.stack import open_stack
from napari_aitv.runtime.job import Job

Y, X = np.indices((64, 128))


def film_of(*frames):
    """Each frame lists its discs as (y, x, radius); no two discs share a number."""
    film, number = np.zeros((len(frames), *Y.shape), int), 0
    for plane, discs in zip(film, frames, strict=True):
        for y, x, radius in discs:
            plane[np.hypot(Y - y, X - x) < radius] = number = number + 1
    return film


def numbers(*frames, positions=1):
    film = film_of(*frames)
    stack = open_stack(film.reshape(positions, -1, *Y.shape), None, Settings(axes="PTYX"))
    found = tracked(film[:, None], stack, Job(workers=1))[:, 0]
    return [[found[t, y, x] for y, x, _ in discs] for t, discs in enumerate(frames)]


A, B = (20, 20, 6), (40, 100, 6)


def test_one_missed_frame_is_bridged_and_two_are_not():
    assert numbers([A, B], [], [A], [B, A]) == [[1, 2], [], [1], [3, 1]]


def test_small_fast_objects_are_linked_without_overlap_but_not_across_the_field():
    assert numbers([(9, 9, 2)], [(9, 16, 2)], [(9, 90, 2)]) == [[1], [1], [2]]


def test_a_missing_neighbour_does_not_shift_a_row():
    row = [(30, x, 6) for x in (20, 34, 48, 62)]
    assert numbers(row[:3], row[1:], row) == [[1, 2, 3], [2, 3, 4], [1, 2, 3, 4]]


def test_at_a_division_the_closer_daughter_keeps_the_number():
    assert numbers([(30, 60, 10)], [(30, 48, 6), (30, 64, 7)]) == [[1], [2, 1]]


def test_positions_are_tracked_apart():
    assert numbers([A], [A], [A], [A], positions=2) == [[1], [1], [2], [2]]


def test_memory_chunks_and_reclassifying_agree(tmp_path):
    truth = film_of(*([(20 + 6 * t, 50 + 6 * t, 9), (50 - 9 * t, 110, 8)] for t in range(4)))
    image = expose(truth, 2, 40)
    result = segment(image, axes="TYX", track=True)
    table = result.object_table
    assert (table["label"].tolist(), table["time"].tolist()) == (
        [1, 2] * 4,
        sorted([*range(4)] * 2),
    )
    plain = result.reclassify(track=False, objects=True)
    assert plain.objects.max() == 8
    np.testing.assert_array_equal(plain.reclassify(track=True).objects, result.objects)
    stored = segment_to_zarr(image, tmp_path / "a", chunk=64, axes="TYX", track=True)
    assert np.mean(np.asarray(stored.labels) == result.objects) > 0.9995
    assert stored.object_table["label"].tolist() == [1, 2] * 4


def test_an_image_without_time_is_told_so():
    with pytest.warns(UserWarning, match="name its time axis T"):
        assert segment(expose(film_of([A, B])[0], 2, 40), track=True).objects.max() == 2
