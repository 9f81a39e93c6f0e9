"""A run's tracks, voices, utterances and summary, written in bounded memory.

Who a track is may be revised until the run ends, so until then everything goes into a journal, by
track. Should the files by person not fit on the disk, the journal's take their place.
"""

import csv
import json
import math
import platform
import shutil
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from av_tracking import __version__
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.model.tracks import Identity, Track, TrackSet, Utterance, Voice
from av_tracking.recordings.results.gate import SilenceGate
from av_tracking.recordings.results.identities import IdentityLedger
from av_tracking.recordings.results.journal import Journal
from av_tracking.recordings.results.noises import NoiseTally
from av_tracking.recordings.results.people import Census, Person
from av_tracking.recordings.results.utterances import (
    RTTM,
    UTTERANCES,
    UtteranceLog,
    write_utterances,
)
from av_tracking.recordings.results.voices import voice_name
from av_tracking.recordings.results.wav import SparseWav

FORMAT = 1
TRACKS, IDENTITIES, SUMMARY, REPORT = "tracks.csv", "identities.csv", "summary.json", "report.html"
FILES = (TRACKS, UTTERANCES, RTTM, SUMMARY, REPORT, "speaker_[0-9]*.wav", "evaluation.json")
COLUMNS = (
    *("t", "id", "x", "y", "z", "track", "vx", "vy", "vz", "azimuth", "elevation"),
    *("existence", "speaking", "sigma_x", "sigma_y", "sigma_z"),
)
WRITER = "results"  # the name under which the summary's drops count what could not be written


def spare_inputs(inputs: Sequence[Path], folder: Path) -> None:
    """Refuse a folder in which the results would take the place of an input."""
    replaced = {path.resolve() for pattern in FILES for path in folder.glob(pattern)}
    for path in inputs:
        if path.resolve() in replaced:
            raise InputError(f"the results would replace the input {path}; choose another --out")


class ResultWriter:
    """Takes a run's outputs into the empty ``folder``. Times are written from ``start``.

    A ``journal`` folder on the same disk, but outside ``folder``, outlives a run that is killed.
    The journal gathers ``batch`` writes into one.
    """

    def __init__(
        self, folder: Path, frame: str, start: float, journal: Path | None = None, batch: int = 1
    ) -> None:
        self.health = Health()
        self._folder, self._frame, self._start = folder, frame, start
        self._journal = Journal(journal or folder / "journal", start, self.health, batch)
        self._journal.append(TRACKS, COLUMNS, [])
        with suppress(OSError):
            _write_json(self._journal.folder / SUMMARY, self._heading())
        self._gate = SilenceGate()
        self._identities = IdentityLedger()
        self._utterances = UtteranceLog(self._journal, start)
        self.noises = NoiseTally()
        self._end = self._audio_end = start
        self._rate = 0

    def add(self, item: object) -> None:
        """Take a TrackSet, a Voice, an Identity, an Utterance or its Transcript; ignore the rest.

        An AudioBlock of the separated array gives the WAVs its rate and their length.
        """
        if isinstance(item, TrackSet):
            self._add_tracks(item)
        elif isinstance(item, Identity):
            self._identities.add(item)
            row = item.label, item.person, f"{item.since - self._start:.4f}"
            self._journal.append(IDENTITIES, ("track", "person", "since"), [row])
        elif isinstance(item, AudioBlock):
            self._rate, self._audio_end = item.rate, max(self._audio_end, item.end)
        elif isinstance(item, Utterance):
            self._utterances.add(item)
        elif type(item) is Voice:
            self._journal.add_voices(self._gate.process(item))

    def finish(
        self,
        inputs: Sequence[str],
        settings: Mapping[str, Mapping[str, Any]],
        warnings: Sequence[str],
        drops: Mapping[str, Mapping[str, int]],
        cpu_seconds: Mapping[str, float],
        report: Callable[[], None] = lambda: None,
    ) -> dict[str, Any]:
        """Write the files and return the summary. The mappings are by node.

        ``report`` makes report.html from the other files. No write that fails costs another file.
        """
        self._journal.close()
        try:
            people = self._write_by_person(inputs)
        except OSError as error:
            self._missed("the files by person", error, f"ids are tracks, which {IDENTITIES} joins")
            people = self._keep_by_track()
        shutil.rmtree(self._journal.folder, ignore_errors=True)
        body = self._heading() | {
            "inputs": list(inputs),
            "duration": round(max(self._end, self._audio_end) - self._start, 4),
            "people": [self._describe(person) for person in people],
            "noises": self.noises.describe(),
            "settings": settings,
            "cpu_seconds": {node: round(seconds, 4) for node, seconds in cpu_seconds.items()},
        }

        def summary() -> dict[str, Any]:
            counts = {**drops, WRITER: self.health.drops}
            return body | {
                "warnings": list(dict.fromkeys([*warnings, *self.health.warnings])),
                "drops": {node: dict(each) for node, each in counts.items() if each},
            }

        def write_summary() -> None:
            _write_json(self._folder / SUMMARY, summary())

        if self._attempt(SUMMARY, write_summary) and not self._attempt(REPORT, report):
            self._attempt(SUMMARY, write_summary)  # with the warning
        return summary()

    def _heading(self) -> dict[str, Any]:
        versions = {"av_tracking": __version__, "python": platform.python_version()}
        return {
            "format": FORMAT,
            "versions": versions | {"numpy": np.__version__, "scipy": scipy.__version__},
            "frame": self._frame,
            "start_time": self._start,
        }

    def _add_tracks(self, tracks: TrackSet) -> None:
        self.noises.add(tracks.time, tracks.noises)
        self._frame, self._end = tracks.frame, max(self._end, tracks.time)
        if tracks.tracks:
            rows = [_row(tracks.time - self._start, track) for track in tracks.tracks]
            self._journal.append(TRACKS, COLUMNS, rows)
        for track in tracks.tracks:
            if track.speaking:
                self._journal.add_voices(self._gate.speaks(track.label, tracks.time))

    def _write_by_person(self, inputs: Sequence[str]) -> list[Person]:
        """The journal stays whole until every write has succeeded."""
        census, spool = Census(self._identities, self._start), self._journal.voices
        with (self._folder / TRACKS).open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(census.number(self._journal.rows(TRACKS)))
        if (utterances := self._utterances.numbered(census)) or self._rate:
            write_utterances(self._folder, utterances, inputs)
        moves = {}
        for person in census.people:
            if self._rate and any(label in spool.files for label in person.labels):
                path = self._folder / voice_name(person.id)
                if (wav := spool.whole(person.turns, self._rate)) is None:
                    spool.mix(person.turns, wav := SparseWav(path, self._rate))
                self._fit(wav)
                moves[wav.path] = path
        with ExitStack() as undo:  # even a new name can need room
            for source, target in moves.items():
                undo.callback(source.rename(target).rename, source)
            undo.pop_all()
        return census.people

    def _keep_by_track(self) -> list[Person]:
        """Move the journal's files into the folder, which takes no room."""
        for path in list(self._folder.iterdir()):
            if path.is_file():
                path.unlink()
        census = Census(None, self._start)
        deque(census.number(self._journal.rows(TRACKS)), maxlen=0)
        wavs = self._journal.voices.files.values()
        for wav in wavs if self._rate else ():
            with suppress(OSError):
                self._fit(wav)
        tables = [*self._journal.folder.glob("*.csv"), self._journal.folder / RTTM]
        for path in (*tables, *(wav.path for wav in wavs)):
            with suppress(FileNotFoundError):
                path.rename(self._folder / path.name)
        return census.people

    def _fit(self, wav: SparseWav) -> None:
        wav.resize(round((self._audio_end - self._start) * wav.rate))

    def _describe(self, person: Person) -> dict[str, Any]:
        voice = self._folder / voice_name(person.id)
        return {
            "id": person.id,
            "tracks": person.labels,
            "first_seen": person.first_seen,
            "last_seen": person.last_seen,
            "speaking_seconds": round(person.speaking_seconds, 2),
            "voice": voice.name if voice.exists() else None,
        }

    def _attempt(self, name: str, write: Callable[[], None]) -> bool:
        try:
            write()
        except OSError as error:
            (self._folder / name).unlink(missing_ok=True)
            self._missed(name, error, "it is left out")
            return False
        return True

    def _missed(self, what: str, error: OSError, consequence: str) -> None:
        self.health.warn(f"cannot write {what} ({error.strerror}), so {consequence}")
        self.health.drop("unwritten files")


def _row(time: float, track: Track) -> list[str]:
    """With the track's label as its id."""
    x, y, z = track.position.tolist()  # plain floats are several times as quick to format
    angles = map(math.degrees, (math.atan2(y, x), math.atan2(z, math.hypot(x, y))))
    sigmas = (math.sqrt(max(each, 0)) for each in track.covariance.diagonal()[:3].tolist())
    return [
        *(f"{time:.4f}", str(track.label), f"{x:.4f}", f"{y:.4f}", f"{z:.4f}", str(track.label)),
        *(f"{value:.3f}" for value in (*track.velocity.tolist(), *angles, track.existence)),
        str(int(track.speaking)),
        *(f"{value:.4f}" for value in sigmas),
    ]


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n")
