"""A ``tracks.csv`` of any length, thinned to what a page can show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from av_tracking.evaluation.report.charts import COLOURS
from av_tracking.evaluation.report.markup import Markup, tag
from av_tracking.model.geometry import Array

MAX_SLOTS = 1500  # over the whole recording: more than a chart has pixels
MIN_SLOT = 0.15  # seconds; longer than the time between rows, so no slot of a track is empty
MAX_STRIDE = 1.0  # seconds; a line between samples further apart would invent a path
_MAX_OTHERS = 5000  # samples of all those who have no colour of their own
_CHUNK = 20_000  # rows read at once
_COLUMNS = ("t", "id", "track", "x", "y", "z", "sigma_x", "sigma_y", "speaking")


@dataclass(frozen=True)
class Who:
    """How one person, or all who are too many to tell apart, appear throughout the page."""

    key: str
    name: str
    colour: str

    def group(self, *children: object, element: str = "g", style: str = "") -> Markup:
        return tag(element, *children, class_=f"{self.colour} {style}", data_person=self.key)

    def badge(self) -> Markup:
        return self.group(self.name, element="span", style="key")


OTHERS = Who("others", "Others", "others")


def cast(ids: Sequence[int]) -> dict[int, Who]:
    """Colours for the people with these ids, until the colours run out."""
    coloured = sorted(ids[:COLOURS])
    return {id_: Who(str(id_), f"Person {id_}", f"c{n}") for n, id_ in enumerate(coloured)}


@dataclass(frozen=True, eq=False)
class Trail:
    """One sample for each time slot, ``slot`` seconds long, in which a person was tracked.

    ``deviation`` is the horizontal one, in metres. ``speech`` is the share of the slot spent
    speaking. ``joined`` says that a sample continues the track of the one before it.
    """

    who: Who
    slot: float
    times: Array
    positions: Array
    deviation: Array
    speech: Array
    joined: Array


def read_trails(path: Path, duration: float, people: dict[int, Who]) -> list[Trail]:
    """A trail for each of the ``people``, and one for everybody else."""
    slot = max(MIN_SLOT, duration / MAX_SLOTS)
    samples = np.empty((0, len(_COLUMNS) + 1))
    for rows in _chunks(path):
        samples = _thin(np.vstack([samples, np.column_stack([rows, np.ones(len(rows))])]), slot)
    groups = {who: samples[samples[:, 1] == id_] for id_, who in people.items()}
    others = samples[~np.isin(samples[:, 1], list(people))]
    groups[OTHERS] = others[:: 1 + len(others) // _MAX_OTHERS]
    return [_trail(who, group, slot) for who, group in groups.items() if len(group)]


def _chunks(path: Path) -> Iterator[Array]:
    with path.open(encoding="utf-8") as file:
        header = file.readline().strip().split(",")
        while lines := list(islice(file, _CHUNK)):
            columns = [header.index(name) for name in _COLUMNS]
            rows = np.loadtxt(lines, delimiter=",", usecols=columns, ndmin=2)
            yield rows[np.isfinite(rows).all(axis=1)]


def _thin(rows: Array, slot: float) -> Array:
    """The first row of each person in each slot, with the last two columns summed over it."""
    keys = rows[:, 1] + 1j * np.floor(rows[:, 0] / slot)  # sorts by person, then by slot
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    samples = rows[first]
    for column in (-2, -1):
        samples[:, column] = np.bincount(group, rows[:, column])
    return samples


def _trail(who: Who, samples: Array, slot: float) -> Trail:
    times, _, labels, x, y, z, sigma_x, sigma_y, speaking, count = samples.T
    joined = (np.diff(labels) == 0) & (np.abs(np.diff(times)) < min(MAX_STRIDE, 3 * slot))
    positions, deviation = np.column_stack([x, y, z]), np.hypot(sigma_x, sigma_y)
    return Trail(who, slot, times, positions, deviation, speaking / count, np.append(False, joined))
