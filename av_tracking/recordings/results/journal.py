"""What a run has given so far, as files that can be used however it ends."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_tracking.model.health import Health
from av_tracking.model.tracks import Voice
from av_tracking.recordings.results.voices import VoiceSpool

_RESERVE = 12 << 20  # bytes, which hold a summary and a report with its embedded voices

Row = dict[str, str]


class Journal:
    """Tables and a WAV for each track, in a new ``folder``.

    Writes are gathered until there are ``batch`` of them, so with 1 nothing waits in memory.
    A write that fails is counted in ``health``, and the next one is tried as usual.
    """

    def __init__(self, folder: Path, start: float, health: Health, batch: int = 1) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self._health = folder, health
        self.voices = VoiceSpool(folder, start)
        self._batch = batch
        self._texts: dict[str, list[str]] = {}  # a file's heading, and then what waits for it
        self._pieces: list[Voice] = []
        self._reserve = folder / ".reserve"
        with suppress(OSError), self._reserve.open("wb") as file:
            size = min(_RESERVE, shutil.disk_usage(folder).free // 8)
            os.posix_fallocate(file.fileno(), 0, size)

    def append(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add all of the rows to a CSV file, or none."""
        self.append_text(table, _as_csv(rows), heading=",".join(columns) + "\n")

    def append_text(self, name: str, text: str, heading: str = "") -> None:
        """Add all of ``text`` to a file, or none. A file that is still empty gets ``heading``."""
        texts = self._texts.setdefault(name, [heading])
        texts.append(text)
        if len(texts) > self._batch:
            self._write_text(name)

    def rows(self, table: str) -> Iterator[Row]:
        path = self.folder / table
        if path.exists():
            with path.open(newline="", encoding="utf-8") as file:
                yield from csv.DictReader(file)

    def add_voices(self, voices: Iterable[Voice]) -> None:
        self._pieces += voices
        if len(self._pieces) >= self._batch:
            self._write_voices()

    def close(self) -> None:
        """Write what waits, and give back the room that was kept for ending on a full disk."""
        for name in list(self._texts):
            self._write_text(name)
        self._write_voices()
        self._reserve.unlink(missing_ok=True)

    def _write_text(self, name: str) -> None:
        heading, *texts = self._texts.pop(name)
        with (
            self._surviving(f"rows of {name}", len(texts)),
            (self.folder / name).open("ab", 0) as file,
        ):
            size = file.tell()
            rest = "".join(texts if size else [heading, *texts]).encode()
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise

    def _write_voices(self) -> None:
        pieces, self._pieces = self._pieces, []
        for run in self.voices.seamless(pieces):
            with self._surviving("pieces of voices", len(run)):
                self.voices.add(replace(run[0], samples=np.concatenate([v.samples for v in run])))

    @contextmanager
    def _surviving(self, what: str, count: int) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._health.warn(
                f"cannot write {what} ({error.strerror}), so the results have gaps; "
                "make room on their disk"
            )
            self._health.drop(f"unwritten {what}", count)


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
