"""Where sources may be: the interface, and the search by votes that suits a compact array."""

from abc import ABC, abstractmethod

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.attribution import Sound
from av_tracking.audio.doa.clarity import Clarity
from av_tracking.audio.doa.matched import MatchedFieldVoter
from av_tracking.audio.doa.noise import NoiseCovariance
from av_tracking.audio.doa.peaks import PeakFinder, Peaks
from av_tracking.audio.doa.srp import SrpVoter
from av_tracking.audio.doa.votes import FREQUENCIES, Voter
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array

_NOISY = 2.0  # dB of gain from whitening; a room's own hum gives about 1, and a fan 7 to 10


class Finder(ABC):
    """Proposes sources as points, whose dimensions depend on the array.

    ``fragility`` (bins,) is the signal-to-noise ratio at which a bin is worth half.
    """

    aperture: Aperture
    fragility: Array

    @abstractmethod
    def find(self, sound: Sound, noises: list[list[float]], strict: bool) -> Peaks:
        """A scan's peaks. ``strict`` rejects chance peaks, for when no speech test follows."""

    @abstractmethod
    def near(self, points: Array) -> Peaks:
        """Where the latest scan puts sources that were at ``points`` (n, dimensions)."""

    @abstractmethod
    def places(self, points: Array) -> Array:
        """Points in coordinates in which a peak usually falls within 1 of its source."""

    @abstractmethod
    def responses(self, points: Array) -> Array:
        """Steering vectors (bins, channels, n) of unit norm."""

    @abstractmethod
    def towards(self, point: Array, other: Array, step: float) -> Array:
        """The point that is a share ``step`` of the way to another."""

    @abstractmethod
    def measurements(self, peaks: Peaks) -> tuple[Array, Array]:
        """A scan's values (n, 3) and covariances (n, 3, 3)."""

    @property
    def is_murky(self) -> bool:
        """Whether reflections are known to rival the voice."""
        return False

    def steady_noise(self) -> Peaks | None:
        """Where a noise is that is too steady to make peaks, if there is one."""
        return None


class VoteFinder(Finder):
    """Peaks in a histogram of votes. ``up`` (3,) is the vertical in the array's axes.

    While the ``noise`` has a direction or reflections rival the voice, the votes are a matched
    field's. That costs about twice as much as the plain ``voter``, and is less precise.
    """

    def __init__(
        self, voter: Voter, response: ArrayResponse, noise: NoiseCovariance, up: Array
    ) -> None:
        self.aperture = voter.aperture
        unused = len(FREQUENCIES) - len(voter.fragility)
        self.fragility = np.pad(voter.fragility, (0, unused), "edge")
        self._voter, self._response, self._noise = voter, response, noise
        self._matched = voter if isinstance(voter, MatchedFieldVoter) else None
        self._peaks, self._clarity = PeakFinder(voter, up), Clarity()

    @property
    def is_murky(self) -> bool:
        return self._clarity.is_low

    def find(self, sound: Sound, noises: list[list[float]], strict: bool) -> Peaks:
        voter = self._voter
        if (self._noise.gain > _NOISY or self.is_murky) and not strict:
            self._matched = voter = self._matched or MatchedFieldVoter(
                self._response, self.aperture, voter.spread
            )
        if isinstance(voter, MatchedFieldVoter):
            voter.whiten(sound.precision)
        votes = _votes(voter, sound)
        if isinstance(self._voter, SrpVoter) and not strict and self._clarity.wants(sound.salience):
            points, weights = votes if voter is self._voter else _votes(self._voter, sound)
            self._clarity.add(self._peaks.highest(points, weights), float(weights.sum()))
        return self._peaks.find(*votes, noises, strict)

    def near(self, points: Array) -> Peaks:
        return self._peaks.near(points)

    def places(self, points: Array) -> Array:
        return self._peaks.places(points)

    def responses(self, points: Array) -> Array:
        return self._voter.responses(points)

    def towards(self, point: Array, other: Array, step: float) -> Array:
        return self.aperture.confine(point + step * (other - point))

    def measurements(self, peaks: Peaks) -> tuple[Array, Array]:
        return self.aperture.measurements(peaks.points, peaks.errors)

    def steady_noise(self) -> Peaks | None:
        if self._matched and self._noise.gain > _NOISY:
            return self.near(self._matched.loudest(self._noise))
        return None


def _votes(voter: Voter, sound: Sound) -> tuple[Array, Array]:
    bins = len(voter.fragility)
    return voter.vote(sound.spectra[:bins], sound.salience[:bins])
