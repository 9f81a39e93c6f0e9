"""What the beamformer asks of a method of separation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from av_tracking.model.geometry import Array
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import Response, Talker


class Separator(ABC):
    """Turns spectra (frames, channels, bins) into one voice (frames, bins) for each talker."""

    def __init__(self, response: Response, settings: BeamformerSettings) -> None:
        self.response, self.settings = response, settings

    @abstractmethod
    def separate(self, spectra: Array, talkers: Sequence[Talker]) -> Array:
        """Adapt to the next frames and return their voices (talkers, frames, bins)."""

    @abstractmethod
    def recall(self, spectra: Array, talkers: Sequence[Talker]) -> Array:
        """The voices in the latest frames once more, now that more ``talkers`` are known."""
