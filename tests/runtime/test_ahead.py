import inspect
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest

from napari_aitv import Settings
from napari_aitv.runs.first_run import compile_ahead_for
from napari_aitv.runtime import ahead
from napari_aitv.settings.kinds import KINDS

TABLE = ahead.kernel_table()


@pytest.mark.parametrize("kind", TABLE)
def test_the_table_names_kernels_as_they_are(kind):
    """If it does not, run scripts/kernel_table.py."""
    assert TABLE[kind]
    for entry in TABLE[kind]:
        parameters = inspect.signature(ahead.kernel_of(entry).py_func).parameters
        assert len(ahead.argument_types(entry)) == len(parameters), entry


def test_no_process_starts_for_what_is_compiled(monkeypatch):
    for entry in TABLE["mask"]:
        ahead.kernel_of(entry).compile(ahead.argument_types(entry))
    monkeypatch.setattr(ahead, "_begun", set())
    monkeypatch.setattr(subprocess, "Popen", start := Mock())
    ahead.compile_ahead(["mask"], processes=1)
    start.assert_not_called()


@pytest.mark.parametrize("find", KINDS)
def test_each_kind_of_search_has_its_kernels_listed(find, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "napari_aitv.runs.first_run.compile_ahead", lambda kinds, processes: asked.extend(kinds)
    )
    compile_ahead_for(Settings(find=find), threads=2)
    assert set(asked) <= TABLE.keys() and (find == "regions" or find in asked)


def test_a_run_loads_what_another_process_compiled(tmp_path):
    code = """
import subprocess
import numpy as np
from napari_aitv.recording import structure
from napari_aitv.runtime import ahead

entry = next(entry for entry in ahead.kernel_table()["mask"] if entry[1] == "halve")
ahead.kernel_table = lambda: {"mask": [entry]}
start, started = subprocess.Popen, []
subprocess.Popen = lambda *given, **named: started.append(start(*given, **named)) or started[-1]
ahead.compile_ahead(["mask"], processes=1)
status = started[0].wait()
structure.binned(np.ones((1, 4, 4), np.float32), 2)
print(status, len(structure.halve.stats.cache_hits), len(structure.halve.stats.cache_misses))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["0", "1", "0"]
