"""What the versions of OME-Zarr say of a pyramid: its axes, and where its finest level lies."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.6")
_LETTERS = {"time": "T", "channel": "C"}
_ALONG_THE_AXES = ("identity", "scale", "translation")


@dataclass(frozen=True)
class Grid:
    axes: str
    units: list[str | None]
    scale: np.ndarray
    origin: np.ndarray


def finest_grid(attributes: dict[str, Any]) -> Grid:
    pyramid = attributes["multiscales"][0]
    version = str(attributes.get("version") or pyramid.get("version") or "0.4")
    if ".".join(version.split(".")[:2]).partition("rc")[0].partition("-")[0] not in _VERSIONS:
        raise ValueError(
            f"it is OME-Zarr {version}, and only {_VERSIONS[0]} to {_VERSIONS[-1]} are read; "
            "upgrade napari-aitv, or write it in one of those versions."
        )
    own = pyramid["datasets"][0].get("coordinateTransformations", [])
    shared = pyramid.get("coordinateTransformations", [])
    described = pyramid.get("axes", "tczyx")
    if "coordinateSystems" in pyramid:
        described, shared = _named_system(pyramid, own, shared)
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in described]

    scale, origin = np.ones(len(axes)), np.zeros(len(axes))
    for step in _flattened([*own, *shared]):
        if not _is_along_the_axes(step):
            raise ValueError(
                f"its pixels are placed by a transformation of type {step.get('type')!r} that is "
                "not read; write it with a scale and a translation in its metadata."
            )
        scale = scale * step.get("scale", 1)
        origin = origin * step.get("scale", 1) + step.get("translation", 0)
    letters = "".join(_LETTERS.get(a.get("type", ""), a["name"][0].upper()) for a in axes)
    return Grid(axes=letters, units=[a.get("unit") for a in axes], scale=scale, origin=origin)


def _named_system(
    pyramid: dict[str, Any], own: list[Any], shared: list[Any]
) -> tuple[Any, list[Any]]:
    """From 0.6 on, transformations lead to named systems. Its axes, and the step to the last."""
    systems = {system["name"]: system["axes"] for system in pyramid["coordinateSystems"]}
    name = _name(own[-1].get("output")) if own else None
    axes = systems.get(name) or next(iter(systems.values()))
    for step in (step for step in shared if _name(step.get("input")) == name):
        further = systems.get(_name(step.get("output")), ())
        if len(further) == len(axes) and all(map(_is_along_the_axes, _flattened([step]))):
            return further, [step]
        warnings.warn(
            f"Its transformation of type {step.get('type')!r} is not applied; sizes are those "
            f"of its coordinate system {name!r}.",
            stacklevel=2,
        )
    return axes, []


def _name(system: Any) -> str | None:
    return system.get("name") if isinstance(system, dict) else system


def _flattened(steps: list[Any]) -> Iterator[dict[str, Any]]:
    for step in steps:
        yield from (
            _flattened(step["transformations"])
            if "transformations" in step and step["type"] == "sequence"
            else [step]
        )


def _is_along_the_axes(step: dict[str, Any]) -> bool:
    return step.get("type", "identity") in _ALONG_THE_AXES and "path" not in step
