"""The one interface of the multi-target filters, and the model that they share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.model.scans import Modality, Scan
from av_tracking.tracking import biases, births
from av_tracking.tracking.components import Components
from av_tracking.tracking.look import Look, Slot, Viewpoint
from av_tracking.tracking.motion import MOTION_SIZE, Gait, gaits_of_people
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.traits import TRAITS, Traits

PLACE_RATE = 0.04  # people a second at each birth place: Ong et al.'s 0.005 in 0.128 s
ALREADY_THERE = 2.0  # s of births that a sensor's first look, or one after a gap, makes up for
IN_THE_WAY = 0.7  # the existence from which a track hides those behind it


class Filter(ABC):
    """Labelled people from scans in time order. Labels are unique, but mostly short-lived.

    Attributes:
        time: of the latest step, and ``watched`` of the latest with a sensor that is no array.
        slots: each sensor's place in the tables, by name.
        periods: the seconds between each sensor's last two looks, by name.
    """

    def __init__(
        self, settings: TrackerSettings, bounds: Bounds | None = None, gaits: tuple[Gait, ...] = ()
    ) -> None:
        self.settings, self.bounds = settings, bounds
        self.gaits = gaits or gaits_of_people(settings.walking_speed)
        self.components = Components.none(len(self.gaits))
        self.time = self.watched = -math.inf
        self.slots: dict[str, Slot] = {}
        self.periods: dict[str, float] = {}
        self._memories: tuple[float, ...] = ()  # of the biases in a state
        self._traits: list[Traits] = []
        self._looked: dict[int, float] = {}
        self._next_label = 0

    def step(
        self, time: float, scans: Sequence[Scan] = (), viewpoints: Sequence[Viewpoint] = ()
    ) -> None:
        """Advance to ``time``, and take in the scans that ended then, one for each sensor.

        Without ``viewpoints``, one for each scan, the sensors stand still at their mounts' poses.
        """
        viewpoints = viewpoints or [Viewpoint(scan.mount.pose) for scan in scans]
        looks = [
            Look(scan, viewpoint, self.slots.get(scan.sensor) or self._enrol(scan), self.bounds)
            for scan, viewpoint in zip(scans, viewpoints, strict=True)
        ]
        seconds = round(time - self.time, 6) if math.isfinite(self.time) else ALREADY_THERE
        self.time = max(time, self.time)
        if seconds > 0:
            self._age(seconds)
            self._predict(seconds)
        self._update(looks)
        for look in looks:
            gap = time - self._looked.get(look.slot.index, time)
            self.periods[look.scan.sensor] = min(gap, ALREADY_THERE)
            self._looked[look.slot.index] = time
            if look.slot.modality != Modality.AUDIO:
                self.watched = time

    @abstractmethod
    def estimates(self) -> Components:
        """The likeliest state of each label, with the probability that it exists at all."""

    @abstractmethod
    def remove(self, label: int) -> None:
        """Forget a label."""

    @abstractmethod
    def _predict(self, seconds: float) -> None: ...

    @abstractmethod
    def _update(self, looks: Sequence[Look]) -> None: ...

    @property
    def _size(self) -> int:
        return MOTION_SIZE + len(self._memories)

    def _bent(self, scan: Scan) -> slice:
        """The coordinates of such scans whose biases this filter learns."""
        return biases.bent(scan)

    def _enrol(self, scan: Scan) -> Slot:
        first, bent = self._size, self._bent(scan)
        self._memories += biases.MEMORIES[bent]
        columns = slice(first, self._size)
        # Whoever is silent for one array is so for all.
        chains = [slot.chain for slot in self.slots.values() if slot.modality == Modality.AUDIO]
        chain = chains[0] if chains and scan.modality == Modality.AUDIO else len(self.slots)
        self._traits.append(TRAITS[scan.modality])
        self.components.add_sensor(self._traits[-1].settled, self._size)
        self.slots[scan.sensor] = Slot(len(self.slots), chain, columns, bent, scan.modality)
        return self.slots[scan.sensor]

    def _age(self, seconds: float) -> None:
        components = self.components
        components.existence *= math.exp(-seconds / self.settings.lifetime)
        settled = np.array([traits.settled for traits in self._traits])
        kept = np.array([traits.kept(seconds) for traits in self._traits])
        components.visibility = settled + kept * (components.visibility - settled)

    def _in_the_way(self) -> Array:
        """Mouths (k, 3) of those who are sure enough to hide others."""
        estimates = self.estimates()
        return estimates.centres[estimates.existence > IN_THE_WAY, :3]

    def _arrivals(self, look: Look) -> float:
        """People expected to have come into a sensor's view since its last look."""
        seconds = self.time - self._looked.get(look.slot.index, -math.inf)
        return self.settings.birth_rate * min(seconds, ALREADY_THERE)

    def _birth_odds(self, look: Look) -> Array:
        """(m,) that a measurement is of someone new rather than false."""
        return self._arrivals(look) * look.odds / look.clutter_rate

    def _new(self, existence: Array, means: Array, covariances: Array) -> Components:
        """Components with fresh labels, which no sensor has seen."""
        count = len(existence)
        labels = np.arange(self._next_label, self._next_label + count)
        self._next_label += count
        visibility = np.empty((count, len(self._traits)))
        visibility[:] = [traits.settled for traits in self._traits]
        born, seen = np.full(count, self.time), np.full(visibility.shape, -np.inf)
        durations = np.array([gait.duration for gait in self.gaits])
        gaits = (durations / durations.sum())[None].repeat(count, axis=0)
        means, covariances = (
            each[:, None].repeat(len(durations), 1) for each in (means, covariances)
        )
        return Components(labels, existence, gaits, means, covariances, born, visibility, seen)

    def _born_at_places(self, seconds: float) -> Components:
        means, covariances = births.at_places(self.settings.birth_places, self._size)
        existence = np.full(len(means), PLACE_RATE * min(seconds, ALREADY_THERE))
        return self._new(existence, means, covariances)

    def _born_from(self, look: Look, which: Array, existence: Array) -> Components:
        """A component for each of the measurements ``which``."""
        speed = self.settings.walking_speed
        means, covariances, room = births.from_measurements(
            look, which, self.bounds, speed, self._size
        )
        born = self._new(existence * room, means, covariances)
        self._mark_seen(born, look)
        return born

    def _mark_seen(self, components: Components, look: Look) -> None:
        components.visibility[:, look.slot.chain] = 1.0
        components.seen[:, look.slot.index] = self.time
