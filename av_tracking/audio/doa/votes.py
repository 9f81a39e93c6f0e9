"""Every time-frequency bin votes for one direction; this is what the direction methods share."""

from abc import ABC, abstractmethod

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array

FRAME = 512  # samples
HOP = 256  # samples
SCAN_SAMPLES = 8 * HOP  # samples in a scan
PERIOD = SCAN_SAMPLES / RATE  # seconds
BAND = slice(3, 240)  # bins from 94 Hz to 7.5 kHz, above which resamplers roll off
FREQUENCIES = np.fft.rfftfreq(FRAME, 1 / RATE)[BAND]

_DIFFUSE_SPACING = 0.3  # rad between the waves that stand for a diffuse field
_DIFFUSE_FRAMES = 32


class Voter(ABC):
    """Gives bins their directions. Spectra are (bins, frames, channels), at ``FREQUENCIES``.

    ``spread`` is how far from its source's point a good vote usually falls in a room.
    ``fragility`` (bins,) is the signal-to-noise ratio at which a vote counts half; it may stop
    short of the highest bins, which then do not vote.
    """

    aperture: Aperture
    spread: float
    fragility: Array

    @abstractmethod
    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        """The points (n, rank) and weights (n,) of the bins whose salience is above 0.

        A weight is its bin's salience (bins, frames), less for one that is no single plane wave.
        """

    @abstractmethod
    def responses(self, points: Array) -> Array:
        """The channels' responses (bins, channels, n), of unit norm, to waves from points."""

    def diffuse_votes(self) -> tuple[Array, Array]:
        """The votes for sound that comes from everywhere alike; no array spreads them evenly."""
        bins, sphere = len(self.fragility), Aperture(np.zeros(3), np.eye(3), 3)
        responses = self.responses(self.aperture.points(sphere.grid(_DIFFUSE_SPACING)))[:bins]
        shape = (bins, _DIFFUSE_FRAMES, 2 * responses.shape[2])
        waves = np.random.default_rng(0).standard_normal(shape, np.float32).view(np.complex64)
        return self.vote(waves @ responses.swapaxes(1, 2), np.ones(shape[:2], np.float32))
