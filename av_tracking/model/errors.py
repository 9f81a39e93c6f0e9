"""The one exception that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the thing, the value and the mend."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one or else all of them."""
    known = list(known)
    near = get_close_matches(str(name), known, n=1)
    mend = f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(known) or '(none)'}"
    return InputError(f"unknown {what} {name!r}; {mend}")
