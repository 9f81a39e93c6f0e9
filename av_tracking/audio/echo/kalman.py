"""The linear response from the loudspeaker to every microphone."""

from copy import copy

import numpy as np
from scipy import fft

from av_tracking.audio.echo.buffer import BINS, BLOCK, power
from av_tracking.model.geometry import Array

# These gave the fastest convergence in simulated rooms with an RT60 of 0.3 to 0.5 s.
_REFLECTED = 0.03  # power expected in the second partition, against the first
_DECAY = 0.5  # and in each further one, against the one before
_LEARNT = 0.18  # of the variance that a block would remove if partitions were independent
_WANDER = 1e-5  # of the response's power, by which it may change in a block
_GREATEST = 30.0  # the greatest change of the response's power, in times its first guess

# Keeping each partition's response to one block takes two transforms, so after the first blocks it
# is done less often. In simulated rooms the filter then leaves up to 1 dB more echo, which makes no
# difference after the suppressor.
_YOUNG, _CONSTRAINT_PERIOD = 20, 4  # blocks


class KalmanFilter:
    """A partitioned frequency-domain Kalman filter with diagonal covariance.

    All microphones hear the same reference and about the same disturbance, so they share the
    variances and the gain. A talker raises the disturbance, which slows adaptation by itself.
    ``played`` is always (inputs * partitions, BINS): each input's spectra, the newest first.
    ``excitation`` is their power.
    """

    def __init__(self, channels: int, partitions: int, gain: float) -> None:
        """``gain`` is a guess at the power of the echo over that of the reference."""
        decays = _REFLECTED * _DECAY ** np.arange(partitions - 1)
        self._profile = np.append(1, decays).astype(np.float32)[:, None]
        self._gain = np.float32(gain)
        self.weights = np.zeros((channels, partitions, BINS), np.complex64)
        self._variances = self._gain * self._profile * np.ones(BINS, np.float32)
        self._products = np.empty_like(self.weights)  # reused, so that it stays in the cache
        self._blocks = self._turn = 0

    def snapshot(self) -> "KalmanFilter":
        twin = copy(self)
        twin.weights, twin._variances = self.weights.copy(), self._variances.copy()
        return twin

    def add_input(self) -> None:
        prior = self._gain * self._profile * np.ones(BINS, np.float32)
        self.weights = np.pad(self.weights, [(0, 0), (0, len(prior)), (0, 0)])
        self._products = np.empty_like(self.weights)
        self._variances = np.vstack([self._variances, prior])

    def echo(self, played: Array) -> Array:
        """The spectra (channels, BINS) whose second block the microphones should hear."""
        return np.asarray(np.multiply(self.weights, played, out=self._products).sum(axis=1))

    def misadjustment(self, excitation: Array) -> Array:
        """The power (BINS,) by which the spectrum of that block is expected to be wrong."""
        return np.asarray((self._variances * excitation).sum(axis=0) / 2)

    def update(self, played: Array, excitation: Array, errors: Array, variance: Array) -> None:
        """Learn from ``errors`` (channels, BINS), whose expected power is ``variance`` (BINS,)."""
        steps = self._variances / variance
        self.weights += np.multiply(errors[:, None], steps * played.conj(), out=self._products)
        self._variances *= 1 - _LEARNT * steps * excitation
        self._blocks += 1
        period = 1 if self._blocks <= _YOUNG else _CONSTRAINT_PERIOD
        if self._blocks % period == 0:
            self._constrain()
            wander = period * _WANDER * power(self.weights[:, 0]).mean(axis=0)
            self._variances[: len(self._profile)] += wander * self._profile

    def doubt(self, change: Array) -> None:
        """Allow for the response's having changed by this power (BINS,) in its first partition."""
        variances = np.minimum(change, _GREATEST * self._gain) * self._profile
        inputs = len(self._variances) // len(self._profile)
        self._variances = np.maximum(self._variances, np.tile(variances, (inputs, 1)))

    def scale(self, factor: float) -> None:
        self.weights *= np.float32(factor)

    def response(self, channel: int) -> Array:
        """The first input's impulse response at one microphone."""
        return fft.irfft(self.weights[channel, : len(self._profile)])[:, :BLOCK].ravel()

    def _constrain(self) -> None:
        """Cut the response of the first partition, and of one other in turn, to one block."""
        self._turn = self._turn % (self.weights.shape[1] - 1) + 1
        both = self.weights[:, 0 : self._turn + 1 : self._turn]
        responses = fft.irfft(both)
        responses[..., BLOCK:] = 0
        both[:] = fft.rfft(responses)
