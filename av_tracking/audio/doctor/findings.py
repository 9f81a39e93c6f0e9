"""What the checks report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Finding:
    """One problem, or a note if ``kind`` is ``note``. ``lines`` replace those in the rig."""

    kind: str
    text: str
    lines: tuple[str, ...] = ()


def note(text: str) -> Finding:
    return Finding("note", text)


def rig_line(key: str, numbers: ArrayLike) -> str:
    """A line of YAML. Adding 0 turns -0.0 into 0.0, and four decimals never need an exponent."""
    return f"{key}: {(np.round(np.asarray(numbers), 4) + 0).tolist()}"
