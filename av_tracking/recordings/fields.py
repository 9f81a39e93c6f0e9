"""Typed access to a YAML mapping, with errors that say where in the file the mistake is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import Array
from av_tracking.model.settings import Declaration, V

_LARGEST = 1e12  # of any number: far above every length and pixel, and safe to square


class Fields:
    """The mapping found at ``where``. If ``known`` is given, it may have only those keys."""

    def __init__(self, content: object, where: str, known: Iterable[str] | None = None) -> None:
        self.where = where
        if not isinstance(content, Mapping):
            raise self.error(f"expected lines of 'key: value', not {content!r:.60}")
        self.content = {str(key): value for key, value in content.items() if value is not None}
        if known is not None:
            known = list(known)
            for key in content:
                if key not in known:
                    raise self.error(str(unknown("key", key, known)))

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"{key!r} is missing; add it")
        return self.content[key]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def child(self, key: str, known: Iterable[str] | None = None) -> Fields:
        """The mapping under ``key``; an empty one if there is none."""
        return Fields(self.content.get(key, {}), f"{self.where}: {key}", known)

    def get(
        self,
        key: str,
        default: V,
        *,
        range: tuple[float, float] | None = None,
        choices: tuple[str, ...] = (),
    ) -> V:
        """The value of ``key``, which must be of the type of ``default``."""
        if key not in self:
            return default
        try:
            value: Any = Declaration(default, "", range=range, choices=choices).parse(
                key, self[key]
            )
        except InputError as error:
            raise self.error(str(error).removeprefix("setting ")) from None
        return value  # type: ignore[no-any-return]

    def numbers(self, key: str, *shape: int, default: Any = None) -> Array:
        """Finite numbers in nested lists of this shape, where -1 stands for any length."""
        given = self[key] if default is None else self.content.get(key, default)
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        fits = values.ndim == len(shape) and all(
            wanted in (-1, found) for wanted, found in zip(shape, values.shape, strict=True)
        )
        if not fits or not np.isfinite(values).all():
            lists = "lists of ".join("" if length < 0 else f"{length} " for length in shape)
            wanted = f"a list of {lists}numbers" if shape else "a number"
            raise self.error(f"{key} must be {wanted} with decimal points, not {given!r:.60}")
        if (np.abs(values) > _LARGEST).any():
            raise self.error(f"{key} {given!r:.60} is past the limit of {_LARGEST:g}; check it")
        return values
