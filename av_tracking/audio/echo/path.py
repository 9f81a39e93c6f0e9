"""Everything between the reference and its echo: clock, volume, distortion and room."""

from copy import copy

import numpy as np
from scipy import fft

from av_tracking.audio.echo.buffer import BINS, BLOCK, LEAD, block_spectra, power
from av_tracking.audio.echo.change import ChangeDetector
from av_tracking.audio.echo.kalman import KalmanFilter
from av_tracking.audio.echo.reference import SILENCE, Reference
from av_tracking.audio.echo.residual import EchoEstimate
from av_tracking.model.geometry import Array

# The state is the delay in samples, its drift in a block, and three terms of distortion.
_PRIOR = np.array([0, (50e-6 * BLOCK) ** 2, 0.01, 0.01, 0.01])  # crystals differ by about 50 ppm
_WANDER = np.diag([1e-4, 1e-8, 1e-7, 1e-7, 1e-7])  # variances that a block adds
_TRUST = 0.5  # weight of a bin, since only half of a zero-padded block's bins are independent
_VOLUME_STEP = 0.4  # share of the error that a change of volume must explain
# A new or changed response's variances can be 20 dB too low in a bin, for about a second.
_NOVELTY, _NOVELTY_KEPT = 100.0, 0.88
_SETTLED = 4  # blocks between corrections of a known path; more often gained nothing in simulation
_SLIP = 0.02  # samples of delay, an error of -36 dB at 2 kHz, from which a block is done again
_SEARCH = 256  # samples on each side of a guess, within which a known response is looked for
_UPSAMPLING = 16  # of that search
_RADIANS = (np.pi / BLOCK * np.arange(BINS)).astype(np.float32)  # a sample, in each bin
_SLOPE = -1j * _RADIANS  # of a spectrum with its delay, as a share of it
_IDENTITY = np.eye(len(_PRIOR))
_QUIET = 1e-9  # power of a bin, far below that of 16-bit noise


class EchoPath:
    """A delay that drifts, a memoryless distortion, and a linear response to each microphone.

    The first two are a few numbers that all microphones share. An extended Kalman filter follows
    them on the ``lead`` microphone, far sooner than the response could by itself.
    """

    def __init__(self, response: KalmanFilter, lead: int, delay: float) -> None:
        self._response, self.lead = response, lead
        self._state, self._covariance = np.array([delay - LEAD, 0, 0, 0, 0.0]), np.diag(_PRIOR)
        partitions = response.weights.shape[1]
        self._shapes = np.zeros((4, partitions, BINS), np.complex64)  # of the mid signal
        self._changes = ChangeDetector()
        self._side: Array | None = None
        self._peak = SILENCE
        self._novelty = _NOVELTY
        self._disturbance = np.zeros(BINS, np.float32)
        self._coasted = 0  # blocks since the state was last corrected
        self._next: int | None = None

    @property
    def delay(self) -> float:
        """Samples from the reference to its strongest echo."""
        return float(self._state[0]) + LEAD

    def snapshot(self) -> "EchoPath":
        twin = copy(self)
        twin._response, twin._changes = self._response.snapshot(), copy(self._changes)
        return twin

    def moved(self, delay: float) -> "EchoPath":
        """The same path behind another delay, as when playing has started anew."""
        twin = self.snapshot()
        twin._state, twin._next = np.append(delay - LEAD, self._state[1:]), None
        twin._covariance = np.diag([0.01, *self._covariance.diagonal()[1:]])
        return twin

    def align(
        self, reference: Reference, start: int, heard: Array, guess: int
    ) -> tuple[float, float]:
        """The delay near ``guess`` that best explains the lead microphone's ``heard`` samples.

        Also returns the share of their whitened power that it explains.
        """
        response, count = self._response.response(self.lead), len(heard)
        first = start - (guess - LEAD) - len(response) + 1
        played = reference.samples.read(first, first + len(response) + count - 1)[0]
        size = fft.next_fast_len(len(played), real=True)
        echo = fft.irfft(fft.rfft(played, size) * fft.rfft(response, size), size)
        pair = np.array([heard, echo[len(response) - 1 : len(played)]]) * np.hanning(count)
        ours, expected = fft.rfft(np.diff(pair), count)
        cross = fft.irfft(ours * expected.conj(), _UPSAMPLING * count, norm="forward") / 2
        lags = np.arange(-_SEARCH * _UPSAMPLING, _SEARCH * _UPSAMPLING)
        best = lags[cross[lags].argmax()]
        share = cross[best] ** 2 / (power(ours).sum() * power(expected).sum() + _QUIET**2)
        return guess + best / _UPSAMPLING, float(share)

    def cancel(self, reference: Reference, start: int, heard: Array) -> tuple[Array, EchoEstimate]:
        """Take the microphones' block (channels, BLOCK) from sample ``start``, and learn from it.

        Returns it without the echo. The stream's last block may be short, and is made whole.
        """
        played, response = self._play(reference, start), self._response
        excitation, missing = power(played), BLOCK - heard.shape[1]
        if not excitation.any():
            none = np.zeros(BINS, np.float32)
            whole = np.pad(heard, [(0, 0), (0, missing)]) if missing else heard
            return whole, EchoEstimate(none, none, response.weights[:, 0])
        echo = _second_blocks(response.echo(played))
        misadjustment = response.misadjustment(excitation)
        if missing:  # past the end there is no error
            heard = np.hstack([heard, echo[:, -missing:]])
        left = heard - echo
        spectra = block_spectra(left, echo[self.lead, None])
        errors, expected = spectra[:-1], spectra[-1]
        variance = self._variance(errors, misadjustment)
        if growth := _volume_step(errors[self.lead], expected, variance):
            response.scale(1 + growth)
            left, expected = left - growth * echo, expected * (1 + growth)
            errors = block_spectra(left)
            variance = self._variance(errors, misadjustment)
        if abs(slip := self._follow(errors[self.lead], expected, variance)) > _SLIP:
            left = heard - _second_blocks(response.echo(played) * np.exp(slip * _SLOPE))
            errors = block_spectra(left)
        echo_power = power(expected)
        self._disturbance = np.maximum(variance - misadjustment, _QUIET)
        if (change := self._changes.update(played[0], errors[self.lead], variance)) is not None:
            response.doubt(change)
            share = change.clip(0) @ excitation[0] / (2 * echo_power.sum() + _QUIET)
            self._novelty = max(self._novelty, _NOVELTY * min(float(share), 1))
            misadjustment = response.misadjustment(excitation)
            variance = misadjustment + self._disturbance
        response.update(played, excitation, errors, variance)
        mistimed = np.float32(self._covariance[0, 0]) * _RADIANS**2 * echo_power
        error = (1 + self._novelty) * misadjustment + mistimed
        return left, EchoEstimate(echo_power, error, response.weights[:, 0])

    def _variance(self, errors: Array, misadjustment: Array) -> Array:
        """The errors' variance, which rises at once when someone talks and falls more slowly."""
        now = power(errors).sum(axis=0) / len(errors)
        return misadjustment + np.maximum((self._disturbance + now) / 2, now) + _QUIET

    def _play(self, reference: Reference, start: int) -> Array:
        """Advance to the block at ``start``; return the spectra that the response acts on."""
        if start != self._next:
            self._predict(0 if self._next is None else (start - self._next) / BLOCK)
            for back in range(self._shapes.shape[1] - 1, 0, -1):
                self._take(reference, start - back * BLOCK)
        self._predict(1)
        self._take(reference, start)
        self._next = start + BLOCK
        amounts = np.array([1, *self._state[2:]], np.float32)
        parts = self._shapes.view(np.float32).reshape(len(amounts), -1)
        mid = (amounts @ parts).view(np.complex64).reshape(-1, BINS)
        return mid if self._side is None else np.vstack([mid, self._side])

    def _predict(self, blocks: float) -> None:
        motion = _IDENTITY.copy()
        motion[0, 1] = blocks
        self._state = motion @ self._state
        self._covariance = motion @ self._covariance @ motion.T + abs(blocks) * _WANDER

    def _take(self, reference: Reference, start: int) -> None:
        mid, side = reference.read(start - BLOCK - self._state[0], 2 * BLOCK)
        if (peak := float(np.abs(mid).max())) > self._peak:
            # Distortion is reckoned against the loudest peak, so it is now less well known.
            unknown = np.append([0, 0], _PRIOR[2:]) * (1 - self._peak / peak)
            self._covariance, self._peak = self._covariance + np.diag(unknown), peak
        if peak > 0.1 * self._peak:
            self._novelty *= _NOVELTY_KEPT
        # Their means in speech are subtracted, so that these terms leave the volume alone.
        level = mid / self._peak
        shapes = fft.rfft(
            np.array([mid, mid * level, mid * (np.abs(level) - 0.3), mid * (level**2 - 0.1)])
        )
        self._shapes = np.concatenate([shapes[:, None], self._shapes[:, :-1]], axis=1)
        if side is None:
            return
        if self._side is None and np.abs(side).max() > max(SILENCE, 0.01 * self._peak):
            self._side = np.zeros_like(self._shapes[0])
            self._response.add_input()
        if self._side is not None:
            self._side = np.vstack([fft.rfft(side), self._side[:-1]])

    def _follow(self, error: Array, expected: Array, variance: Array) -> float:
        """Correct the state by the lead microphone's spectra (BINS,); return the delay's step."""
        self._coasted += 1
        if self._coasted < _SETTLED and self._novelty < 1:
            return 0.0
        self._coasted = 0
        weights = self._response.weights[self.lead, : self._shapes.shape[1]]
        slopes = np.zeros((len(self._state), BINS), np.complex64)
        slopes[0] = _SLOPE * expected
        slopes[2:] = block_spectra(_second_blocks((self._shapes[1:] * weights).sum(axis=1)))
        weighted = slopes.conj() * (_TRUST / variance)
        shrink = _IDENTITY + self._covariance @ (weighted @ slopes.T).real
        self._covariance = np.linalg.solve(shrink, self._covariance)
        step = self._covariance @ (weighted @ error).real
        self._state = self._state + step
        return float(step[0])


def _second_blocks(spectra: Array) -> Array:
    """Overlap-save: the samples (rows, BLOCK) of spectra (rows, BINS) that did not wrap around."""
    return np.asarray(fft.irfft(spectra)[:, BLOCK:])


def _volume_step(error: Array, expected: Array, variance: Array) -> float:
    """By what share the whole echo has grown, if that explains much of the error; else 0."""
    weighted = expected * (1 / variance)
    along, scale = float(np.vdot(weighted, error).real), float(np.vdot(weighted, expected).real)
    scale += 1e-12  # for an echo so faint that its power is 0 in single precision
    return along / scale if along**2 > _VOLUME_STEP * scale * BINS else 0.0
