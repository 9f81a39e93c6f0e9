"""Whether what one source emits is speech, judged over time on its own beam."""

from copy import copy
from enum import Enum, auto
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, HOP, SCAN_SAMPLES
from av_tracking.audio.stft import InverseStft
from av_tracking.model.geometry import Array

_LEVEL = 0.15  # the rms to which a sound's loudest recent scan is scaled; 0.05 to 0.6 do alike
_LEVEL_KEPT = 0.9
_TILT = FREQUENCIES / (FREQUENCIES + 600)  # low notes leak into every beam of a small array
_SILENCE = 4096  # samples; Silero's state has settled after half as many

# Evidence is the log of the odds of speech. The values below give the fewest missed talkers and
# false people in 100 simulated scenes, 40 of them with music, animals, dishes or motors.
_SCORES, _STEPS = (0.0, 0.15, 0.35, 0.6, 0.95), (-2.2, -0.6, 0.6, 1.3, 3.5)  # by Silero's score
_TELLING = 1.5  # votes of its own from which a scan's step counts in full
_SPEECH, _NOISE = 2.2, -3.0
_BETWEEN_TURNS = 4.0  # the most that is kept, since the next sound from there may be no speech
_LIMITS = (-6.0, 8.0)
_DOUBT = 0.9  # for each scan while noises are about, since a talker leaks into their beams
_LEAK = 0.4  # of the other sources' own votes: what may then be their speech in this beam
_MASKING = 1.0  # the same for a low score, which their sound may have caused
_FIRST_WEIGHT = 0.5  # of a sound's first scan, since a word may start with a hiss
_FORGIVEN = 0.03  # of a noise's evidence, in each scan in which it is not heard

# Notes hold their pitch to a few hertz, and not even a monotonous talker does. In rooms, the
# spectral lines of successive scans correlate by about 0.5 for tunes and 0.13 for talkers.
_TONAL, _TUNE = 0.3, 0.5  # correlations between which a step falls to that of a tune
_TUNE_STEP = -0.5
_TONAL_KEPT = 0.92
_LINES, _SURROUND = slice(12, 256), 9  # bins of 8 Hz: those up to 2 kHz, and those around a line
_WINDOW = np.hanning(SCAN_SAMPLES).astype(np.float32)

# Each source that is listened to costs a sixth of the localizer, so a clear answer brings a rest.
_SURE = (-5.0, 5.5)  # evidence beyond which the answer is clear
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
        self._evidence = 0.0
        self._rest = 0  # scans
        self._listener: _Listener | None = None
        self._likeness = self._likeness_weight = 0.0

    @property
    def is_speech(self) -> bool:
        return self._evidence > _SPEECH

    @property
    def is_noise(self) -> bool:
        return self._evidence < _NOISE

    def inherit(self, other: "SpeechEvidence") -> None:
        self._evidence = min(other._evidence, 2 * _SPEECH)

    def end_turn(self) -> None:
        if self._evidence > _BETWEEN_TURNS:
            self._evidence, self._rest = _BETWEEN_TURNS, 0

    def update(self, beam: Array | None, own: float, others: float, company: Company) -> None:
        """Take a scan's ``beam`` (frames, bins), or none while the source is silent.

        ``own`` are its votes of its own, and ``others`` those of all other sources.
        """
        if self._evidence < 0 and own < _TELLING:
            self._evidence *= 1 - _FORGIVEN
        if beam is None or self._rest:
            self._listener, self._rest = None, max(self._rest - 1, 0)
            return
        first = self._listener is None
        self._listener = self._listener or _Listener()
        score, likeness = self._listener.hear(beam)
        weight = min(own / _TELLING, 1) * (_FIRST_WEIGHT if first else 1)
        step = float(np.interp(score, _SCORES, _STEPS))
        step -= _DOUBT * (company is Company.NOISES)
        step += self._tonality(likeness, weight) * min(_TUNE_STEP - step, 0)
        foreign = _MASKING if step < 0 else _LEAK * (company is Company.NOISES)
        weight *= own / (own + foreign * others + 1e-9)
        self._evidence = min(max(self._evidence + weight * step, _LIMITS[0]), _LIMITS[1])
        sure = not _SURE[0] < self._evidence < _SURE[1]
        if sure and not first and abs(step) > _CONFIRMING and step * self._evidence > 0:
            self._rest = _RESTS[self.is_speech]

    def _tonality(self, likeness: float | None, weight: float) -> float:
        """From 0 for a talker to 1 for a tune, by how alike its spectral lines have lately been."""
        if likeness is not None:
            self._likeness = _TONAL_KEPT * self._likeness + weight * likeness
            self._likeness_weight = _TONAL_KEPT * self._likeness_weight + weight
        mean = self._likeness / (self._likeness_weight + 1e-9)
        return min(max((mean - _TONAL) / (_TUNE - _TONAL), 0), 1)


class _Listener:
    """Hears one unbroken sound, as beams (frames, bins) of successive scans.

    Silero meets it as if after silence. From its initial state it is slow to accept a word, and
    from the state that an earlier sound has left, it takes more noises for speech.
    """

    def __init__(self) -> None:
        self._detector, self._synthesis = copy(_after_silence()), InverseStft(FRAME, HOP)
        self._level = 0.0
        self._lines: Array | None = None

    def hear(self, beam: Array) -> tuple[float, float | None]:
        """Silero's mean probability of speech, and the correlation with the last scan's lines."""
        frames = np.zeros((len(beam), FRAME // 2 + 1), np.complex64)
        frames[:, BAND] = beam * _TILT
        samples = self._synthesis.process(frames)
        rms = float(samples @ samples / len(samples)) ** 0.5
        self._level = max(rms, _LEVEL_KEPT * self._level, 1e-12)
        samples *= _LEVEL / self._level
        before, self._lines = self._lines, _spectral_lines(samples)
        score = float(self._detector.process(samples).mean())
        return score, None if before is None else float(self._lines @ before)


def _spectral_lines(samples: Array) -> Array:
    """How far each frequency stands out from its surround, with zero mean and unit length."""
    spectrum = np.abs(np.fft.rfft(samples * _WINDOW)[_LINES])
    lines = (spectrum / (uniform_filter1d(spectrum, _SURROUND) + 1e-9)) ** 2
    lines -= lines.mean()
    return lines / (np.linalg.norm(lines) + 1e-9)


@cache
def _after_silence() -> SpeechDetector:
    detector = SpeechDetector()
    detector.process(np.zeros(_SILENCE))
    return detector
