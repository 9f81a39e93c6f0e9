"""A run's tracks.csv, WAVs and summary.json, written in bounded memory.

Who a track is may be revised until the run ends, so rows and voices wait on disk until then.
"""

import csv
import json
import math
import platform
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from av_tracking import __version__
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import spherical
from av_tracking.model.readings import AudioBlock
from av_tracking.model.tracks import Identity, TrackSet, Voice
from av_tracking.recordings.results.identities import IdentityLedger
from av_tracking.recordings.results.voices import Turn, VoiceSpool

FORMAT = 1
FILES = ("tracks.csv", "speaker_[0-9]*.wav", "summary.json", "report.html", "evaluation.json")
COLUMNS = (
    *("t", "id", "x", "y", "z", "track", "vx", "vy", "vz", "azimuth", "elevation"),
    *("existence", "speaking", "sigma_x", "sigma_y", "sigma_z"),
)
_LONGEST_STEP = 0.5  # seconds between rows, past which the time between them is not counted

Row = dict[str, str]


def spare_inputs(inputs: Sequence[Path], folder: Path) -> None:
    """Refuse a folder in which the results would take the place of an input."""
    replaced = {path.resolve() for pattern in FILES for path in folder.glob(pattern)}
    for path in inputs:
        if path.resolve() in replaced:
            raise InputError(f"the results would replace the input {path}; choose another --out")


@dataclass
class _Person:
    id: int
    first_seen: float
    last_seen: float
    speaking_seconds: float = 0.0
    turns: list[Turn] = field(default_factory=list)


class ResultWriter:
    """Takes a run's outputs into the empty ``folder``. Times are written from ``start``."""

    def __init__(self, folder: Path, frame: str, start: float) -> None:
        self._folder, self._frame, self._start = folder, frame, start
        self._scratch = folder / "spool"
        self._scratch.mkdir()
        self._rows = (self._scratch / "rows.csv").open("w+", newline="")
        self._voices = VoiceSpool(self._scratch)
        self._identities = IdentityLedger()
        self._first_rows: dict[int, float] = {}
        self._last_rows: dict[int, float] = {}
        self._end = self._audio_end = start
        self._rate = 0

    def add(self, item: object) -> None:
        """Take a TrackSet, a Voice or an Identity, and ignore any other output.

        An AudioBlock of the separated array gives the WAVs its rate and their length.
        """
        if isinstance(item, TrackSet):
            self._add_tracks(item)
        elif isinstance(item, Identity):
            self._identities.add(item)
        elif isinstance(item, AudioBlock):
            self._rate, self._audio_end = item.rate, max(self._audio_end, item.end)
        elif type(item) is Voice:
            self._voices.add(item)

    def finish(
        self,
        inputs: Sequence[str],
        settings: Mapping[str, Mapping[str, Any]],
        warnings: Sequence[str],
        drops: Mapping[str, Mapping[str, int]],
        cpu_seconds: Mapping[str, float],
    ) -> dict[str, Any]:
        """Write the files and return the summary. The mappings are by node."""
        people = [self._describe(person) for person in self._write_tracks()]
        shutil.rmtree(self._scratch)
        versions = {"av_tracking": __version__, "python": platform.python_version()}
        summary = {
            "format": FORMAT,
            "versions": versions | {"numpy": np.__version__, "scipy": scipy.__version__},
            "frame": self._frame,
            "inputs": list(inputs),
            "start_time": self._start,
            "duration": round(max(self._end, self._audio_end) - self._start, 4),
            "people": people,
            "settings": settings,
            "warnings": list(dict.fromkeys(warnings)),
            "drops": {node: dict(counts) for node, counts in drops.items() if counts},
            "cpu_seconds": {node: round(seconds, 4) for node, seconds in cpu_seconds.items()},
        }
        (self._folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        return summary

    def _add_tracks(self, tracks: TrackSet) -> None:
        self._frame, self._end = tracks.frame, max(self._end, tracks.time)
        time = round(tracks.time - self._start, 4)
        for track in tracks.tracks:
            self._first_rows.setdefault(track.label, time)
            self._last_rows[track.label] = time
            angles = np.degrees(spherical(track.position)[:2])
            sigmas = np.sqrt(np.maximum(track.covariance.diagonal()[:3], 0))
            cells = [
                *(f"{time:.4f}", "", *(f"{value:.4f}" for value in track.position)),
                *(str(track.label), *(f"{value:.3f}" for value in (*track.velocity, *angles))),
                *(f"{track.existence:.3f}", str(int(track.speaking))),
                *(f"{value:.4f}" for value in sigmas),
            ]
            self._rows.write(",".join(cells) + "\n")

    def _instants(self) -> Iterator[tuple[float, list[Row]]]:
        self._rows.seek(0)
        for time, rows in groupby(csv.DictReader(self._rows, COLUMNS), key=lambda row: row["t"]):
            yield float(time), list(rows)

    def _write_tracks(self) -> list[_Person]:
        """Number the people; each gets one row an instant: a speaking track's, else the newest."""
        people: dict[tuple[int, int], _Person] = {}
        with self._rows, (self._folder / "tracks.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            writer.writeheader()
            for time, rows in self._instants():
                chosen = {}
                for row in sorted(rows, key=lambda row: (row["speaking"], int(row["track"]))):
                    label = int(row["track"])
                    known = self._identities.person(label, self._start + time)
                    chosen[known, 0 if known else label] = row
                for key, row in sorted(chosen.items(), key=lambda pair: int(pair[1]["track"])):
                    person = people.setdefault(key, _Person(len(people) + 1, time, time))
                    self._follow(person, time, int(row["track"]), row["speaking"] == "1")
                    writer.writerow(row | {"id": str(person.id)})
        return list(people.values())

    def _follow(self, person: _Person, time: float, label: int, speaking: bool) -> None:
        """Extend the person's turns; one that opens or closes a track takes its whole voice."""
        step, now = time - person.last_seen, self._start + time
        joined = bool(person.turns) and 0 < step < _LONGEST_STEP
        if joined and speaking:
            person.speaking_seconds += step
        if not joined or person.turns[-1].label != label:
            if joined:
                person.turns[-1].end = now
            person.turns.append(
                Turn(label, -math.inf if time == self._first_rows[label] else now, now)
            )
        person.turns[-1].end = math.inf if time == self._last_rows[label] else now
        person.last_seen = time

    def _describe(self, person: _Person) -> dict[str, Any]:
        """The person's entry in the summary; writes their voice, if they have one."""
        labels = sorted({turn.label for turn in person.turns})
        name = None
        if self._rate and any(label in self._voices for label in labels):
            name = f"speaker_{person.id}.wav"
            path = self._folder / name
            self._voices.write(path, person.turns, self._start, self._audio_end, self._rate)
        return {
            "id": person.id,
            "tracks": labels,
            "first_seen": person.first_seen,
            "last_seen": person.last_seen,
            "speaking_seconds": round(person.speaking_seconds, 2),
            "voice": name,
        }
