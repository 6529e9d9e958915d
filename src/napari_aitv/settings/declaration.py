"""How an option is declared. Its flag, its control and its row of the manual follow from that."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from napari_aitv.runtime.validation import Check, flag, one_of


class Group(Enum):
    MAIN = "Classes"
    AXES = "Volume and channels"
    BLUR = "Blur"
    RECORDING = "Corrections"
    OBJECTS = "Objects"
    ADVANCED = "Advanced"


class Form(Enum):
    """How a value is typed."""

    FLAG = auto()
    """On or off, and perhaps a third state that `choices` names."""
    CHOICE = auto()
    WHOLE = auto()
    NUMBER = auto()
    NUMBERS = auto()
    WHOLE_OR_WORD = auto()
    TEXT = auto()
    TEXTS = auto()
    IMAGE = auto()


@dataclass(frozen=True)
class Option:
    group: Group
    form: Form
    check: Check
    meaning: str
    caption: str | None = None
    """Of its control. Without one, the widget has a control that is made for the option."""
    choices: Mapping[str, Any] | None = None
    """The values on offer, by their captions."""
    parts: tuple[str, ...] = ()
    """Names for the numbers, if there is a fixed count of them."""
    after_smoothing: bool = False
    """It acts after the smoothing, and so can change without a second one."""
    needs: str | None = None
    """The option that must be on for this one to apply."""

    def field(self, default: Any) -> Any:
        return dataclasses.field(default=default, metadata={"option": self})


def option(default: Any, group: Group, form: Form, check: Check, meaning: str, **more: Any) -> Any:
    return Option(group, form, check, meaning, **more).field(default)


def switch(default: bool | None, group: Group, caption: str, meaning: str, **more: Any) -> Any:
    """On or off; with a default of None, also automatic."""
    choices = {"Automatic": None, "On": True, "Off": False} if default is None else None
    return Option(group, Form.FLAG, flag, meaning, caption, choices, **more).field(default)


def choice(choices: dict[str, Any], group: Group, caption: str, meaning: str, **more: Any) -> Any:
    """One of some words. The first is the default."""
    check = one_of(*(word for word in choices.values() if word is not None))
    declared = Option(group, Form.CHOICE, check, meaning, caption, choices, **more)
    return declared.field(next(iter(choices.values())))
