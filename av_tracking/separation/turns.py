"""Cuts each track's speech into turns, and makes an utterance of each once it has ended."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Utterance
from av_tracking.separation.algebra import power
from av_tracking.separation.separator import Past
from av_tracking.separation.steering import FRAME, HOP, SPEECH_BAND, Target
from av_tracking.separation.streams import OVERLAP

# In blocks of 128 ms.
_LEAD = 3  # before a track is marked as speaking, which takes the tracker a scan or two
_FIRST_LEAD = 7  # the same for a new track, which it must also confirm
_PAUSE = 2  # unmarked ones that end a turn; more would publish it over 0.7 s after its last word
_SHORTEST = 3  # marked ones; a single false measurement makes two
_LONGEST = 110  # 14 s, at which a turn is cut
_CUT_WITHIN = 40  # the last 5 s, at their quietest block

_AUDIBLE = 0.01  # of the power of a turn's loud frames, from which a frame is speech
_MARGIN = 0.2  # s of audio kept on either side of the speech


@dataclass(frozen=True, eq=False)
class _Heard:
    """A block that begins at ``time``: its ``spectra``, and its ``talkers`` by label."""

    time: float
    spectra: Array
    talkers: Mapping[int, Target]


@dataclass(eq=False)
class _OpenTurn:
    """Its ``blocks``, the last of which have the ``levels`` and ``places`` of the talker."""

    blocks: list[_Heard]
    levels: list[float] = field(default_factory=list)
    places: list[Array] = field(default_factory=list)
    marked: int = 0
    unmarked: int = 0


class TurnCutter:
    """``separate_again`` gives a talker's voice (frames, bins) in past blocks, by their label."""

    def __init__(self, separate_again: Callable[[Past, int], Array]) -> None:
        self._separate_again = separate_again
        self._recent: deque[_Heard] = deque(maxlen=_FIRST_LEAD)
        self._open: dict[int, _OpenTurn] = {}
        self._said_until: dict[int, float] = {}  # the time of each label's last block with speech

    def add(
        self,
        time: float,
        spectra: Array,
        talkers: Sequence[Target],
        voices: Array,
        places: Mapping[int, Array],
    ) -> list[Utterance]:
        """Take a block with its talkers' ``voices``, and their ``places`` in the rig's frame."""
        block = _Heard(time, spectra, {talker.label: talker for talker in talkers})
        done = [
            each for label in sorted(self._open.keys() - block.talkers) for each in self._end(label)
        ]
        for talker, voice in zip(talkers, voices, strict=True):
            label = talker.label
            if talker.speaking and label not in self._open:
                self._open[label] = _OpenTurn(self._lead_in(label))
            if turn := self._open.get(label):
                turn.blocks.append(block)
                turn.levels.append(float(np.vdot(voice, voice).real))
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
        known = all(label in block.talkers for block in self._recent)
        blocks = list(self._recent)[-_LEAD if known else 0 :]
        return [block for block in blocks if block.time > self._said_until.get(label, -np.inf)]

    def _cut(self, label: int) -> list[Utterance]:
        turn = self._open[label]
        rest = _CUT_WITHIN - int(np.argmin(turn.levels[-_CUT_WITHIN:]))
        self._open[label] = _OpenTurn(
            turn.blocks[-rest:], turn.levels[-rest:], turn.places[-rest:], rest, turn.unmarked
        )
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
        first = next(block.talkers[label] for block in blocks if label in block.talkers)
        past = [(b.spectra, [*({label: first} | dict(b.talkers)).values()]) for b in blocks]
        voice = self._separate_again(past, label)
        marked = len(voice) - unmarked * len(blocks[0].spectra)
        levels = power(voice[:marked, SPEECH_BAND]).sum(axis=1)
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
