"""Settings, declared once. Validation, ROS parameters and the reference page all come from here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

from av_tracking.model.errors import InputError, unknown

Value = bool | int | float | str | tuple[float, ...]
V = TypeVar("V", bound=Value)
S = TypeVar("S", bound="Settings")

_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "a list of numbers",
}


@dataclass(frozen=True)
class Declaration:
    """One setting. Its type is its default's; a ``live`` one may change while its stage runs."""

    default: Value
    help: str
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False

    def parse(self, name: str, given: object) -> Value:
        """``given``, typed or as text, as a valid value."""
        kind = type(self.default)
        try:
            value = _convert(given, kind)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"setting {name}: {given!r} is not {_EXPECTED[kind]}") from None
        if self.choices and value not in self.choices:
            raise InputError(f"setting {name}: {given!r} is not one of {', '.join(self.choices)}")
        if self.range is not None and not isinstance(value, str):
            low, high = self.range
            if not all(low <= n <= high for n in (value if isinstance(value, tuple) else (value,))):
                allowed = f"{low:g} to {high:g} {self.unit}".strip()
                raise InputError(f"setting {name}: {given!r} is out of range; use {allowed}")
        return value


def setting(
    default: V,
    help: str,
    *,
    unit: str = "",
    range: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> V:
    """Declare a field of a :class:`Settings` class."""
    declaration = Declaration(default, help, unit, range, choices, live)
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class Settings:
    """One stage's settings, always valid. Users name each as ``section.field``."""

    section: ClassVar[str]

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            value = declaration.parse(f"{self.section}.{name}", getattr(self, name))
            object.__setattr__(self, name, value)

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {each.name: each.metadata["declaration"] for each in fields(cls)}

    def updated(self: S, values: Mapping[str, Any]) -> S:
        """A copy with these fields changed."""
        known = self.declarations()
        for name in values:
            if name not in known:
                names = (f"{self.section}.{each}" for each in known)
                raise unknown("setting", f"{self.section}.{name}", names)
        return replace(self, **values)


def _convert(given: Any, kind: type) -> Value:
    if kind is bool:
        return _WORDS[str(given).lower()]
    if kind is str:
        if not isinstance(given, str):
            raise TypeError
        return given
    if kind is tuple:
        items = given.strip("[] ").replace(",", " ").split() if isinstance(given, str) else given
        return tuple(_number(item) for item in items)
    number = _number(given)
    if kind is int and not number.is_integer():
        raise ValueError
    return int(number) if kind is int else number


def _number(given: Any) -> float:
    if isinstance(given, bool) or not math.isfinite(number := float(given)):
        raise ValueError
    return number
