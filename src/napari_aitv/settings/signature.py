"""The options in the signatures and docstrings of the public functions."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from napari_aitv.settings.options import OPTIONS, Settings

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(function: Function) -> Function:
    """Show the fields of `Settings` in place of `**options`, for `help` and tab completion."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    fields = [
        field for field in dataclasses.fields(Settings) if field.name not in signature.parameters
    ]
    extra = [
        inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default) for f in fields
    ]
    function.__signature__ = signature.replace(parameters=own + extra)  # type: ignore[attr-defined]
    entries = "".join(
        f"\n    {field.name}\n        {OPTIONS[field.name].meaning}" for field in fields
    )
    function.__doc__ = f"{function.__doc__}\n    Other Parameters\n    ----------------{entries}\n"
    return function
