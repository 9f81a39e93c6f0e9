"""The stage that turns microphone signals, or ready bearings, into scans."""

from collections.abc import Sequence

from av_tracking.audio.base import Localizer
from av_tracking.audio.doa.bearings import BearingPool
from av_tracking.audio.doa.localizer import DirectionLocalizer
from av_tracking.audio.frontend import Frontend
from av_tracking.audio.settings import JOINT_METHODS, AudioLocalizerSettings
from av_tracking.model.errors import unknown
from av_tracking.model.readings import AudioBlock, Bearings
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import NoiseScan, Scan
from av_tracking.model.stage import Stage


class AudioLocalizer(Stage[AudioLocalizerSettings, AudioBlock | Bearings, Scan | NoiseScan]):
    """Finds talkers with the method that the settings name."""

    def __init__(
        self, rig: Rig, arrays: Sequence[MicrophoneArray], settings: AudioLocalizerSettings
    ) -> None:
        super().__init__(settings)
        self._frontends = {array.name: Frontend(array, self.health) for array in arrays}
        self._pools = {array.name: BearingPool(rig, array) for array in arrays}
        self._localizers: dict[str, Localizer] = {}
        method = _method(settings.method)
        for group in [arrays] if settings.method in JOINT_METHODS else [[each] for each in arrays]:
            localizer = method(rig, group, settings, self.health)
            self._localizers |= {array.name: localizer for array in group}

    def process(self, item: AudioBlock | Bearings) -> Sequence[Scan | NoiseScan]:
        if item.sensor not in self._frontends:
            raise unknown("array", item.sensor, self._frontends)
        if isinstance(item, Bearings):
            return self._pools[item.sensor].process(item, self.settings.excluded_sectors)
        localizer = self._localizers[item.sensor]
        localizer.settings = self.settings
        return localizer.process(item.sensor, self._frontends[item.sensor].process(item))

    def flush(self) -> list[Scan]:
        scans: list[Scan] = []
        for name, frontend in self._frontends.items():
            if len((signal := frontend.flush()).samples):
                last = self._localizers[name].process(name, signal)
                scans += [scan for scan in last if isinstance(scan, Scan)]
        return sorted(scans, key=lambda scan: scan.time)


def _method(name: str) -> type[Localizer]:
    if name == "near_field":
        from av_tracking.audio.joint.near_field import NearFieldLocalizer

        return NearFieldLocalizer
    if name == "network":
        from av_tracking.audio.joint.network import NetworkLocalizer

        return NetworkLocalizer
    return DirectionLocalizer
