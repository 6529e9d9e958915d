"""Shortening the wait of the first run after installing, in which the kernels are compiled."""

from napari_aitv.runtime.ahead import compile_ahead
from napari_aitv.settings.implied import with_prerequisites
from napari_aitv.settings.options import BLURS, Settings


def compile_ahead_for(settings: Settings, *, threads: int) -> None:
    """The run keeps one of its `threads`, and the others' cores compile."""
    if settings.preset == "paper":
        return
    kinds = ["mask"]
    if any(settings[name] is not None for name in BLURS):
        kinds.append("blur")
    if settings.find != "regions":
        kinds.append(settings.find)
    elif with_prerequisites(settings).objects:
        kinds.append("objects")
    else:  # it may not need these, but they take the longest
        kinds.append("thin")
    compile_ahead(kinds, processes=threads - 1)
