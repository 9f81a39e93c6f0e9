"""Whether one source is real, and whether it talks now."""

import math

from av_tracking.audio.doa.attribution import Share
from av_tracking.audio.doa.evidence import Company, SpeechEvidence
from av_tracking.audio.doa.turn_odds import TurnOdds
from av_tracking.audio.doa.votes import PERIOD

# Thresholds on a source's own votes (see Attribution), of which a clear talker has tens in a scan.
# They were set on simulated rooms, and on the reflections in AV16.3's.
_AUDIBLE = 0.3
_RESUMING = 1.2  # recent votes that start a turn; fewer are another talker's leakage
_TALKATIVE = 4.0  # lasting votes from which a pause is bridged; a reflection's blip has fewer
_PEAK = 0.6  # votes that a peak is worth in the test for speech, among other voices
_PROOF = 2.2  # votes in about 1.5 s that prove a source; 99 % of reflections and aliases get fewer
_RECENT, _LASTING = 0.75, 0.92  # shares of the short and the long sum that a scan leaves

# Bounds on the odds of a measurement: one from a pause may keep a track speaking, but start none.
_PEAKED_ODDS, _AUDIBLE_ODDS, _PAUSING_ODDS = (20.0, 1000.0), (1.0, 1000.0), (1.0, 2.0)

_LONGEST_GAP = 1.0  # s of silence that are bridged; a quiet talker is masked for that long
_EARNED = 3.0  # of them for each second of sound, so that one blip does not make a turn
_TURN_OVER = 1.5  # s
_ATTENTION = 0.2  # s after it was last heard for which it is still tested for speech


class Activity:
    """A source talks when it is proven, what it emits is speech, and it is in a turn.

    Attributes:
        recent, lasting: sums of its own votes over about 0.4 and 1.5 s.
        silence: seconds since it had a sound of its own or a peak.
        turn: seconds since it began to talk.
        proven: whether it has ever had more sound of its own than a reflection gets.
        confidence: that its measurement in the latest scan is no false one.
    """

    def __init__(self) -> None:
        self.recent = self.lasting = self.silence = self.turn = self.confidence = 0.0
        self.proven = self.is_talking = False
        self._proof = self._sounded = 0.0  # lasting sums: of votes, and of seconds not silent
        self._pause = self._unheard = math.inf  # seconds since it last talked, and was listened to
        self._speech, self._turn_odds = SpeechEvidence(), TurnOdds()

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

    def update(self, share: Share, company: Company) -> None:
        self.recent = _RECENT * self.recent + share.own
        self.lasting = _LASTING * self.lasting + share.own
        self._proof = _LASTING * self._proof + max(share.proof, 0)
        self.proven |= self._proof > _PROOF
        audible = share.own > _AUDIBLE
        self.silence = 0.0 if audible or share.peaked else self.silence + PERIOD
        self._sounded = _LASTING * self._sounded + PERIOD * (not self.silence)
        self._test_for_speech(share, company)

        odds = self._turn_odds.update(share)
        least, most = _PEAKED_ODDS if share.peaked else _AUDIBLE_ODDS if audible else _PAUSING_ODDS
        self.confidence = 1 - 1 / (1 + min(max(odds, least), most))
        begun = self._pause < _TURN_OVER or self.recent > _RESUMING
        gap = min(_EARNED * self._sounded, _LONGEST_GAP)
        bridged = self.silence < gap and self.lasting > _TALKATIVE
        in_turn = begun and odds > 1 and (bridged or not self.silence)
        self.is_talking = self.proven and self._speech.is_speech and in_turn
        self.turn = self.turn + PERIOD if self._pause < _LONGEST_GAP else 0.0
        self._pause = 0.0 if self.is_talking else self._pause + PERIOD

    def _test_for_speech(self, share: Share, company: Company) -> None:
        """Where others mask a new talker, a peak may be all that there is to go by."""
        undecided = not (self._speech.is_speech or self._speech.is_noise)
        masked = share.peaked and company is Company.VOICES
        attended = share.own > _AUDIBLE or (masked and undecided)
        self._unheard = 0.0 if attended else self._unheard + PERIOD
        if self._pause > _TURN_OVER:
            self._speech.end_turn()
        beam = share.beam if self._unheard < _ATTENTION else None
        own = share.own + _PEAK * masked
        self._speech.update(beam, own, share.others, company)
