"""The interface that every localization method has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from av_tracking.audio.frontend import Signal
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import NoiseScan, Scan


class Localizer(ABC):
    """Turns the signals of ``arrays`` into scans, the same however they are cut into blocks.

    The stage that owns it keeps ``settings`` up to date. Arrays that the method cannot work with
    raise ``InputError``, on construction or else from their first whole scan on.
    """

    def __init__(
        self,
        rig: Rig,
        arrays: Sequence[MicrophoneArray],
        settings: AudioLocalizerSettings,
        health: Health,
    ) -> None:
        self.rig, self.arrays, self.settings, self.health = rig, arrays, settings, health

    @abstractmethod
    def process(self, sensor: str, signal: Signal) -> Sequence[Scan | NoiseScan]:
        """Take any number of one array's samples; return the scans that they complete."""
