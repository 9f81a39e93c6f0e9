"""What the beamformer asks of a method of separation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import Target


@dataclass(frozen=True, eq=False)
class Beam:
    """A talker's ``voice`` (frames, bins) in one block, and how it was made.

    It is the output of the ``weights`` (channels, bins), times the post-filter's ``gains``.
    """

    talker: Target
    voice: Array
    weights: Array
    gains: Array | float = 1.0

    @property
    def level(self) -> float:
        return float(np.vdot(self.voice, self.voice).real)


class Separator(ABC):
    """Turns spectra into one voice for each talker.

    It replaces what it has learnt and never alters it in place, so a shallow copy is a snapshot.
    """

    @abstractmethod
    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> list[Beam]:
        """Adapt to spectra (frames, channels, bins), and return each talker's beam."""
