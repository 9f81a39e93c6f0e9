"""Voice activity: whether a signal is speech."""

import numpy as np

from av_tracking.audio.silero import CONTEXT, STATE, WINDOW, load_silero
from av_tracking.model.geometry import Array


class SpeechDetector:
    """Silero's voice activity detector on one stream. A second of sound costs it about 2 ms.

    Detectors share the model and keep only their stream's state, so they are cheap to make.
    """

    _state: Array
    _pending: Array  # the context, then the samples of an unfinished window

    def __init__(self) -> None:
        self._model = load_silero()
        self._reset()

    def score(self, excerpt: Array, clearest: int) -> float:
        """The mean probability of speech in the ``clearest`` windows of a sound on its own."""
        self._reset()
        return float(np.sort(self.process(excerpt))[-clearest:].mean())

    def process(self, samples: Array) -> Array:
        """Mono samples at 16 kHz to the probability of speech in each window that they end."""
        stream = np.concatenate([self._pending, samples], dtype=np.float32)
        probabilities, self._state = self._model(stream, self._state)
        self._pending = stream[len(probabilities) * WINDOW :]
        return probabilities

    def _reset(self) -> None:
        self._state = np.zeros(STATE, np.float32)
        self._pending = np.zeros(CONTEXT, np.float32)
