"""What a run has given so far, as files that can be used however it ends."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from av_tracking.model.health import Health
from av_tracking.model.tracks import Voice
from av_tracking.recordings.results.voices import VoiceSpool

_RESERVE = 12 << 20  # bytes, which hold a summary and a report with its embedded voices

Row = dict[str, str]


class Journal:
    """Tables and a WAV for each track, in a new ``folder``. Nothing waits in a buffer.

    A write that fails is counted in ``health``, and the next one is tried as usual.
    """

    def __init__(self, folder: Path, start: float, health: Health) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self._health = folder, health
        self.voices = VoiceSpool(folder, start)
        self._reserve = folder / ".reserve"
        with suppress(OSError), self._reserve.open("wb") as file:
            size = min(_RESERVE, shutil.disk_usage(folder).free // 8)
            os.posix_fallocate(file.fileno(), 0, size)

    def append(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add all of the rows to a CSV file, or none."""
        self.append_text(table, _as_csv(rows), heading=_as_csv([columns]))

    def append_text(self, name: str, text: str, heading: str = "") -> None:
        """Add all of ``text`` to a file, or none. A file that is still empty gets ``heading``."""
        with self._surviving(f"rows of {name}"), (self.folder / name).open("ab", 0) as file:
            size = file.tell()
            rest = (text if size else heading + text).encode()
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise

    def rows(self, table: str) -> Iterator[Row]:
        path = self.folder / table
        if path.exists():
            with path.open(newline="", encoding="utf-8") as file:
                yield from csv.DictReader(file)

    def add_voices(self, voices: Iterable[Voice]) -> None:
        for voice in voices:
            with self._surviving("pieces of voices"):
                self.voices.add(voice)

    def release_reserve(self) -> None:
        """Give back the room that was kept for ending the run on a full disk."""
        self._reserve.unlink(missing_ok=True)

    @contextmanager
    def _surviving(self, what: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._health.warn(
                f"cannot write {what} ({error.strerror}), so the results have gaps; "
                "make room on their disk"
            )
            self._health.drop(f"unwritten {what}")


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
