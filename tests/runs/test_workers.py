from unittest.mock import Mock

import numpy as np
import pytest
import tifffile
from scenes import noisy_discs

from napari_aitv import Settings
from napari_aitv.runs.batch import side_by_side
from napari_aitv.runs.batch.command import main
from napari_aitv.runs.batch.worker import Worker
from napari_aitv.stack.arrange import open_stack

IMAGE = noisy_discs()[0]


class Watched(Worker):
    """Ready at once, so that a short batch uses it."""

    def __init__(self):
        super().__init__()
        assert self.is_ready.wait(120)
        self.answers = []

    def segment(self, stack, settings):
        self.answers.append(super().segment(stack, settings))
        return self.answers[-1]


def run_folder(folder, output, workers):
    flags = ["-o", str(output), "-q", "--objects", f"--workers={workers}"]
    status = main(["segment", str(folder), *flags])
    return status, {path.name: path.read_bytes() for path in output.iterdir()}


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_worker_changes_no_file_and_no_message(tmp_path, monkeypatch, capsys, is_killed):
    (folder := tmp_path / "in").mkdir()
    tifffile.imwrite(folder / "z.tif", np.full((40, 40), np.nan, np.float32))
    for number in range(9):
        tifffile.imwrite(folder / f"b{number}.tif", np.roll(IMAGE, 9 * number, axis=0))
    alone = run_folder(folder, tmp_path / "one", workers=1), capsys.readouterr()

    worker = Watched()
    if is_killed:
        worker.kill()
    monkeypatch.setattr(side_by_side, "Worker", lambda: worker)
    monkeypatch.setattr(side_by_side, "_IMAGES_PER_WORKER", 1)
    assert (run_folder(folder, tmp_path / "two", workers=2), capsys.readouterr()) == alone
    assert worker.answers and any(worker.answers) != is_killed
    assert worker.segment(open_stack(IMAGE, None, Settings()), Settings()) is None  # it has ended


@pytest.mark.parametrize(
    ("n_left", "has_room", "n_workers"), [(9, True, 1), (1, True, 0), (9, False, 0)]
)
def test_workers_start_only_with_work_and_memory(monkeypatch, n_left, has_room, n_workers):
    monkeypatch.setattr(side_by_side, "Worker", start := Mock())
    monkeypatch.setattr(side_by_side, "fits", lambda needed: has_room)
    with side_by_side.SideBySide(2, n_images=200) as lanes:
        for _ in range(n_left):
            lanes.start(lambda job: None, lambda ending: None)
    assert start.call_count == n_workers
