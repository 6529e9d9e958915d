"""Loading a network's file, and running it on one tile."""

import hashlib
import json
import os
from functools import cache
from importlib.resources import files
from typing import Any

from numpy import ndarray

FOLDER = files(__package__) / "files"
_PROVIDER, _CPU = "AITV_PROVIDER", "CPUExecutionProvider"


def run(name: str, tile: ndarray, *, keeps_memory: bool) -> ndarray:
    """From float32 (Z, input, Y, X) to uint8 (Z, output, Y, X), in the calling thread alone.

    A network that `keeps_memory` is faster the next time, but holds its largest tile's for good.
    """
    import onnxruntime  # a run that makes masks alone need not wait for it

    options = onnxruntime.RunOptions()
    if not keeps_memory:
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return _session(name, os.environ.get(_PROVIDER) or _CPU).run(None, {"image": tile}, options)[0]


@cache
def _session(name: str, provider: str) -> Any:
    import onnxruntime

    # onnxruntime would pass over a provider that it lacks, and the user would never know.
    if provider not in (available := onnxruntime.get_available_providers()):
        raise ValueError(
            f"{_PROVIDER} is {provider!r}, but this onnxruntime has {', '.join(available)}. Name "
            "one of those, or install a build that has it, such as onnxruntime-gpu."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(
        _contents(name), options, list(dict.fromkeys([provider, _CPU]))
    )


def _contents(name: str) -> bytes:
    path, mend = FOLDER / f"{name}.onnx", "Install napari-aitv again."
    try:
        contents = path.read_bytes()
        expected = json.loads((FOLDER / f"{name}.json").read_bytes())["sha256"]
    except (OSError, ValueError, KeyError) as error:
        raise OSError(f"The network {path} is missing or unreadable ({error}). {mend}") from None
    if hashlib.sha256(contents).hexdigest() != expected:
        raise OSError(f"The network {path} is damaged: its checksum is wrong. {mend}")
    return contents
