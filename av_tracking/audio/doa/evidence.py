"""Whether what one source emits is speech, judged over time on its own beam."""

from copy import copy
from enum import Enum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, HOP
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array

# The rms to which the beam's loudest recent scan is scaled. So low, Silero rejects tunes and dogs,
# but also a voice that others mask or a hall blurs, so such a voice is played to it louder.
_LEVEL, _MASKED_LEVEL = 0.15, 0.6
_LEVEL_KEPT = 0.9
_TILT = FREQUENCIES / (FREQUENCIES + 500)  # low notes leak into every beam of a small array

# Evidence is the log of the odds of speech. The values below give the fewest missed talkers and
# false people in 70 simulated scenes, 26 of them with music, animals, dishes or motors.
_SCORES, _STEPS = (0.0, 0.1, 0.3, 0.6, 0.95), (-1.9, -0.2, 0.4, 1.0, 2.1)  # by Silero's mean score
_TELLING = 2.0  # votes of its own from which a scan's step counts in full
_SPEECH, _SPEECH_ALONE, _NOISE = 2.2, 1.2, -3.0
_BETWEEN_TURNS = 2.7  # the most that is kept, since the next sound from there may be no speech
_LIMITS = (-6.0, 8.0)
_DOUBT = 0.5  # for each scan while noises are about, since a talker leaks into their beams
_LEAK = 0.22  # of the other sources' own votes: what may then be their speech in this beam
_MASKED_WEIGHT = 0.28  # of a low score, where other voices or a word's mere start may cause it
_FORGIVEN = 0.03  # of a noise's evidence, in each scan in which it is not heard

# Notes hold their pitch and speech does not. In rooms, the harmonics of successive scans correlate
# by about 0.75 for tunes and 0.4 for talkers.
_TONAL, _TONAL_COST = 0.55, 6.0  # the correlation from which each unit costs so much evidence
_UNTUNED, _SUSTAINED = 0.38, 3.0  # a talker in a hall: less correlation, for more scans than a bark
_TONAL_KEPT = 0.92
_HARMONICS, _RIPPLE = 128, 9  # bins: those up to 4 kHz, and the width of one harmonic's surround

# Silero costs as much as all the rest of the localizer, so it rests while the answer is clear.
_SURE = (-5.0, 5.5)  # evidence beyond which it does
_CONFIRMING = 1.6  # the least step that must then have agreed
_RESTS = (5, 12)  # scans, on a noise and on a talker


class Company(Enum):
    """What else an array hears beside a source."""

    NOTHING = auto()
    VOICES = auto()  # or sources that may be
    NOISES = auto()


class SpeechEvidence:
    """A sequential test on Silero's scores, and on how steady the source's pitch is."""

    def __init__(self) -> None:
        self._evidence = self._level = 0.0
        self._alone = False
        self._rest = 0  # scans
        self._ripple: Array | None = None  # of the last scan, if that was listened to
        self._likeness = self._likeness_weight = 0.0
        self._detector, self._synthesis = SpeechDetector(), InverseStft(FRAME, HOP)

    @property
    def is_speech(self) -> bool:
        """A sound that is alone and holds no pitch is believed sooner."""
        plain = self._alone and self._likeness <= _TONAL * self._likeness_weight
        return self._evidence > (_SPEECH_ALONE if plain else _SPEECH)

    @property
    def is_noise(self) -> bool:
        return self._evidence < _NOISE

    def inherit(self, other: "SpeechEvidence") -> None:
        self._evidence, self._level = min(other._evidence, 2 * _SPEECH), other._level
        self._detector = copy(other._detector)

    def end_turn(self) -> None:
        if self._evidence > _BETWEEN_TURNS:
            self._evidence, self._rest = _BETWEEN_TURNS, 0

    def update(self, beam: Array | None, own: float, others: float, company: Company) -> None:
        """Take a scan's ``beam`` (frames, bins), or none while the source is silent.

        ``own`` are its votes of its own, and ``others`` those of all other sources.
        """
        self._alone = company is Company.NOTHING
        if self._evidence < 0 and own < _TELLING:
            self._evidence *= 1 - _FORGIVEN
        if beam is None or self._rest:
            self._ripple, self._rest = None, max(self._rest - 1, 0)
            return
        warm, masked = self._ripple is not None, company is Company.VOICES
        weight = min(own / _TELLING, 1)
        untuned = (
            self._likeness_weight > _SUSTAINED and self._likeness < _UNTUNED * self._likeness_weight
        )
        score = self._score(beam, _MASKED_LEVEL if masked or untuned else _LEVEL)
        step = float(np.interp(score, _SCORES, _STEPS)) - _DOUBT * (company is Company.NOISES)
        step -= _TONAL_COST * max(self._steadiness(beam, weight) - _TONAL, 0)
        if step < 0:
            weight *= 1 if warm and not masked else _MASKED_WEIGHT
        elif company is Company.NOISES:
            weight *= own / (own + _LEAK * others + 1e-9)
        self._evidence = min(max(self._evidence + weight * step, _LIMITS[0]), _LIMITS[1])
        sure = not _SURE[0] < self._evidence < _SURE[1]
        if warm and sure and abs(step) > _CONFIRMING and step * self._evidence > 0:
            self._rest = _RESTS[self.is_speech]

    def _steadiness(self, beam: Array, weight: float) -> float:
        """How alike its harmonics have lately been from one scan to the next, from 0 to 1."""
        spectrum = np.log(np.abs(beam[:, :_HARMONICS]).sum(axis=0) + 1e-12)
        ripple = spectrum - uniform_filter1d(spectrum, _RIPPLE)
        ripple /= (ripple @ ripple) ** 0.5 + 1e-9
        if self._ripple is not None:
            self._likeness = _TONAL_KEPT * self._likeness + weight * float(ripple @ self._ripple)
            self._likeness_weight = _TONAL_KEPT * self._likeness_weight + weight
        self._ripple = ripple
        return self._likeness / (self._likeness_weight + 1e-9)

    def _score(self, beam: Array, level: float) -> float:
        frames = np.zeros((len(beam), FRAME // 2 + 1), np.complex64)
        frames[:, BAND] = beam * _TILT
        samples = self._synthesis.process(frames)
        rms = float(samples @ samples / len(samples)) ** 0.5
        self._level = max(rms, _LEVEL_KEPT * self._level, 1e-12)
        return float(self._detector.process(samples * (level / self._level)).mean())
