"""Whether one source is a talker, and whether it talks now, judged on its own beam."""

import math
from copy import copy
from enum import Enum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, HOP, PERIOD
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array

# In votes of the source's own, of which a clear talker has tens in a scan.
_AUDIBLE = 0.3
_TELLING = 1.5  # from which a scan's score for speech counts in full
_RESUMING = 1.2  # recent ones that begin a turn; with fewer it is another talker who leaks in
_PROOF = 2.2  # within about 1.5 s; 99 % of reflections and aliases stay below it
_RECENT, _LASTING = 0.75, 0.92  # of the two memories of them that is left after a scan

_TURN_OVER = 1.5  # s
_ATTENTION = 0.3  # s after it was last heard for which Silero still listens
# The rms to which the beam's loudest recent scan is scaled. So low, Silero rejects tunes and dogs,
# but also a voice that others mask, so such a voice is played to it louder.
_LEVEL, _MASKED_LEVEL = 0.15, 0.6
_LEVEL_KEPT = 0.9
_TILT = FREQUENCIES / (FREQUENCIES + 500)  # low notes leak into every beam of a small array

# Evidence is the log of the odds of speech. Its steps are the log likelihood ratios of Silero's
# mean score, between talkers and music, dogs or motors, lessened as scans are not independent.
_SCORES, _EVIDENCE = (0.0, 0.1, 0.3, 0.6, 0.95), (-2.0, -0.8, 0.0, 1.0, 2.0)
_SPEECH, _NOISE = 2.2, -3.0
_BETWEEN_TURNS = 3.0  # the most that is kept, since the next sound from there may be no speech
_LIMITS = (-6.0, 10.0)
_DOUBT = 0.35  # for each scan while noises are about, since a talker leaks into their beams
_MASKED_WEIGHT = 0.3  # of a low score, where other voices or a word's mere start may cause it
_FORGIVEN = 0.03  # of a noise's evidence, in each scan in which it is not heard

# Notes hold their pitch and speech does not. In rooms, the harmonics of successive scans correlate
# by about 0.75 for tunes and 0.4 for talkers.
_TONAL, _TONAL_COST = 0.55, 6.0  # the correlation from which each unit costs so much evidence
_HARMONICS, _RIPPLE = 128, 9  # bins: those up to 4 kHz, and the width of one harmonic's surround

# The log odds that a talker is talking are linear in 1, the log of their own votes, whether the
# histogram peaks there, the log of their power against its usual one, and Silero's score. The
# weights minimize the diarization error in 36 simulated scenes, quiet and noisy.
_TALKING = np.array([1.4, 1.0, 1.8, 0.8, 3.0])
_USUAL_STEP = 0.05  # by which the usual power follows each audible scan


class Company(Enum):
    """What else an array hears beside a source."""

    NOTHING = auto()
    VOICES = auto()  # or sources that may be
    NOISES = auto()


class Activity:
    """``recent`` sums its own votes of about 0.4 s, and ``silence`` is in seconds."""

    def __init__(self) -> None:
        self.recent = self.silence = self.odds = 0.0
        self.proven = self.is_talking = False
        self._pause = math.inf  # seconds since it was last talking
        self._lasting = self._evidence = self._level = self._usual = 0.0
        self._ripple: Array | None = None
        self._likeness = np.zeros(2)  # a weighted sum of correlations, and its weight
        self._detector, self._synthesis = SpeechDetector(), InverseStft(FRAME, HOP)

    @property
    def is_noise(self) -> bool:
        return self._evidence < _NOISE

    @property
    def has_talked(self) -> bool:
        """Whether it is a talker whose turn may still be going on."""
        return self._evidence > _SPEECH and self._pause < _TURN_OVER

    def succeed(self, talker: "Activity") -> None:
        """Take this for a talker who has moved: it must still prove itself, but not its speech."""
        self._evidence, self._level = min(talker._evidence, 2 * _SPEECH), talker._level
        self._detector, self._usual = copy(talker._detector), talker._usual

    def update(
        self, voice: Array, own: float, proof: float, peaked: bool, company: Company
    ) -> None:
        """Take a scan of its ``voice`` (frames, bins), and whether the finder ``peaked`` there."""
        self.recent = _RECENT * self.recent + own
        self._lasting = _LASTING * self._lasting + max(proof, 0)
        self.proven |= self._lasting > _PROOF
        self.silence = 0.0 if own > _AUDIBLE or peaked else self.silence + PERIOD
        if self._pause > _TURN_OVER:
            self._evidence = min(self._evidence, _BETWEEN_TURNS)
        if self._evidence < 0 and own < _TELLING:
            self._evidence *= 1 - _FORGIVEN
        self.odds = 0.0 if self.silence > _ATTENTION else self._listen(voice, own, peaked, company)
        speaks = self.proven and self._evidence > _SPEECH and self.odds > 1
        self.is_talking = speaks and (self._pause < _TURN_OVER or self.recent > _RESUMING)
        self._pause = 0.0 if self.is_talking else self._pause + PERIOD

    def _listen(self, voice: Array, own: float, peaked: bool, company: Company) -> float:
        """Gather evidence of speech; return the odds that a talker here is talking."""
        masked = company is Company.VOICES
        warming_up = not self.odds
        score = self._score(voice, _MASKED_LEVEL if masked else _LEVEL)
        weight = min(own / _TELLING + _AUDIBLE * peaked, 1)
        step = float(np.interp(score, _SCORES, _EVIDENCE)) - _DOUBT * (company is Company.NOISES)
        step -= _TONAL_COST * max(self._steadiness(voice, weight) - _TONAL, 0)
        weight *= _MASKED_WEIGHT if (masked or warming_up) and step < 0 else 1
        self._evidence = min(max(self._evidence + weight * step, _LIMITS[0]), _LIMITS[1])

        power = float(np.vdot(voice, voice).real) + 1e-20
        if own > _AUDIBLE:
            self._usual += (_USUAL_STEP if self._usual else 1) * (power - self._usual)
        loudness = math.log(power / max(self._usual, power))
        return math.exp(_TALKING @ (1, math.log(own + 0.1), peaked, loudness, score))

    def _steadiness(self, voice: Array, weight: float) -> float:
        """How alike its harmonics have lately been from one scan to the next, from 0 to 1."""
        spectrum = np.log(np.abs(voice[:, :_HARMONICS]).mean(axis=0) + 1e-12)
        ripple = spectrum - uniform_filter1d(spectrum, _RIPPLE)
        ripple /= np.linalg.norm(ripple) + 1e-9
        if self._ripple is not None:
            self._likeness = _LASTING * self._likeness + weight * np.array(
                [ripple @ self._ripple, 1]
            )
        self._ripple = ripple
        return float(self._likeness[0] / (self._likeness[1] + 1e-9))

    def _score(self, voice: Array, level: float) -> float:
        frames = np.zeros((len(voice), FRAME // 2 + 1), np.complex64)
        frames[:, BAND] = voice * _TILT
        samples = self._synthesis.process(frames)
        self._level = max(float(samples.std()), _LEVEL_KEPT * self._level, 1e-12)
        return float(self._detector.process(samples * (level / self._level)).mean())
