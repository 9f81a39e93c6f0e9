"""Whether one source is real, and whether it talks now."""

import math
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.doa.evidence import Company, SpeechEvidence
from av_tracking.audio.doa.votes import PERIOD
from av_tracking.model.geometry import Array

# Thresholds on a source's own votes (see Attribution). A clear talker has tens in a scan.
_AUDIBLE = 0.3
_RESUMING = 1.2  # recent votes that start a turn; fewer are another talker's leakage
_TALKATIVE = 4.0  # lasting ones from which a pause is bridged; a reflection's blip has fewer
_PEAK = 0.6  # that a peak is worth in the test for speech, among other voices
_CLEAR = 1.0  # from which a scan shows what is usual for the source
_PROOF = 2.2  # votes in about 1.5 s that prove a source; 99 % of reflections and aliases get fewer
_RECENT, _LASTING = 0.75, 0.92  # shares of the short and the long sum that a scan leaves
_USUAL_KEPT = 0.99

# Bounds on the odds of a measurement: one from a pause may keep a track speaking, but start none.
_PEAKED_ODDS, _AUDIBLE_ODDS, _PAUSING_ODDS = (20.0, 1000.0), (1.0, 1000.0), (1.0, 2.0)

_LONGEST_GAP = 1.0  # s without a sound of its own or a peak, past which it only echoes another
_TURN_OVER = 1.5  # s
_ATTENTION = 0.2  # s after it was last heard for which it is still tested for speech

# The log odds that a talker is in a turn, short pauses included, are linear in the logarithms of
# six cues, each averaged over three memories. The cues, from 0 to 1, are in the columns: own votes;
# own votes, all votes and power against their usual values; whether the histogram peaks there; and
# the others' own votes. A logistic regression on 75 simulated scenes, quiet and noisy, gave the
# weights. Silero's score added nothing to it.
_MEMORIES = np.array([[0.0], [0.6], [0.88]])  # what is left of a cue after a scan
_HALVES = np.array([0.2, 2.0, 0.1])  # of the usual values, at which those three cues are 1/2
_LEAST_USUAL = np.array([0.5, 0.5, 1e-20])
_FLOORS = np.array([0.03, 0.03, 0.03, 0.03, 0.5, 0.5])
_BIAS = 10.18
_WEIGHTS = np.array(
    [
        [0.11, 0.19, 2.03, 0.42, -0.89, -0.07],
        [2.47, -1.02, -0.73, 0.74, 5.32, -2.60],
        [1.20, -1.53, 0.64, 1.29, -4.71, 3.10],
    ]
)


@dataclass(frozen=True, eq=False)
class Share:
    """What one source has of a scan: see ``Attribution``. ``voice`` is (frames, bins)."""

    voice: Array
    votes: float
    own: float
    proof: float
    others: float  # the own votes of all other sources
    peaked: bool
    company: Company


class Activity:
    """``recent`` sums its own votes of about 0.4 s, and ``lasting`` of 1.5 s; ``silence`` is in s.

    It is ``proven`` once it has had more sound of its own than a reflection gets. ``confidence``
    is that its latest measurement is no false one.
    """

    def __init__(self) -> None:
        self.recent = self.lasting = self.silence = self.confidence = self.turn = 0.0
        self.proven = self.is_talking = False
        self._pause = self._unheard = math.inf  # seconds since it last talked, and was audible
        self._proof = self._clear_scans = 0.0
        self._usual, self._cues = np.zeros(3), np.zeros(_WEIGHTS.shape)
        self._speech = SpeechEvidence()

    @property
    def is_noise(self) -> bool:
        return self._speech.is_noise

    @property
    def has_talked(self) -> bool:
        """Whether it is a talker whose turn may still be going on."""
        return self._speech.is_speech and self._pause < _TURN_OVER

    def inherit(self, talker: "Activity") -> None:
        """Take this for a talker who has moved: it must still prove itself, but not its speech."""
        self._speech.inherit(talker._speech)

    def update(self, share: Share) -> None:
        self.recent = _RECENT * self.recent + share.own
        self.lasting = _LASTING * self.lasting + share.own
        self._proof = _LASTING * self._proof + max(share.proof, 0)
        self.proven |= self._proof > _PROOF
        audible = share.own > _AUDIBLE
        self.silence = 0.0 if audible or share.peaked else self.silence + PERIOD
        # Where others mask a new talker, a peak may be all that there is to go by.
        undecided = not (self._speech.is_speech or self.is_noise)
        attended = audible or (share.peaked and undecided)
        self._unheard = 0.0 if attended else self._unheard + PERIOD
        if self._pause > _TURN_OVER:
            self._speech.end_turn()
        voice = share.voice if self._unheard < _ATTENTION else None
        heard = share.own + _PEAK * (share.peaked and share.company is Company.VOICES)
        self._speech.update(voice, heard, share.others, share.company)
        self.odds = odds = self._odds(share)
        least, most = _PEAKED_ODDS if share.peaked else _AUDIBLE_ODDS if audible else _PAUSING_ODDS
        self.confidence = 1 - 1 / (1 + min(max(odds, least), most))
        in_turn = self._pause < _TURN_OVER or self.recent > _RESUMING
        bridged = self.silence < _LONGEST_GAP and self.lasting > _TALKATIVE
        sounding = in_turn and odds > 1 and (bridged or not self.silence)
        self.is_talking = sounding and self.proven and self._speech.is_speech
        self.turn = self.turn + PERIOD if self._pause < _LONGEST_GAP else 0.0
        self._pause = 0.0 if self.is_talking else self._pause + PERIOD

    def _odds(self, share: Share) -> float:
        now = np.array([share.own, share.votes, np.vdot(share.voice, share.voice).real + 1e-22])
        clear = share.own > _CLEAR
        self._clear_scans = _USUAL_KEPT * self._clear_scans + clear
        if clear:
            self._usual += (now - self._usual) / self._clear_scans
        relative = now / (now + _HALVES * (self._usual + _LEAST_USUAL))
        own, others = share.own / (share.own + 1), share.others / (share.others + 3)
        cues = np.array([own, *relative, share.peaked, others])
        self._cues = cues + _MEMORIES * (self._cues - cues)
        return math.exp(_BIAS + np.vdot(_WEIGHTS, np.log(self._cues + _FLOORS)))
