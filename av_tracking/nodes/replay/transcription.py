"""How far a transcriber in another process has come, as its topics tell."""

import time

from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode

PATIENCE = 30.0  # seconds without a transcript after which the transcriber is not awaited


class TranscriberWatch:
    def __init__(self, player: BaseNode) -> None:
        self._awaited: list[float] = []  # the stamps of utterances, in order of arrival
        self._advanced = 0.0
        player.listen_to_stamps(interfaces.UTTERANCES, self._note_utterance)
        player.listen_to_stamps(interfaces.TRANSCRIPTS, self._note_transcript)

    @property
    def behind(self) -> int:
        """The number of utterances that are still worth waiting for."""
        return len(self._awaited) if time.monotonic() - self._advanced < PATIENCE else 0

    def _note_utterance(self, stamp: float) -> None:
        if not self._awaited:
            self._advanced = time.monotonic()
        self._awaited.append(stamp)

    def _note_transcript(self, stamp: float) -> None:
        """Utterances that came before this one and have no transcript were skipped."""
        if stamp in self._awaited:
            del self._awaited[: self._awaited.index(stamp) + 1]
            self._advanced = time.monotonic()
