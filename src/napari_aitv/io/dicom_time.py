"""When the frames of a DICOM image were taken."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pydicom.valuerep import DT

from napari_aitv.io.dicom_geometry import Frame, lookup
from napari_aitv.io.units import seconds, usual_step


def time_step(frames: Sequence[Frame]) -> float | None:
    """In seconds, from the frames at one position, by the first attribute that tells them apart."""
    first = frames[0][0]
    between = first.get("FrameTime") or np.median(np.ravel(first.get("FrameTimeVector") or 0)[-9:])
    if step := seconds(between, "ms"):
        return step
    for group, name, to_seconds in (
        ("", "FrameReferenceTime", _milliseconds),
        ("", "TriggerTime", _milliseconds),
        ("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", _milliseconds),
        ("FrameContentSequence", "FrameAcquisitionDateTime", _date_and_time),
        ("", "AcquisitionTime", lambda time: _date_and_time(f"20000101{time}")),
    ):
        values = [lookup(frame, group, name) if group else frame[0].get(name) for frame in frames]
        with suppress(TypeError, ValueError, AttributeError):  # absent, or malformed
            if step := seconds(usual_step([to_seconds(value) for value in values])):
                return step
    return None


def _milliseconds(value: Any) -> float:
    return float(value) / 1000


def _date_and_time(value: Any) -> float:
    return (DT(value).replace(tzinfo=None) - DT("20000101")).total_seconds()
