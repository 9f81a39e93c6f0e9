"""Whether a microphone hears the reference, and how late."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from av_tracking.audio.echo.buffer import BLOCK
from av_tracking.audio.echo.reference import SILENCE
from av_tracking.audio.stft import root_hann
from av_tracking.model.geometry import Array

_BAND = slice(12, BLOCK // 2)  # 190 Hz to 4 kHz, which even a small loudspeaker plays
_COARSE = 2  # samples between lags, which is enough for that band
_LAGS = np.arange(-BLOCK // _COARSE // 2, BLOCK // _COARSE // 2)
_CERTAIN = 10.0  # standard deviations; unrelated speech and music reached 9 in trials
_FEWEST = 4  # frames over which evidence is taken at least, since any two clicks look alike
_WINDOW = root_hann(2 * BLOCK) ** 2


def find_delay(heard: Array, played: Array) -> int | None:
    """Samples by which ``heard`` follows ``played``, if it surely does (GCC-PHAT).

    Both are whole blocks and end together; ``played`` is longer by the longest delay. Each row of
    the cross-spectrum pairs frames that are so many blocks apart, and yields the lags within half
    a block of that.
    """
    ours, theirs = _phases(heard, 0), _phases(played, SILENCE).conj()
    count = len(theirs) - len(ours) + 1
    pairs = np.correlate(theirs[:, _BAND.start] != 0, np.ones(len(ours)))
    if not len(rows := np.flatnonzero(pairs)):
        return None
    cross = np.zeros((count, _BAND.stop), np.complex64)
    for at, frame in enumerate(ours):
        cross += theirs[at : at + count] * frame
    correlation = np.abs(fft.irfft(cross[rows], 2 * BLOCK // _COARSE, norm="forward")[:, _LAGS])
    peaks = correlation.max(axis=1) / np.sqrt(
        2 * (_BAND.stop - _BAND.start) * pairs[rows].clip(_FEWEST)
    )
    best = peaks.argmax()
    if peaks[best] < _CERTAIN:
        return None
    return int((count - 1 - rows[best]) * BLOCK + _COARSE * _LAGS[correlation[best].argmax()])


def _phases(samples: Array, silence: float) -> Array:
    """Spectra (frames, bins) of unit size, and of none in silent frames."""
    frames = sliding_window_view(samples, 2 * BLOCK)[::BLOCK]
    loud = np.abs(frames).max(axis=1) > silence
    spectra = fft.rfft(frames[loud] * _WINDOW)[:, _BAND]
    phases = np.zeros((len(frames), _BAND.stop), np.complex64)
    phases[loud, _BAND] = spectra * (1 / (np.abs(spectra) + np.float32(1e-9)))
    return phases
