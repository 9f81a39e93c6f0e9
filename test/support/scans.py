"""Scans of known people, made by geometry alone."""

from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Pose
from av_tracking.model.rig import Rig, Sensor
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.transforms import Mount, TransformBuffer
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import Tracker

IMAGE = FieldOfView((0.0, 640.0), (0.0, 480.0))
DEVIATIONS = {
    Kind.DIRECTION: (0.02, 0.03, np.nan),
    Kind.CONE: (0.02, np.nan, np.nan),
    Kind.POSITION: (0.05, 0.05, 0.05),
    Kind.PIXEL: (4.0, 4.0, np.nan),
}


@dataclass
class Source:
    """A sensor that measures people with Gaussian noise, and adds Poisson clutter."""

    name: str = "sensor"
    kind: Kind = Kind.POSITION
    modality: Modality = Modality.OTHER
    pose: Pose = field(default_factory=Pose)
    deviations: tuple = ()
    detection: float = 0.95
    clutter: float = 0.2
    axis: np.ndarray | None = None
    view: FieldOfView = field(default_factory=FieldOfView)

    def values(self, points):
        """What points (n, 3) of the rig's frame measure without noise."""
        local = (np.reshape(points, (-1, 3)) - self.pose.translation) @ self.pose.rotation
        x, y, z = local.T
        ranges = np.linalg.norm(local, axis=1)
        if self.kind == Kind.POSITION:
            return local
        if self.kind == Kind.PIXEL:
            return np.column_stack([320 - 300 * y / x, 240 - 300 * z / x, z])
        if self.kind == Kind.CONE:
            return np.column_stack([np.arccos(local @ self.axis / ranges), y, z])
        if self.axis is not None:
            x, y, z = (local - 2 * np.minimum(local @ self.axis, 0)[:, None] * self.axis).T
        return np.column_stack([np.arctan2(y, x), np.arcsin(z / ranges), ranges])

    def exact(self, time, points):
        """A scan of just these points, without noise."""
        return self._scan(time, self.values(points) + 0 * self._deviations)

    def scan(self, time, people, random):
        people = np.reshape(people, (-1, 3))
        seen = people[random.random(len(people)) < self.detection]
        false = random.uniform((0.5, -4, -1), (6, 4, 1), (random.poisson(self.clutter), 3))
        values = self.values(np.vstack([seen, self.pose.to_parent(false)]))
        return self._scan(time, values + self._deviations * random.standard_normal(values.shape))

    @property
    def _deviations(self):
        return np.array(self.deviations or DEVIATIONS[self.kind])

    def _scan(self, time, values):
        return Scan(
            self.name,
            time,
            Mount("room", self.pose),
            self.modality,
            self.kind,
            values,
            np.tile(np.diag(self._deviations**2), (len(values), 1, 1)),
            self.detection,
            self.clutter,
            IMAGE if self.kind == Kind.PIXEL else self.view,
            axis=self.axis,
        )


def tracker_of(*sources, bounds=None, transforms=None, first_label=1, **settings):
    rig = Rig("room", {source.name: Sensor(name=source.name) for source in sources}, bounds)
    return Tracker(rig, TrackerSettings(**settings), transforms or TransformBuffer(), first_label)


def labels_of(track_sets):
    return {track.label for tracks in track_sets for track in tracks.tracks}
