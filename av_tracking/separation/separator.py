"""What the beamformer asks of a method of separation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from av_tracking.model.geometry import Array
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import Target


class Separator(ABC):
    """Turns spectra into one voice for each talker.

    It replaces what it has learnt and never alters it in place, so a shallow copy is a snapshot.
    """

    @abstractmethod
    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> Array:
        """Adapt to (frames, channels, bins) and return the voices (talkers, frames, bins)."""
