"""What people have just said, and where rviz shows it."""

import textwrap
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import TrackSet
from av_tracking.model.transcripts import Transcript

SHOWN = 6.0  # seconds
WIDTH, LINES = 32, 5  # in characters, and the most lines
MAX_SHOWN = 64


class Subtitle(NamedTuple):
    label: int
    lines: list[str]
    mouth: Array


class Subtitles:
    """Each track's last words. They follow the track, or stay in place if it has ended."""

    def __init__(self) -> None:
        self._latest: dict[int, tuple[float, Transcript]] = {}  # with when they came
        self._time = 0.0

    def advance(self, time: float) -> None:
        self._time = time
        self._latest = {n: said for n, said in self._latest.items() if 0 <= time - said[0] < SHOWN}

    def add(self, transcript: Transcript) -> None:
        if transcript.text and len(self._latest) < MAX_SHOWN:
            self._latest[transcript.label] = self._time, transcript

    def over(self, tracks: TrackSet) -> Iterator[Subtitle]:
        mouths = {track.label: track.position for track in tracks.tracks}
        for label, (_, transcript) in self._latest.items():
            lines = textwrap.wrap(
                _plain(transcript.text), WIDTH, max_lines=LINES, placeholder="..."
            )
            if lines:
                yield Subtitle(label, lines, mouths.get(label, transcript.position))


def _plain(text: str) -> str:
    """rviz's font may have only ASCII, so accents go, and other scripts become question marks."""
    letters = unicodedata.normalize("NFKD", " ".join(text.replace("\u2019", "'").split()))
    return "".join(c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))
