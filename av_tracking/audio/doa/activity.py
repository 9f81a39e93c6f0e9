"""Whether what comes from one direction is speech."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import compress

import numpy as np

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, HOP, PERIOD, Voter
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array

_EXCERPT = 3  # scans that one test listens to
_CLEAREST = 2  # windows of them that give its score
_TILT = FREQUENCIES / (FREQUENCIES + 500)  # low notes leak into every beam of a small array
_SAME_SOURCE = 2.5  # spreads that a source may move between scans
_FORGET = 5.0  # seconds of silence after which a source is new again

# Evidence is the log of the odds of speech. A low score says little: a word may have only begun.
_SCORES, _EVIDENCE = (0.0, 0.3, 0.5, 0.9), (-1.5, 0.0, 2.0, 4.0)
_SPEECH = 1.0  # evidence from which a source is reported
_NOISE = -4.0  # and below which it is taken for a noise
# Next to a known noise, a source may be its reflection, which masking can make sound like a voice.
_DOUBT, _DOUBT_PER_TEST = 1.5, 0.7
_LIMITS = (-7.0, 10.0)
_CERTAINTIES, _WAITS = (-7.0, _NOISE, 2.0, 6.0, 10.0), (0.7, 0.0, 0.0, 1.0, 4.0)  # s to a next test


@dataclass(eq=False)
class _Candidate:
    point: list[float]
    heard: float
    due: float
    evidence: float


class DirectionalActivity:
    """Remembers for each source whether it is speech, by a sequential test of short excerpts.

    A detector running on every direction would cost more than all the rest. So each scan tests at
    most one source: a doubtful one again and again, a certain one now and then.
    """

    def __init__(self, voter: Voter, detector: SpeechDetector) -> None:
        self._voter, self._detector = voter, detector
        self._sources: list[_Candidate] = []
        self._scans: deque[Array] = deque(maxlen=_EXCERPT)
        self._clock = 0.0

    @property
    def noises(self) -> list[list[float]]:
        """The points of the sources that are known not to be speech."""
        return [each.point for each in self._sources if each.evidence < _NOISE]

    def speech(self, spectra: Array, points: Array, wanted: Array) -> Array:
        """Which of the ``wanted`` (n,) among a scan's sources at ``points`` (n, rank) are speech.

        The others are not tested, but their sound is kept out of the tests.
        """
        self._scans.append(spectra)
        self._clock += PERIOD
        self._sources = [each for each in self._sources if self._clock - each.heard < _FORGET]
        present = [self._follow(point) for point in points.tolist()]
        due = [each for each in compress(present, wanted) if each.due <= self._clock]
        if due:
            self._test(min(due, key=lambda source: (source.evidence > _SPEECH, source.due)))
        return wanted & np.array([each.evidence > _SPEECH for each in present], bool)

    def _follow(self, point: list[float]) -> _Candidate:
        source = min(self._sources, key=lambda each: math.dist(each.point, point), default=None)
        if source is None or math.dist(source.point, point) > _SAME_SOURCE * self._voter.spread:
            source = _Candidate(point, self._clock, self._clock, -_DOUBT if self.noises else 0.0)
            self._sources.append(source)
        source.point = [(old + new) / 2 for old, new in zip(source.point, point, strict=True)]
        source.heard = self._clock
        return source

    def _test(self, source: _Candidate) -> None:
        score = self._detector.score(self._excerpt(source), _CLEAREST)
        evidence = source.evidence + float(np.interp(score, _SCORES, _EVIDENCE))
        evidence -= _DOUBT_PER_TEST if self.noises else 0.0
        source.evidence = min(max(evidence, _LIMITS[0]), _LIMITS[1])
        source.due = self._clock + float(np.interp(source.evidence, _CERTAINTIES, _WAITS))

    def _excerpt(self, source: _Candidate) -> Array:
        """The source's beam, less the bins in which another source's beam is stronger.

        It is scaled to unit power, at which Silero tells short excerpts best.
        """
        rivals = [
            each.point
            for each in self._sources
            if math.dist(each.point, source.point) > _SAME_SOURCE * self._voter.spread
        ]
        responses = self._voter.responses(np.array([source.point, *rivals]))
        beams = responses.conj().swapaxes(1, 2) @ np.hstack(self._scans).swapaxes(1, 2)
        amplitudes = np.abs(beams)
        frames = np.zeros((beams.shape[2], FRAME // 2 + 1), np.complex64)
        frames[:, BAND] = (beams[:, 0] * (amplitudes[:, 0] >= amplitudes.max(axis=1))).T * _TILT
        samples = InverseStft(FRAME, HOP).process(frames)
        return samples / (samples.std() + 1e-12)
