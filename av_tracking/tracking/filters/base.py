"""The one interface of the multi-target filters, and the model that they share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.model.scans import Modality, Scan
from av_tracking.tracking.filters.components import Components
from av_tracking.tracking.models import biases, birth
from av_tracking.tracking.models.measurement import MeasurementModel, SensorColumns, Viewpoint
from av_tracking.tracking.models.motion import MOTION_SIZE, MotionMode, modes_of_people
from av_tracking.tracking.models.sensor import SENSOR_MODELS, SensorModel
from av_tracking.tracking.settings import TrackerSettings

PLACE_RATE = 0.04  # people a second at each birth place: Ong et al.'s 0.005 in 0.128 s
# People may be there before a sensor starts, so its first scan, or one after a gap, expects the
# births of this many seconds.
ALREADY_THERE = 2.0
IN_THE_WAY = 0.7  # the existence from which a track hides those behind it


class Filter(ABC):
    """Labelled people from scans in time order. Labels are unique, but mostly short-lived.

    Attributes:
        time: of the latest step, and ``watched`` of the latest with a sensor that is no array.
        sensor_columns: each sensor's place in the tables, by name.
        periods: the seconds between each sensor's last two scans, by name.
    """

    def __init__(
        self,
        settings: TrackerSettings,
        bounds: Bounds | None = None,
        modes: tuple[MotionMode, ...] = (),
    ) -> None:
        self.settings, self.bounds = settings, bounds
        self.modes = modes or modes_of_people(settings.walking_speed)
        self.components = Components.none(len(self.modes))
        self.time = self.watched = -math.inf
        self.sensor_columns: dict[str, SensorColumns] = {}
        self.periods: dict[str, float] = {}
        self._memories: tuple[float, ...] = ()  # of the biases in a state
        self._sensors: list[SensorModel] = []
        self._settled = np.empty(0)  # each sensor's visibility in the long run
        self._scanned: dict[int, float] = {}
        self._next_label = 0

    def step(
        self, time: float, scans: Sequence[Scan] = (), viewpoints: Sequence[Viewpoint] = ()
    ) -> list[MeasurementModel]:
        """Advance to ``time``, and take in the scans that ended then, one for each sensor.

        Without ``viewpoints``, one for each scan, the sensors stand still at their mounts' poses.
        Returns the scans as they were taken in.
        """
        viewpoints = viewpoints or [Viewpoint(scan.mount.pose) for scan in scans]
        models = [
            MeasurementModel(
                scan,
                viewpoint,
                self.sensor_columns.get(scan.sensor) or self._register(scan),
                self.bounds,
            )
            for scan, viewpoint in zip(scans, viewpoints, strict=True)
        ]
        seconds = round(time - self.time, 6) if math.isfinite(self.time) else ALREADY_THERE
        self.time = max(time, self.time)
        if seconds > 0:
            if len(self.components):
                self._age(seconds)
            self._predict(seconds)
        self._update(models)
        for model in models:
            gap = time - self._scanned.get(model.columns.index, time)
            self.periods[model.scan.sensor] = min(gap, ALREADY_THERE)
            self._scanned[model.columns.index] = time
            if model.columns.modality != Modality.AUDIO:
                self.watched = time
        return models

    @abstractmethod
    def estimates(self) -> Components:
        """The likeliest state of each label, with the probability that it exists at all.

        It may be the filter's own table, which the next step changes.
        """

    @abstractmethod
    def remove(self, label: int) -> None:
        """Forget a label."""

    @abstractmethod
    def _predict(self, seconds: float) -> None: ...

    @abstractmethod
    def _update(self, models: Sequence[MeasurementModel]) -> None: ...

    @property
    def _size(self) -> int:
        return MOTION_SIZE + len(self._memories)

    def _biased_axes(self, scan: Scan) -> slice:
        """The coordinates of such scans whose biases this filter learns."""
        return biases.biased_axes(scan)

    def _register(self, scan: Scan) -> SensorColumns:
        first, biased_axes = self._size, self._biased_axes(scan)
        self._memories += biases.MEMORIES[biased_axes]
        own = slice(first, self._size)
        # Whoever is silent for one array is so for all.
        chains = [
            columns.chain
            for columns in self.sensor_columns.values()
            if columns.modality == Modality.AUDIO
        ]
        chain = (
            chains[0] if chains and scan.modality == Modality.AUDIO else len(self.sensor_columns)
        )
        self._sensors.append(SENSOR_MODELS[scan.modality])
        self._settled = np.array([sensor.settled for sensor in self._sensors])
        self.components.add_sensor(self._sensors[-1].settled, self._size)
        self.sensor_columns[scan.sensor] = SensorColumns(
            len(self.sensor_columns), chain, own, biased_axes, scan.modality
        )
        return self.sensor_columns[scan.sensor]

    def _age(self, seconds: float) -> None:
        components = self.components
        components.existence *= math.exp(-seconds / self.settings.lifetime)
        kept = [sensor.kept(seconds) for sensor in self._sensors]
        components.visibility = self._settled + (components.visibility - self._settled) * kept

    def _in_the_way(self) -> Array:
        """Mouths (k, 3) of those who are sure enough to hide others."""
        estimates = self.estimates()
        return estimates.centres[estimates.existence > IN_THE_WAY, :3]

    def _arrivals(self, model: MeasurementModel) -> float:
        """People expected to have come into a sensor's view since its last scan."""
        seconds = self.time - self._scanned.get(model.columns.index, -math.inf)
        return self.settings.birth_rate * min(seconds, ALREADY_THERE)

    def _birth_odds(self, model: MeasurementModel, clutter: Array) -> Array:
        """The odds (m,) that each measurement is of someone new, rather than of ``clutter``."""
        return self._arrivals(model) * model.density / clutter

    def _new(self, existence: Array, means: Array, covariances: Array) -> Components:
        """Components with fresh labels, which no sensor has seen."""
        count = len(existence)
        labels = np.arange(self._next_label, self._next_label + count)
        self._next_label += count
        visibility = self._settled[None].repeat(count, axis=0)
        born, seen = np.full(count, self.time), np.full(visibility.shape, -np.inf)
        durations = np.array([mode.duration for mode in self.modes])
        modes = (durations / durations.sum())[None].repeat(count, axis=0)
        means, covariances = (
            each[:, None].repeat(len(durations), 1) for each in (means, covariances)
        )
        return Components(labels, existence, modes, means, covariances, born, visibility, seen)

    def _born_at_places(self, seconds: float) -> Components:
        means, covariances = birth.at_places(self.settings.birth_places, self._size)
        existence = np.full(len(means), PLACE_RATE * min(seconds, ALREADY_THERE))
        return self._new(existence, means, covariances)

    def _born_from(self, model: MeasurementModel, which: Array, existence: Array) -> Components:
        """A component for each of the measurements ``which``."""
        speed = self.settings.walking_speed
        means, covariances, room = birth.from_measurements(
            model, which, self.bounds, speed, self._size
        )
        born = self._new(existence * room, means, covariances)
        self._mark_seen(born, model)
        return born

    def _mark_seen(self, components: Components, model: MeasurementModel) -> None:
        components.visibility[:, model.columns.chain] = 1.0
        components.seen[:, model.columns.index] = self.time
