import csv

import numpy as np
import pytest
import tifffile
from scenes import dividing, expose, film_of

from napari_aitv import Settings, segment, segment_to_zarr
from napari_aitv.analysis.tracks.tracking import find_tracks
from napari_aitv.runs.batch.command import main
from napari_aitv.runtime.job import Job
from napari_aitv.stack.arrange import open_stack


def followed(film, positions=1, **options):
    settings, job = Settings(axes="PTYX", **options), Job(workers=1)
    stack = open_stack(film.reshape(positions, -1, *film.shape[1:]), None, settings)
    tracks = find_tracks(film[:, None], stack, settings, job)
    return tracks.renumbered(film[:, None])[:, 0], tracks.parents, job.warnings


def numbers(*frames, **options):
    found = followed(film_of(*frames), **options)[0]
    return [[found[t, y, x] for y, x, _ in discs] for t, discs in enumerate(frames)]


A, B = (20, 20, 6), (40, 100, 6)


@pytest.mark.parametrize(("gap", "number"), [(1, 2), (4, 2), (5, 2), (6, 3)])
def test_gaps_of_up_to_five_frames_are_closed(gap, number):
    assert numbers([A, B], *[[A]] * gap, [A, B])[-1] == [1, number]


def test_empty_frames_and_films():
    assert numbers([], [A], [], [A], lineage=True) == [[], [1], [], [1]]
    assert numbers([], [], lineage=True) == [[], []]


def test_the_reach_grows_with_the_usual_step():
    frames = [[(10, 10 + 17 * t, 2), (50, 120 - 17 * t, 2)] for t in range(6)]
    assert numbers(*frames) == [[1, 2]] * 6


@pytest.mark.parametrize("jump", [(0, 13), (25, -40)])
def test_a_stage_that_jumps_is_borne_and_told_of(jump):
    rng = np.random.default_rng(0)
    places = np.indices((5, 5)).reshape(2, -1).T * 24 + rng.integers(50, 62, (25, 2))
    frames = [[(*(p + np.multiply(jump, t > 2)), 4) for p in places] for t in range(6)]
    found, _, warnings = followed(film_of(*frames, shape=(220, 220)))
    assert [[found[t, y, x] for y, x, _ in f] for t, f in enumerate(frames)] == [
        [*range(1, 26)]
    ] * 6
    assert "jumps before frame 3." in warnings[0]


@pytest.mark.parametrize("lineage", [False, True])
def test_an_object_that_falls_apart_for_a_frame_is_mended(lineage):
    film = film_of(*[[(30, 60, 12)]] * 5)
    film[2, :, 60:] *= 3
    assert np.array_equal(followed(film, lineage=lineage)[0], film > 0)


def test_two_objects_that_merge_for_a_frame_are_cut_apart():
    film = film_of(*[[(30, 50, 9), (30, 68, 9)]] * 5)
    truth = np.where(film, 2 - film % 2, 0)
    film[2][film[2] > 0] = 5
    assert np.array_equal(followed(film, lineage=True)[0], truth)


def test_both_daughters_get_new_numbers_and_can_divide_again():
    first, second = [(30, 50, 9), (30, 70, 9)], [(22, 50, 6), (38, 50, 6), (30, 70, 9)]
    film = film_of(*[[(30, 60, 13)]] * 2, *[first] * 4, *[second] * 3)
    assert followed(film, lineage=True)[1].tolist() == [0, 0, 1, 1, 2, 2]


def test_a_newcomer_is_nobodys_daughter():
    film = film_of(*[[(30, 60, 9)]] * 3, *[[(30, 60, 9), (30, 79, 8)]] * 4)
    assert not followed(film, lineage=True)[1].any()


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
    image = expose(film_of([A, B])[0], 2, 40)
    with pytest.warns(UserWarning, match="name its time axis T"):
        assert segment(image, track=True).objects.max() == 2
    with pytest.raises(ValueError, match="lineage=True needs a film"):
        segment(image, lineage=True)


def test_the_table_of_a_lineage_in_memory_and_in_chunks(tmp_path):
    options = {"axes": "TYX", "lineage": True, "spacing": (0.5, 0.5), "time_step": 10}
    result = segment(dividing(), **options)
    stored = segment_to_zarr(dividing(), tmp_path / "a", chunk=64, **options)
    for table in (result.track_table, stored.track_table):
        assert table["first_frame"].tolist() == [0, 0, 4, 4]
        mother, other = np.argsort(table["last_frame"][:2])
        assert table["last_frame"][[mother, other, 2, 3]].tolist() == [3, 7, 7, 7]
        assert table["parent_track"].tolist() == [0, 0, mother + 1, mother + 1]
        assert table["path_length"][other] == pytest.approx(7, rel=0.05)
        assert table["speed"][other] == pytest.approx(0.1, rel=0.05)
    assert np.array_equal(segment(dividing(), **result.settings).objects, result.objects)
    assert segment(dividing(), axes="TYX", objects=True).track_table is None


def read_ctc(folder):
    masks = np.array([tifffile.imread(path) for path in sorted(folder.glob("mask*.tif"))])
    rows = np.loadtxt(folder / "res_track.txt", int, ndmin=2)
    for label, first, last, parent in rows:
        assert np.flatnonzero((masks == label).any(axis=(1, 2))).tolist() == [
            *range(first, last + 1)
        ]
        assert not parent or rows[parent - 1, 2] < first
    assert masks.dtype == np.uint16 and masks.max() == len(rows)
    return rows.tolist()


def test_the_challenges_layout_has_no_gaps_and_replaces_nothing_else(tmp_path):
    film = dividing()
    film[2, :, 80:] = expose(np.zeros((64, 48)), 2, 40)
    result = segment(film, axes="TYX", lineage=True)
    for _ in range(2):
        result.save_ctc(tmp_path / "out")
    expected = [[1, 0, 1, 0], [2, 0, 3, 0], [3, 3, 7, 1], [4, 4, 7, 2], [5, 4, 7, 2]]
    assert read_ctc(tmp_path / "out/01_RES") == expected
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="other files"):
        result.save_ctc(tmp_path)


@pytest.mark.parametrize("more", [[], ["--chunked"]])
def test_the_command_gives_tracks_in_the_files_units(tmp_path, capsys, more):
    metadata = {"axes": "TYX", "finterval": 10, "unit": "um"}
    film = np.uint16(dividing())
    tifffile.imwrite(tmp_path / "a.tif", film, imagej=True, resolution=(2, 2), metadata=metadata)
    command = [
        "segment",
        str(tmp_path),
        "-r",
        "-o",
        str(tmp_path / "out"),
        "-q",
        "--lineage",
        *more,
    ]
    assert [main(command + flags) for flags in ([], ["--ctc"], ["--ctc"])] == [0, 0, 0]
    assert capsys.readouterr().out.count("0 segmented, 1 already done") == 2
    rows = list(csv.DictReader((tmp_path / "out/tracks.csv").read_text().splitlines()))
    assert [row["parent_track"] for row in rows] == ["0", "0", "2", "2"]
    assert (float(rows[0]["speed"]), rows[0]["speed_unit"]) == (
        pytest.approx(0.1, rel=0.05),
        "um/s",
    )
    assert [row[3] for row in read_ctc(tmp_path / "out/a_ctc/01_RES")] == [0, 0, 2, 2]
    assert main([word for word in command if word != "--lineage"] + ["--ctc"]) == 2
