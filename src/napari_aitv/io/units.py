"""Lengths and times, under the names that files give them."""

from math import isfinite
from typing import Any

import numpy as np

METRES = {
    "pm": 1e-12, "angstrom": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1,
    "inch": 0.0254, "m": 1.0,
}  # fmt: skip
FULL_NAMES = {
    "pm": "picometer", "nm": "nanometer", "um": "micrometer", "mm": "millimeter",
    "cm": "centimeter", "dm": "decimeter", "m": "meter",
}  # fmt: skip
_LENGTH_NAMES = {
    **{unit: unit for unit in METRES},
    **{name: unit for unit, name in FULL_NAMES.items()},
    **{"micron": "um", "å": "angstrom", "ångström": "angstrom", "in": "inch", "inches": "inch"},
}
_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-12: "ps picosecond", 1e-9: "ns nsec nanosecond", 1e-6: "us usec microsecond",
        1e-3: "ms msec millisecond", 1.0: "s sec second", 60.0: "min minute",
        3600.0: "h hr hour", 86400.0: "d day",
    }.items()
    for name in names.split()
}  # fmt: skip
_SPELLINGS = {
    "\\u00b5": "u", "µ": "u", "μ": "u", "\\u00c5": "å", "\\u212b": "å", "metre": "meter",
}  # fmt: skip


def unit_named(name: Any) -> str | None:
    """A key of `METRES`, or None for anything that is no length."""
    return _looked_up(name, _LENGTH_NAMES)


def means_pixels(name: Any) -> bool:
    return str(name).strip().strip('"').lower() in ("px", "pix", "pixel", "pixels")


def positive(value: Any) -> float | None:
    """Files write "unknown" as 0, NaN, an empty text or nothing."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if isfinite(number) and number > 0 else None


def seconds(step: Any, unit: Any = None) -> float | None:
    """None unless the step is a time. Without a unit, every format means seconds."""
    step = positive(step)
    factor = _looked_up(unit or "s", _SECONDS)
    return float(f"{step * factor:.7g}") if step and factor else None


def usual_step(moments: Any) -> float | None:
    """The median, so that one pause in a recording does not count."""
    return positive(np.median(np.diff(moments))) if len(moments) > 1 else None


def _looked_up(name: Any, table: dict[str, Any]) -> Any:
    word = str(name).strip().strip('"').lower()
    for written, plain in _SPELLINGS.items():
        word = word.replace(written, plain)
    return table.get(word) or (table.get(word.removesuffix("s")) if len(word) > 2 else None)
