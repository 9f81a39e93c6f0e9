"""Keeps what the other talkers say out of a voice's embedding.

A small array leaves some of them in every voice, which makes all the voices sound alike.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.speech.identity.filterbank import STEP, power_spectra
from av_tracking.speech.identity.leakage import Chunk

_VOICE_BAND = slice(3, 130)  # bins: 100 Hz to 4 kHz
_SYLLABLE = 9  # frames that are judged together
# From three-talker LibriJump scenes, where dropping half the frames was as accurate as a fifth.
_MOST_DROPPED = 0.4
_CLEAR = 0.8  # a share from which no frame is dropped; a talker alone has 0.97, one of two 0.65


def clearest_speech(chunks: Sequence[Chunk]) -> tuple[Array, float]:
    """The ``power_spectra`` of the frames in which a voice stands out most, and their seconds.

    Each power is scaled by the root of the voice's share in all the voices. The share itself, a
    Wiener gain, would distort the voice by as much as it cleans it.
    """
    own = power_spectra(np.concatenate([chunk.samples for chunk in chunks]))
    others = power_spectra(np.concatenate([chunk.others for chunk in chunks]))
    shares = own / (own + others + np.finfo(float).tiny)
    clarity = uniform_filter1d(shares[:, _VOICE_BAND].mean(axis=1), _SYLLABLE)
    kept = clarity >= min(np.quantile(clarity, _MOST_DROPPED), _CLEAR)
    return own[kept] * np.sqrt(shares[kept]), int(kept.sum()) * STEP / RATE
