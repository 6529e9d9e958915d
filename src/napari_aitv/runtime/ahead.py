"""Compiling ahead on the other cores, while a first run compiles what it meets first.

numba compiles one kernel at a time in a process. So other processes work back from the last kernel
that the run will need, and leave each in the cache on disk. `scripts/kernel_table.py` lists them.
"""

import atexit
import gc
import json
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

_MOST_PROCESSES = 4
_begun: set[str] = set()

Entry = Sequence[str]
"""A kernel's module and name, and the types of its arguments."""


def kernel_table() -> dict[str, list[Entry]]:
    """For each kind of work, its kernels in the order of their first use."""
    return json.loads(files(__package__).joinpath("kernels.json").read_bytes())


def compile_ahead(kinds: Sequence[str], *, processes: int) -> None:
    """The last kind comes first. It returns at once, and passes over what is compiled already."""
    kinds = [kind for kind in kinds if kind not in _begun]
    if not kinds or processes < 1 or getattr(sys, "frozen", False):
        return
    _begun.update(kinds)
    table = kernel_table()
    entries = dict.fromkeys(tuple(entry) for kind in kinds for entry in table.get(kind, ()))
    missing = [entry for entry in reversed(entries) if _is_missing(entry)]
    count = min(processes, _MOST_PROCESSES, len(missing))
    for number in range(count):
        command = [sys.executable, "-P", "-m", __name__, json.dumps(missing[number::count])]
        with suppress(OSError):  # the run then compiles them itself
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_end, process)


def kernel_of(entry: Entry) -> Any:
    return getattr(import_module(entry[0]), entry[1])


def argument_types(entry: Entry) -> tuple[Any, ...]:
    from numba.core.sigutils import normalize_signature

    return normalize_signature(entry[2])[0]


def _is_missing(entry: Entry) -> bool:
    """From a cache that is in use."""
    kernel = kernel_of(entry)
    folder = kernel.stats.cache_path
    stem = f"{Path(kernel.py_func.__code__.co_filename).stem}.{entry[1]}"
    return folder is not None and not any(Path(folder).glob(f"{stem}-*.nbi"))


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


if __name__ == "__main__":
    gc.disable()  # a tenth of the time, for a process that soon ends
    for each in json.loads(sys.argv[1]):
        kernel_of(each).compile(argument_types(each))
