from dataclasses import dataclass

import pytest

from av_tracking.model.errors import InputError
from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class Example(Settings):
    section = "example"

    wait: float = setting(0.1, "How long.", unit="s", range=(0, 1))
    count: int = setting(3, "How many.")
    enabled: bool = setting(True, "Whether.")
    method: str = setting("a", "Which.", choices=("a", "b"))
    sectors: tuple[float, ...] = setting((), "Where.")


def test_text_becomes_typed_values():
    given = {"wait": "0.5", "count": "4", "enabled": "False", "method": "b", "sectors": "[1, -2.5]"}
    assert Example().updated(given) == Example(0.5, 4, False, "b", (1.0, -2.5))


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("wait", 2, "out of range; use 0 to 1 s"),
        ("wait", "nan", "not a number"),
        ("wait", True, "not a number"),
        ("count", 1.5, "not a whole number"),
        ("enabled", "maybe", "not true or false"),
        ("method", "c", "not one of a, b"),
        ("sectors", 3, "not a list of numbers"),
        ("wiat", 0.1, "did you mean 'example.wait'"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(name, value, complaint):
    with pytest.raises(InputError, match=complaint):
        Example().updated({name: value})
