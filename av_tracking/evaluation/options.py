"""How runs are compared with the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from av_tracking.evaluation.paths import SPACES, Paths
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import Array

STEP = 0.1  # seconds between scored instants, unless the truth's rows are further apart
MAX_INSTANTS = 1_000_000


@dataclass(frozen=True)
class Options:
    """The flags of ``av-tracking evaluate``. One left NaN or empty is derived from the tables."""

    space: str = ""
    gate: float = math.nan
    cutoff: float = math.nan
    order: float = 1.0
    window: float = 1.3
    step: float = math.nan
    start: float = math.nan
    end: float = math.nan
    block: float = 2.0
    quality: bool = False
    collar: float = 0.25

    def __post_init__(self) -> None:
        if self.space and self.space not in SPACES:
            raise unknown("space", self.space, SPACES)
        for field in fields(self):
            if isinstance(field.default, float):
                value = getattr(self, field.name)
                left_open = math.isnan(value) and math.isnan(field.default)
                if not (math.isfinite(value) or left_open):
                    raise InputError(f"{field.name} is {value}; give a finite number")
        for name in ("gate", "cutoff", "window", "step"):
            if getattr(self, name) <= 0:
                raise InputError(f"{name} is {getattr(self, name):g}; give a number above 0")
        for name, low, high in (("order", 1, 10), ("block", 0.25, 60), ("collar", 0, 5)):
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} is {getattr(self, name):g}; give {low} to {high}")
        if self.end < self.start:
            raise InputError(
                f"scoring would start at {self.start:g} s and end at {self.end:g} s; "
                "give a start and an end within the truth's times"
            )

    def completed(self, truth: Paths) -> Options:
        """These options with nothing left open. The span is the truth's, its last row included."""
        space = self.space or "xyz"
        step = max(STEP, round(truth.interval, 6)) if math.isnan(self.step) else self.step
        first, last = truth.span or (self.start, self.end)
        if math.isnan(first + last):
            raise InputError("the truth has no rows; give the start and the end of what to score")
        defaults = {"gate": SPACES[space].gate, "cutoff": SPACES[space].cutoff}
        defaults |= {"start": first, "end": round(last + step, 6)}
        open_ = {name: value for name, value in defaults.items() if math.isnan(getattr(self, name))}
        return replace(self, space=space, step=step, **open_)  # type: ignore[arg-type]

    def instants(self) -> Array:
        """Every ``step`` from ``start`` on, up to but not including ``end``."""
        steps = (self.end - self.start) / self.step
        if steps > MAX_INSTANTS:
            raise InputError(
                f"{self.start:g} to {self.end:g} s in steps of {self.step:g} s is past the limit "
                f"of {MAX_INSTANTS} instants; score a shorter span, or take a longer step"
            )
        return self.start + self.step * np.arange(max(1, round(steps)))
