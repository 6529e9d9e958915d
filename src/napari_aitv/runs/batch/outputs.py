"""What a batch keeps of a result. It holds plain values, so it can come from another process."""

from dataclasses import dataclass, fields
from typing import Any

from napari_aitv.analysis.measurements.tables import Table
from napari_aitv.runs.in_memory import run_on
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, kw_only=True)
class Outputs:
    labels: Any
    """The objects if there are any, and else the classes."""
    cells: Any
    class_table: Table
    object_table: Table | None
    track_table: Table | None
    settings: Settings
    photons: float | None
    corrections: dict[str, str]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, result: Any, *, labels: Any) -> "Outputs":
        """Of a run in memory or in chunks."""
        names = (field.name for field in fields(cls) if field.name != "labels")
        return cls(labels=labels, **{name: getattr(result, name) for name in names})


def outputs_in_memory(stack: Stack, settings: Settings, job: Job) -> Outputs:
    result = run_on(stack, settings, job)
    return Outputs.of(result, labels=result.labels if result.objects is None else result.objects)
