"""What the beamformer asks of a method of separation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import Target

Past = Sequence[tuple[Array, Sequence[Target]]]  # blocks: the spectra of each, and its talkers


class Separator(ABC):
    """Turns spectra into one voice for each talker.

    It replaces what it has learnt and never alters it in place, so a shallow copy is a snapshot.
    """

    @abstractmethod
    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> Array:
        """Adapt to (frames, channels, bins) and return the voices (talkers, frames, bins)."""

    def separate_again(self, past: Past, label: int, settings: BeamformerSettings) -> Array:
        """The voice (frames, bins) of a talker who is in all of the ``past``, with hindsight."""
        taught = copy(self)
        return np.concatenate(
            [
                taught.separate(spectra, talkers, settings)[[t.label for t in talkers].index(label)]
                for spectra, talkers in past
            ]
        )
