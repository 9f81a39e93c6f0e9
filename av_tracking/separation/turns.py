"""Cuts each track's speech into turns, and makes an utterance of each once it has ended."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Utterance
from av_tracking.separation.algebra import inner, power
from av_tracking.separation.separator import Beam
from av_tracking.separation.steering import FRAME, HOP, SPEECH_BAND
from av_tracking.separation.streams import OVERLAP

# In blocks of 128 ms.
_LEAD = 3  # kept before a track is marked as speaking, since the mark is a scan or two late
_FIRST_LEAD = 7  # the same for a new track, which the tracker must first confirm
_PAUSE = 2  # silence that ends a turn; more would publish it over 0.7 s after its last word
_SHORTEST = 3  # speech that makes a turn; a single false measurement marks two blocks
_LONGEST = 110  # 14 s, at which a turn is cut
_CUT_WITHIN = 40  # the last 5 s, at their quietest block

_AUDIBLE = 0.01  # of the power of a turn's loud frames, from which a frame is speech
_MARGIN = 0.3  # s of audio kept on either side of the speech
_HINDSIGHT = 16  # blocks ahead whose weights serve a block; the other talkers are still remembered
_SAME_DIRECTION = 0.1  # radians that the talker may have moved by then


@dataclass(frozen=True, eq=False)
class _Heard:
    """A block that begins at ``time``: its ``spectra``, and its ``beams`` by label."""

    time: float
    spectra: Array
    beams: dict[int, Beam]


@dataclass(eq=False)
class _OpenTurn:
    """Its ``blocks``, the last of which have the talker's ``places``."""

    blocks: list[_Heard]
    places: list[Array] = field(default_factory=list)
    marked: int = 0
    unmarked: int = 0


class TurnCutter:
    """Keeps the blocks of each open turn, to filter them again with what the turn later taught."""

    def __init__(self) -> None:
        self._recent: deque[_Heard] = deque(maxlen=_FIRST_LEAD)
        self._open: dict[int, _OpenTurn] = {}
        self._said_until: dict[int, float] = {}  # the time of each label's last block with speech

    def backdate(self, beams: Sequence[Beam]) -> None:
        """Take a new track's beams on the latest blocks."""
        for block, beam in zip(reversed(self._recent), reversed(beams), strict=False):
            block.beams[beam.talker.label] = beam

    def add(
        self, time: float, spectra: Array, beams: Sequence[Beam], places: Mapping[int, Array]
    ) -> list[Utterance]:
        """Take a block with its talkers' ``beams``, and their ``places`` in the rig's frame."""
        block = _Heard(time, spectra, {beam.talker.label: beam for beam in beams})
        gone = sorted(self._open.keys() - block.beams)
        done = [utterance for label in gone for utterance in self._end(label)]
        for label, beam in block.beams.items():
            talker = beam.talker
            if talker.speaking and label not in self._open:
                self._open[label] = _OpenTurn(self._lead_in(label))
            if turn := self._open.get(label):
                turn.blocks.append(block)
                turn.places.append(places[label])
                turn.marked += talker.speaking
                turn.unmarked = 0 if talker.speaking else turn.unmarked + 1
                if turn.unmarked >= _PAUSE:
                    done += self._end(label)
                elif len(turn.blocks) >= _LONGEST:
                    done += self._cut(label)
        self._recent.append(block)
        oldest = self._recent[0].time
        self._said_until = {label: t for label, t in self._said_until.items() if t >= oldest}
        return done

    def flush(self) -> list[Utterance]:
        """End every turn, because the audio ends or changes its channels."""
        self._recent.clear()
        return [each for label in sorted(self._open) for each in self._end(label)]

    def _lead_in(self, label: int) -> list[_Heard]:
        """A new track's look-back is marked as speaking throughout, and is taken whole."""
        since = self._said_until.get(label, -np.inf)
        unbroken = takewhile(lambda block: label in block.beams, reversed(self._recent))
        blocks = [block for block in unbroken if block.time > since][::-1]
        unmarked = takewhile(lambda block: not block.beams[label].talker.speaking, blocks)
        return blocks[max(len(list(unmarked)) - _LEAD, 0) :]

    def _cut(self, label: int) -> list[Utterance]:
        turn = self._open[label]
        levels = [block.beams[label].level for block in turn.blocks[-_CUT_WITHIN:]]
        rest = _CUT_WITHIN - int(np.argmin(levels))
        self._open[label] = _OpenTurn(turn.blocks[-rest:], turn.places[-rest:], rest, turn.unmarked)
        return self._utterance(label, turn.blocks[:-rest], turn.places[:-rest], 0)

    def _end(self, label: int) -> list[Utterance]:
        turn = self._open.pop(label)
        if turn.marked < _SHORTEST:
            return []
        self._said_until[label] = turn.blocks[-1].time
        return self._utterance(label, turn.blocks, turn.places, turn.unmarked)

    def _utterance(
        self, label: int, blocks: list[_Heard], places: list[Array], unmarked: int
    ) -> list[Utterance]:
        """The last ``unmarked`` blocks hold no speech of theirs, but perhaps the next talker's."""
        voice = _with_hindsight(blocks, label)
        marked = len(voice) - unmarked * len(blocks[0].spectra)
        levels = power(voice[:marked, SPEECH_BAND.start :]).sum(axis=1)
        speech = np.flatnonzero(levels > _AUDIBLE * np.percentile(levels, 90))
        if not len(speech):
            return []
        fade = np.zeros((OVERLAP // HOP, voice.shape[1]), voice.dtype)
        samples = InverseStft(FRAME, HOP).process(np.concatenate([voice, fade]))
        start, end = (speech[[0, -1]] + [0, 1]) * HOP + OVERLAP // 2
        kept = slice(max(start - round(_MARGIN * RATE), 0), end + round(_MARGIN * RATE))
        time, begins, ends = (
            blocks[0].time + (n - OVERLAP) / RATE for n in (kept.start, start, end)
        )
        place = np.mean(places, axis=0)
        return [
            Utterance(label, float(time), RATE, samples[kept], place, float(begins), float(ends))
        ]


def _with_hindsight(blocks: list[_Heard], label: int) -> Array:
    """A talker's voice (frames, bins), each block by the latest weights that still fit it."""
    beams = [block.beams[label] for block in blocks]
    directions = np.array([beam.talker.direction for beam in beams])
    voice = []
    for k, (block, beam) in enumerate(zip(blocks, beams, strict=True)):
        turned = np.linalg.norm(directions[k : k + _HINDSIGHT] - directions[k], axis=1)
        later = beams[k + np.flatnonzero(turned < _SAME_DIRECTION)[-1]]
        voice.append(inner(later.weights, block.spectra) * beam.gains)
    return np.concatenate(voice)
