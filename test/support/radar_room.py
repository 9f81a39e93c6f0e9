"""Radar clouds of people and furniture, made from geometry alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Pose
from av_tracking.model.readings import PointCloud
from av_tracking.model.rig import Radar, Rig
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.radar.adapter import RadarAdapter
from av_tracking.radar.settings import RadarAdapterSettings

RATE = 10.0
FURNITURE = ((4.6, 2.2, 0.8), (5.2, -0.4, 0.7), (3.9, -2.4, 0.9), (1.6, 2.0, 0.5))


def path(*waypoints: Sequence[float]) -> Callable[[float], np.ndarray]:
    """Straight lines between rows of time and three coordinates."""
    times, *columns = np.transpose(waypoints)
    return lambda time: np.array([np.interp(time, times, column) for column in columns])


def rate_of(route: Callable[[float], np.ndarray], time: float) -> np.ndarray:
    return (route(time + 0.001) - route(time - 0.001)) / 0.002


@dataclass
class Person:
    mouth: Callable[[float], np.ndarray]
    enter: float = 1.0
    leave: float = np.inf
    returns: float = 12.0


@dataclass
class Room:
    """``robot`` gives x, y and yaw. The radar is 1 m above the floor."""

    people: Sequence[Person]
    furniture: Sequence[Sequence[float]] = FURNITURE
    robot: Callable[[float], np.ndarray] = field(default=lambda time: np.zeros(3))
    doppler: bool = True
    odometry: bool = True
    strays: float = 3.0

    def __post_init__(self) -> None:
        self.transforms = TransformBuffer()
        radar = Radar(name="radar")
        rig = Rig("odom" if self.odometry else "radar_link", {"radar": radar})
        self.adapter = RadarAdapter(rig, radar, RadarAdapterSettings(), self.transforms)
        self.random = np.random.default_rng(0)

    def pose(self, time: float) -> Pose:
        x, y, yaw = self.robot(time)
        return Pose.from_rpy([x, y, 1.0], [0, 0, yaw])

    def cloud(self, time: float) -> PointCloud:
        random, pose = self.random, self.pose(time)
        pieces = np.reshape(self.furniture, (-1, 3))
        still = random.normal(np.repeat(pieces, random.poisson(2.5, len(pieces)), axis=0), 0.04)
        strays = random.uniform([0, -4, 0], [7, 4, 2], (random.poisson(self.strays), 3))
        parts = [(still, np.zeros(3), 0.02), (strays, np.zeros(3), 0.5)]
        for person in self.people:
            if person.enter <= time < person.leave:
                mouth, velocity = person.mouth(time), rate_of(person.mouth, time)
                points = random.normal(mouth, 0.12, (random.poisson(person.returns), 3))
                points[:, 2] = random.uniform(0.25, mouth[2], len(points))
                parts.append((points, velocity, 0.02 + 0.3 * np.linalg.norm(velocity)))
        own = rate_of(self.robot, time) * [1, 1, 0]
        doppler = []
        for points, velocity, flutter in parts:
            rays = points - pose.translation
            rates = rays @ (velocity - own) / np.linalg.norm(rays, axis=1)
            doppler.append(random.normal(rates, flutter))
        points = pose.to_child(np.vstack([points for points, _, _ in parts]))
        doppler = np.concatenate(doppler) if self.doppler else None
        return PointCloud("radar", time, points, doppler, frame="radar_link")

    def run(self, duration: float) -> list:
        scans = []
        for time in np.arange(0, duration, 1 / RATE).tolist():
            if self.odometry:
                self.transforms.add(Transform(time, "odom", "radar_link", self.pose(time)))
            scans += self.adapter.process(self.cloud(time))
        return scans

    def score(self, scans: list, people: Sequence[Person], start: float) -> tuple[float, float]:
        """From ``start`` on: the least share of scans with a person, and false ones in a scan."""
        hits, false = [], []
        for scan in (scan for scan in scans if scan.time >= start):
            found = self.pose(scan.time).to_parent(scan.values)[:, :2]
            truth = np.reshape([person.mouth(scan.time)[:2] for person in people], (-1, 1, 2))
            hits.append((np.linalg.norm(truth - found, axis=2) < 0.25).any(axis=1))
            false.append(len(found) - hits[-1].sum())
        return float(np.mean(hits, axis=0).min(initial=1)), float(np.mean(false))
