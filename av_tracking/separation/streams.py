"""From separated spectra to the streams that listeners get."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array
from av_tracking.model.tracks import ActiveVoice, Voice
from av_tracking.separation.separator import Beam
from av_tracking.separation.steering import BINS, FRAME, HOP, Target

OVERLAP = FRAME - HOP  # samples by which overlap-add lags its input

_REMEMBERED = 3.0  # seconds for which a voice's end is kept in mind; more than any look-back
_LEVEL_KEPT = 0.55  # of a voice's level from one block to the next: about a syllable's memory
_TAKE_OVER = 4.0  # power ratio by which another voice must outdo the active one


class Streams:
    """A stream for each track, and the active one.

    Streams start, end and change talker between frames, so that overlap-add fades them over a
    frame's length and none of it clicks. Only samples from ``start`` to ``end`` are given out.
    """

    def __init__(self, start: float) -> None:
        self.start, self.end = start, np.inf
        self._voices: dict[int, InverseStft] = {}
        self._retired: dict[int, float] = {}  # when each one's last frame ended
        self._active = InverseStft(FRAME, HOP)
        self._levels: dict[int, float] = {}
        self._chosen = 0

    def __contains__(self, label: int) -> bool:
        return label in self._voices

    def extend(self, label: int, spectra: Array, end: float) -> list[Voice]:
        """Start or continue a voice with frames (frames, bins), the last ending at ``end``."""
        if label not in self._voices:
            self._voices[label] = InverseStft(FRAME, HOP)
            # The look-back of a track that returns must not reach into what it has already said.
            room = min(end - self._retired.get(label, -np.inf), len(spectra) * HOP / RATE)
            spectra = spectra[len(spectra) - max(round(room * RATE / HOP), 0) :]
        return self._pieces(Voice, label, self._voices[label].process(spectra), end)

    def retire(self, talkers: Sequence[Target], time: float) -> list[Voice]:
        """Fade out the voices of all but these ``talkers``; their last frames ended at ``time``."""
        silence = np.zeros((OVERLAP // HOP, BINS), np.complex64)
        pieces = []
        self._retired = {k: end for k, end in self._retired.items() if time - end < _REMEMBERED}
        for label in sorted(self._voices.keys() - {talker.label for talker in talkers}):
            pieces += self.extend(label, silence, time + OVERLAP / RATE)
            del self._voices[label]
            self._retired[label] = time + OVERLAP / RATE
        return pieces

    def follow(self, beams: Sequence[Beam], microphone: Array, end: float) -> list[Voice]:
        """Continue the active stream with the loudest of the ``beams`` that are speaking.

        A tracker hears speech only after its first sounds. To keep those, the stream carries the
        loudest silent track while nobody speaks, and the ``microphone`` while there is no track.
        """
        self._levels = {
            beam.talker.label: _LEVEL_KEPT * self._levels.get(beam.talker.label, 0.0) + beam.level
            for beam in beams
        }
        label, spectra = 0, microphone
        if beams:
            beam = max(beams, key=self._claim)
            self._chosen, spectra = beam.talker.label, beam.voice
            label = self._chosen if beam.talker.speaking else 0
        return self._pieces(ActiveVoice, label, self._active.process(spectra), end)

    def _claim(self, beam: Beam) -> tuple[bool, float]:
        talker = beam.talker
        advantage = _TAKE_OVER if talker.label == self._chosen else 1.0
        return talker.speaking, advantage * self._levels[talker.label]

    def _pieces(self, kind: type[Voice], label: int, samples: Array, end: float) -> list[Voice]:
        time = end - (OVERLAP + len(samples)) / RATE
        first, last = (
            round(min(max((edge - time) * RATE, 0), len(samples)))
            for edge in (self.start, self.end)
        )
        return [kind(label, time + first / RATE, RATE, samples[first:last])] if first < last else []
