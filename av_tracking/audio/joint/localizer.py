"""From the signals of all arrays to one scan of positions."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.base import Localizer
from av_tracking.audio.doa.sectors import within
from av_tracking.audio.frontend import RATE, Signal
from av_tracking.audio.joint.cancellation import Peak
from av_tracking.audio.joint.layout import LONGEST_PAIR, REACH, Layout
from av_tracking.audio.joint.onsets import FRAMES, HOP, STEP, OnsetWindow
from av_tracking.audio.joint.posterior import PositionEstimate, distinct_sources
from av_tracking.audio.joint.search import RegionSearch
from av_tracking.audio.joint.speech import SpeechGate
from av_tracking.audio.joint.synchronizer import Synchronizer
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Bounds, Pose, spherical
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.transforms import Mount

_REFLECTION = 0.25  # of the strongest source's power, which its image in a wall stays below
_DETECTION_PROBABILITY = 0.7
_CLUTTER_RATE = 0.1


class JointLocalizer(Localizer):
    """Its scans are named after the first array, and in the axes of that array's mount."""

    def __init__(
        self,
        rig: Rig,
        arrays: Sequence[MicrophoneArray],
        settings: AudioLocalizerSettings,
        health: Health,
    ) -> None:
        super().__init__(rig, arrays, settings, health)
        self._microphones = np.vstack(
            [(array.pose or Pose()).to_parent(array.microphones) for array in arrays]
        )
        self._owners = np.repeat(np.arange(len(arrays)), [len(a.microphones) for a in arrays])
        self._check_arrays()
        self._synchronizer = Synchronizer(arrays, STEP, health)
        self._windows = [OnsetWindow(array, health) for array in arrays]
        self._gate = SpeechGate()
        self._mount = rig.mount(arrays[0])
        self._alive = np.zeros(len(self._owners), bool)
        self._search: RegionSearch | None = None

    @abstractmethod
    def choose_pairs(self, distances: Array, owners: Array) -> Array:
        """Index pairs (p, 2), from the microphones' ``distances`` (m, m); inf to a dead one."""

    @abstractmethod
    def find(self, phasors: Array, onsets: Array, search: RegionSearch) -> list[Peak]:
        """The sources in ``phasors`` (frames, bins, m) and ``onsets`` (arrays, frames, bins)."""

    def process(self, sensor: str, signal: Signal) -> list[Scan]:
        self._place(sensor, signal.frame)
        scans = []
        for time, steps in self._synchronizer.process(sensor, signal):
            for window, samples in zip(self._windows, steps, strict=True):
                window.advance(samples)
            scans.append(self._scan(time, self._locate(time)))
        return scans

    def _check_arrays(self) -> None:
        method = f"method {self.settings.method}"
        distances = cdist(self._microphones, self._microphones)
        for index, array in enumerate(self.arrays):
            own = self._owners == index
            if array.ambisonics:
                raise InputError(f"{array}: {method} needs spaced microphones; use intensity")
            if distances[own][:, ~own].min(initial=np.inf) < 1e-3:
                raise InputError(
                    f"{array}: it is in the same place as another array; {method} needs each "
                    "array's xyz and rpy in the rig"
                )
        if not len(self.choose_pairs(distances, self._owners)):
            raise InputError(
                f"{self.arrays[0]}: {method} finds no two microphones within {LONGEST_PAIR} m of "
                "each other; give their positions in metres"
            )

    def _place(self, sensor: str, frame: str) -> None:
        """One array may move by TF. Several must be fixed in the rig, as we have no transforms."""
        array = next(array for array in self.arrays if array.name == sensor)
        mount = self.rig.mount(array, frame)
        if len(self.arrays) == 1:
            self._mount = mount
        elif mount.frame != self.rig.frame:
            raise InputError(
                f"{array}: method {self.settings.method} cannot place several arrays by the TF "
                f"frame {mount.frame!r}; give each its xyz and rpy in the rig"
            )

    @cached_property
    def _bounds(self) -> Bounds:
        if self.rig.bounds is not None and self._mount.frame == self.rig.frame:
            return self.rig.bounds
        low, high = self._microphones.min(axis=0), self._microphones.max(axis=0)
        return Bounds(low - REACH, high + REACH)

    def _locate(self, time: float) -> list[PositionEstimate]:
        search = self._current_search()
        if search is None:
            return []
        phasors = np.concatenate([window.phasors for window in self._windows], axis=2)
        peaks = self.find(phasors, np.stack([window.onsets for window in self._windows]), search)
        sources = distinct_sources(peaks, search.layout)
        if self.settings.speech_only:
            sources = self._gate.talkers(time, sources, self._listen)
        faintest = _REFLECTION * max((source.power for source in sources), default=0)
        return [each for each in sources if each.power >= faintest and not self._is_excluded(each)]

    def _current_search(self) -> RegionSearch | None:
        """The search over the microphones that are alive; None if they make no pair."""
        alive = np.concatenate([window.monitor.alive for window in self._windows])
        if (alive != self._alive).any():
            distances = cdist(self._microphones, self._microphones)
            distances[~np.outer(alive, alive)] = np.inf
            pairs = self.choose_pairs(distances, self._owners)
            layout = Layout(self._microphones, self._owners, pairs, self._bounds)
            self._alive, self._search = alive, RegionSearch(layout) if len(pairs) else None
        return self._search

    def _is_excluded(self, source: PositionEstimate) -> bool:
        azimuth = np.degrees(spherical(self._mount.pose.to_child(source.position))[0])
        return bool(within(azimuth, self.settings.excluded_sectors))

    def _listen(self, positions: list[Array]) -> Array:
        """The first source's sound alone, at the nearest array that hears anything."""
        distances = cdist(positions, self._microphones).astype(np.float32)
        heard = np.array([window.onsets.any() for window in self._windows])[self._owners]
        nearest = self._owners[np.where(heard, distances[0], np.inf).argmin()]
        distances = distances[:, self._owners == nearest]
        return self._windows[nearest].listen(distances)

    def _scan(self, time: float, sources: list[PositionEstimate]) -> Scan:
        origin = self._mount.pose.translation
        farthest = np.maximum(origin - self._bounds.min, self._bounds.max - origin)
        return Scan(
            sensor=self.arrays[0].name,
            time=time,
            mount=Mount(self._mount.frame, Pose(translation=origin)),
            modality=Modality.AUDIO,
            kind=Kind.POSITION,
            values=np.reshape([source.position - origin for source in sources], (-1, 3)),
            covariances=np.reshape([source.covariance for source in sources], (-1, 3, 3)),
            detection_probability=_DETECTION_PROBABILITY,
            clutter_rate=_CLUTTER_RATE,
            field_of_view=FieldOfView(range=(0.0, float(np.linalg.norm(farthest)))),
            duration=FRAMES * HOP / RATE,
        )
