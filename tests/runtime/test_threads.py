import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scenes import noisy_discs

from napari_aitv import samples, segment

VESSELS = samples.vessels().image
VOLUME = noisy_discs((10, 128, 160))[0]


@pytest.fixture(autouse=True)
def small_jobs_are_shared_too(monkeypatch):
    monkeypatch.setattr("napari_aitv.runtime.team._SMALLEST_SHARE", 2**13)
    monkeypatch.setattr("napari_aitv.smoothing.fast._BAND", (2**13, 2**21))


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (VESSELS, {}),
        (VESSELS, {"blur_sigma": 1}),
        (VESSELS, {"psf": np.eye(13) + 0.01, "lam": 20}),
        (VOLUME, {}),
        (VOLUME, {"slicewise": True, "background": 50}),
        (samples.colour().image, {"n_classes": 6}),
        (VOLUME, {"objects": True}),
        (samples.spots().image, {"find": "spots"}),
        (VESSELS, {"find": "filaments", "objects": True}),
    ],
    ids=["plane", "blur", "fft", "volume", "slices", "colour", "objects", "spots", "filaments"],
)
def test_the_result_does_not_depend_on_the_workers(image, options):
    alone, together = (segment(image, workers=n, **options) for n in (1, 5))
    np.testing.assert_array_equal(alone.labels, together.labels)
    np.testing.assert_array_equal(alone.objects, together.objects)
    np.testing.assert_array_equal(alone.smoothed, together.smoothed)


def test_a_run_owes_nothing_to_the_one_before():
    first = segment(VESSELS)
    smoothed = first.smoothed.copy()
    segment(VESSELS[::-1] * 3)
    np.testing.assert_array_equal(first.smoothed, smoothed)
    np.testing.assert_array_equal(segment(VESSELS).smoothed, smoothed)


def test_two_calls_at_once():
    expected = [segment(image).labels for image in (VESSELS, VOLUME)]
    with ThreadPoolExecutor(4) as pool:
        for number, result in enumerate(pool.map(segment, [VESSELS, VOLUME] * 4)):
            np.testing.assert_array_equal(result.labels, expected[number % 2])


@pytest.mark.parametrize("workers", [1, 3])
def test_workers_caps_the_threads_and_none_outlives_the_call(workers):
    before, seen = threading.active_count(), []
    segment(VOLUME, workers=workers, progress=lambda *_: seen.append(threading.active_count()))
    assert before + (workers > 1) <= max(seen) <= before + workers - 1
    assert threading.active_count() == before


def test_progress_rises_to_one_in_each_stage():
    calls = []
    segment(VOLUME, slicewise=True, progress=lambda *call: calls.append(call))
    for stage in ("Smoothing", "Labelling"):
        fractions = [fraction for name, fraction in calls if name == stage]
        assert fractions == sorted(fractions) and (fractions[0], fractions[-1]) == (0, 1)


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_raising_in_progress_cancels_at_once(preset):
    calls = []

    def cancel(stage, fraction):
        if stage == "Smoothing" and (fraction > 0 or calls):
            calls.append(fraction)
            raise InterruptedError

    with pytest.raises(InterruptedError):
        segment(VOLUME, slicewise=True, preset=preset, progress=cancel)
    assert len(calls) == 1 and calls[0] < 0.3
