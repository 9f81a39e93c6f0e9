"""Which channels of a stream are not plain microphones.

Reversed polarity and a plain sum of the microphones are found only on some arrays. The processed
channels that this was tried on are synthetic.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.sparse.csgraph import connected_components

from av_tracking.audio.doctor.findings import Finding
from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import Stft, root_hann
from av_tracking.model.geometry import Array

_FRAME = 4096  # samples: 256 ms, which holds the latency of a device's own processing
_BAND = slice(300 * _FRAME // RATE, 3800 * _FRAME // RATE)  # a band that every sample rate covers
_DEAD = 20.0  # dB below the median channel
_COPY = 0.9995  # coherence at no delay; a microphone's own noise keeps it lower
_RELATED = 0.25  # of the best correlation in the array, below which a channel hears something else
_AUDIBLE = 0.12  # correlation that some two channels must reach for delays to mean anything
_LATENCY = 0.0015  # seconds, more than sound takes to the nearest microphone
_GAIN_DRIFT = 1.0  # dB rms by which the levels of raw channels in one place differ over time
_DRIFT_PER_METRE = 15.0  # dB rms more as they part, since each then hears other reflections
_GAIN_OFFSET = 12.0  # dB by which they differ on average
_FLAT_TOPS = 2e-4  # share of samples at a channel's peak from which it is clipped
_LEAST_PEAK = 0.05  # of full scale; in a fainter signal, rounding too repeats the peak


def clipped(samples: Array, channels: Sequence[int]) -> list[Finding]:
    """Clipping at any level: a later gain may have moved it from full scale."""
    findings = []
    for channel in channels:
        sizes = np.abs(samples[:, channel])
        share = np.mean(sizes >= 0.999 * sizes.max())
        if sizes.max() > _LEAST_PEAK and _FLAT_TOPS < share < 1:
            text = f"channel {channel} is clipped in {share:.2%} of its samples; lower the gain"
            findings.append(Finding("clipped", text))
    return findings


class Comparison:
    """How each channel of ``samples`` (count, channels) at ``RATE`` relates to each other one.

    Each microphone has its neighbours within ``reach`` metres.
    """

    def __init__(self, samples: Array, reach: float) -> None:
        stft = Stft(_FRAME, _FRAME // 2, samples.shape[1], root_hann(_FRAME) ** 2)
        spectra = stft.process(samples - samples.mean(axis=0))[1:, _BAND]
        powers = (np.abs(spectra) ** 2).mean(axis=1, dtype=float)
        self._levels = 10 * np.log10(powers.mean(axis=0) + 1e-20)
        levels = 10 * np.log10(powers + 1e-20)
        self._drifts = (levels[:, :, None] - levels[:, None]).std(axis=0)
        self._steady = self._drifts < _GAIN_DRIFT + _DRIFT_PER_METRE * reach
        # The root lets talk outweigh the hiss between words, but not one loud frame all others.
        by_bin = (spectra / np.sqrt(np.abs(spectra) + np.float32(1e-20))).transpose(1, 2, 0)
        by_bin /= np.linalg.norm(by_bin, axis=2, keepdims=True) + np.float32(1e-12)
        coherences = by_bin @ by_bin.conj().swapaxes(1, 2)
        self._sameness = coherences.real.mean(axis=0)
        peaks = np.array([_correlation_peaks(row) for row in coherences.swapaxes(0, 1)])
        self._strengths, self._delays = peaks.swapaxes(0, 1)
        np.fill_diagonal(self._strengths, 0)

    def faults(self, listed: Sequence[int], compact: bool) -> dict[int, Finding]:
        """The fault of each channel that has one, given those that the rig has ``listed``.

        Only in a ``compact`` array do raw channels agree well enough to single out processed ones.
        """
        typical = np.sort(self._levels[listed])[len(listed) // 2]
        faults = {
            int(channel): Finding("dead", f"channel {channel} is dead; check its wiring")
            for channel in np.flatnonzero(self._levels < max(typical - _DEAD, -150))
        }
        live = [*listed, *(each for each in range(len(self._levels)) if each not in listed)]
        live = [channel for channel in live if channel not in faults]
        for place, channel in enumerate(live):
            for twin in [each for each in live[:place] if self._is_copy(each, channel)][:1]:
                text = f"channel {channel} is a copy of channel {twin}; check the device's routing"
                faults[channel] = Finding("duplicate", text)
        live = [channel for channel in live if channel not in faults]
        if compact and self.hears_sound(live):
            raw = self._raw(live, listed)
            faults |= {each: self._oddity(each, raw) for each in live if each not in raw}
        return faults

    def hears_sound(self, channels: Sequence[int]) -> bool:
        """Whether any two of these channels share a sound, rather than each having its own hiss."""
        return bool(self._strengths[np.ix_(channels, channels)].max(initial=0) >= _AUDIBLE)

    def _is_copy(self, one: int, other: int) -> bool:
        return bool(abs(self._sameness[one, other]) > _COPY)

    def _raw(self, live: list[int], listed: Sequence[int]) -> list[int]:
        """The largest group of channels that agree as neighbouring microphones do."""
        among = np.ix_(live, live)
        agree = (
            (self._strengths > _RELATED * self._strengths[among].max())
            & (np.abs(self._delays) < _LATENCY)
            & self._steady
            & (np.abs(self._levels[:, None] - self._levels) < _GAIN_OFFSET)
        )
        _, groups = connected_components(agree[among], directed=False)
        best = np.bincount(groups, weights=np.isin(live, listed) + 0.01).argmax()
        return [channel for channel, group in zip(live, groups, strict=True) if group == best]

    def _oddity(self, channel: int, raw: list[int]) -> Finding:
        partner = raw[self._strengths[channel, raw].argmax()]
        if self._strengths[channel, partner] <= _RELATED * self._strengths[raw].max():
            text = f"channel {channel} does not hear what the others do: it is dead, or playback"
            return Finding("dead", text)
        delay, drift = self._delays[channel, partner], self._drifts[channel, partner]
        if abs(delay) >= _LATENCY:
            sign = f"it is {abs(delay) * 1000:.1f} ms {'behind' if delay > 0 else 'ahead of'}"
        elif not self._steady[channel, partner]:
            sign = f"its gain wanders by {drift:.1f} dB against"
        else:
            sign = f"its level is {self._levels[channel] - self._levels[partner]:+.0f} dB against"
        text = f"channel {channel} looks processed: {sign} channel {partner}; use raw channels"
        return Finding("processed", text)


def _correlation_peaks(coherences: Array) -> tuple[Array, Array]:
    """The height (0 to 1) and delay (s) of GCC-PHAT's peak, for each of (bins, channels)."""
    spectra = np.pad(coherences, ((_BAND.start, 0), (0, 0)))
    correlations = fft.irfft(spectra, _FRAME, axis=0) * _FRAME / (2 * len(coherences))
    delays = fft.fftfreq(_FRAME, RATE / _FRAME)
    return correlations.max(axis=0), delays[correlations.argmax(axis=0)]
