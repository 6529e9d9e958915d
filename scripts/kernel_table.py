"""Write the table of the kernels that each kind of work needs, for `runtime/ahead.py`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from napari_aitv import samples, segment

TABLE = Path(__file__).resolve().parents[1] / "src/napari_aitv/runtime/kernels.json"


def work(kind: str) -> None:
    """The kinds of `runs/first_run.py`. That of the mask comes before each of the others."""
    rng = np.random.default_rng(0)
    wide = rng.poisson(2 + 10 * np.pad(np.ones((40, 40)), 60))
    thin = samples.vessels(size=256).image
    runs: dict[str, list[tuple[np.ndarray, dict[str, Any]]]] = {
        "mask": [(wide, {})],
        "thin": [(thin, {})],
        "blur": [(thin, {"blur_sigma": 1})],
        "objects": [(wide, {"objects": True})],
        "spots": [(samples.spots(size=128).image, {"find": "spots"})],
        "filaments": [(thin, {"find": "filaments", "objects": True})],
    }
    for image, options in runs[kind]:
        result = segment(image, workers=1, **options)
        _ = result.object_table or result.class_table


def compiled_for(kind: str) -> list[list[str]]:
    """In a process whose cache is empty."""
    if kind != "mask":
        work("mask")
    with event.install_recorder("numba:compile") as recorder:
        work(kind)
    entries = []
    for _, happening in recorder.buffer:
        kernel, types = happening.data["dispatcher"], happening.data["args"]
        function = kernel.py_func
        if (
            happening.is_end
            and getattr(sys.modules[function.__module__], function.__name__, 0) is kernel
        ):
            entries.append([function.__module__, function.__name__, repr(tuple(types))])
    return [entry for entry in entries if entry[0].startswith("napari_aitv")]


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(compiled_for(sys.argv[1])))
elif __name__ == "__main__":
    table = {}
    for name in ("mask", "objects", "thin", "blur", "spots", "filaments"):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            printed = subprocess.check_output([sys.executable, __file__, name], env=environment)
        table[name] = json.loads(printed)
    TABLE.write_text(json.dumps(table, indent=1) + "\n")
