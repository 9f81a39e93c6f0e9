"""The radar adapter: point clouds in, one mouth position for each person out.

Intensity is not used, because its unit differs from driver to driver. This package's thresholds
were set on simulated scenes and a few real recordings; sitting down was tried in simulation only.
Without Doppler, the radar must scan at least four times a second. Without odometry, a robot that
turns on the spot goes unnoticed, and one that drives without Doppler sees furniture as walkers.
"""

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Pose, spherical, wrap
from av_tracking.model.readings import PointCloud
from av_tracking.model.rig import Radar, Rig
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.stage import Stage
from av_tracking.model.transforms import MissingTransformError, Mount, TransformBuffer
from av_tracking.radar.axes import RadarAxes
from av_tracking.radar.background import Background
from av_tracking.radar.body import WINDOW, Body, Sighting
from av_tracking.radar.clusters import CORE, found_bodies, positions, regrouped, share_points
from av_tracking.radar.doppler import STILL_SPEED, DopplerNoise, DopplerOdometer, compensated, slack
from av_tracking.radar.ghosts import LostBodies, without_ghosts
from av_tracking.radar.points import RadarPoints
from av_tracking.radar.settings import RadarAdapterSettings

DETECTION_PROBABILITY = 0.85
CLUTTER_RATE = 0.1
MIN_RANGE = 0.25  # m; nearer points are the antennas' coupling and the robot's own shell
EDGE = np.radians(10)  # past the field of view, as a body at its edge spreads over it
MAX_ELEVATION = np.radians(60)
BOUNDS_MARGIN = 0.3  # m
BASELINE = 0.1  # seconds between the two poses that give the radar's velocity
LONGEST_STEP = 0.25  # seconds that one scan can stand for
HIDDEN_TIME = 15.0  # seconds for which someone still is remembered while unseen
BENEFIT = 2.0  # seconds after a body last moved for which it is kept out of the background
RESTING_SPEED = 0.4  # m/s
SHADOW = 0.6  # m from a line of sight within which a nearer person hides part of a farther one
SHADOW_DEVIATION = 0.15  # m by which that shifts the points that are left
MAX_CLUSTERED = 1000  # moving ones clustered in one scan, and as many still ones


class RadarAdapter(Stage[RadarAdapterSettings, PointCloud, Scan]):
    """Removes the background, gathers what is left into bodies, and reports the real ones."""

    def __init__(
        self, rig: Rig, radar: Radar, settings: RadarAdapterSettings, transforms: TransformBuffer
    ) -> None:
        super().__init__(settings)
        self._rig, self._radar, self._transforms = rig, radar, transforms
        self._axes = RadarAxes(radar, self.health)
        self._time = -np.inf
        self._frame = ""  # that the background and the bodies are in
        self._odometer = DopplerOdometer()
        self._noise = DopplerNoise()
        self._background = Background()
        self._bodies: list[Body] = []
        self._lost = LostBodies()

    def process(self, item: PointCloud) -> list[Scan]:
        if len(item.points) > limits.MAX_POINTS:
            raise InputError(
                f"{self._radar}: a cloud has {len(item.points)} points and the limit is "
                f"{limits.MAX_POINTS}; raise the driver's detection threshold"
            )
        item = self._axes.align(item)
        elapsed = item.time - self._time
        if -WINDOW < elapsed <= 0:
            self.health.drop("clouds out of order")
            return []
        self._time, seconds = item.time, min(abs(elapsed), LONGEST_STEP)
        mount = self._rig.mount(self._radar, item.frame)
        frame, pose, velocity = self._locate(mount, item.time)
        points, doppler = self._usable(item)
        was_adrift = self._odometer.moving
        velocity = self._own_velocity(frame, points, doppler, velocity, seconds)
        if frame != self._frame or self._odometer.moving != was_adrift or elapsed < 0:
            self._frame, self._background, self._bodies = frame, Background(), []
            self._lost, seconds = LostBodies(), min(seconds, BASELINE)
        returns = self._sort(points, doppler, pose, velocity)
        self._follow(item.time, returns, pose, seconds)
        self._learn(returns, seconds)
        sightings = [
            body.sighting
            for body in without_ghosts(self._bodies, pose.translation, seconds)
            if body.sighting and (body.stirring or body.established)
        ]
        return [self._scan(item, mount, pose, sightings)]

    def _locate(self, mount: Mount, time: float) -> tuple[str, Pose, Array]:
        """The radar's pose and velocity in the most nearly fixed frame that TF offers."""
        for frame in (self.settings.fixed_frame, self._rig.frame):
            try:
                pose = self._transforms.locate(mount, frame, time)
                before = self._transforms.locate(mount, frame, time - BASELINE)
            except MissingTransformError as error:
                problem = error
            else:
                return frame, pose, -pose.to_child(before.translation) / BASELINE
        self.health.warn(f"{self._radar}: {problem}")
        return mount.frame, mount.pose, np.zeros(3)

    def _in_view(self, points: Array, margin: float = 0.0) -> Array:
        azimuth, elevation, distance = spherical(points).T
        within = np.abs(azimuth) <= np.radians(self.settings.field_of_view) / 2 + margin
        within &= np.abs(elevation) <= MAX_ELEVATION
        return within & (distance >= MIN_RANGE) & (distance <= self.settings.max_range)

    def _usable(self, cloud: PointCloud) -> tuple[Array, Array]:
        """The points in view, and their Doppler or NaN."""
        usable = self._in_view(cloud.points, EDGE)
        doppler = np.full(len(usable), np.nan) if cloud.doppler is None else cloud.doppler
        return cloud.points[usable].astype(float), doppler[usable]

    def _own_velocity(
        self, frame: str, points: Array, doppler: Array, velocity: Array, seconds: float
    ) -> Array:
        """Any frame but the fixed one may itself be moving, which only Doppler can show."""
        if frame == self.settings.fixed_frame:
            self._odometer = DopplerOdometer()
            return velocity
        self._odometer.update(points, compensated(points, doppler, velocity), seconds)
        if not self._odometer.moving:
            return velocity
        self.health.warn(
            f"{self._radar} moves, by its Doppler, but not by TF, so it sees only people who "
            "move; publish odometry and name its frame in radar_adapter.fixed_frame"
        )
        return velocity + self._odometer.velocity

    def _sort(self, points: Array, doppler: Array, pose: Pose, velocity: Array) -> RadarPoints:
        """Mark the points that move and those of the background, where the threshold is higher."""
        speeds, points = compensated(points, doppler, velocity), pose.to_parent(points)
        known = self._background.contains(points) | self._odometer.moving
        moving = np.abs(speeds) > np.where(known, STILL_SPEED, self._noise.limit) + slack(velocity)
        return RadarPoints(points, doppler, speeds, moving, known & ~moving)

    def _follow(self, time: float, returns: RadarPoints, pose: Pose, seconds: float) -> None:
        """Bring the bodies up to date."""
        for body in self._bodies:
            body.predict(time, seconds)
        chosen = self._foreground(returns)
        kinds = (np.flatnonzero(chosen & kind) for kind in (returns.moving, ~returns.moving))
        returns = returns[
            np.concatenate([kind[:: 1 + len(kind) // MAX_CLUSTERED] for kind in kinds])
        ]
        self._bodies += self._lost.welcome(time, found_bodies(time, returns, self._bodies))
        share_points(returns, self._bodies)
        for body in self._bodies:
            if body.sighting is None:
                place = pose.to_child(np.append(body.position, pose.translation[2]))
                body.miss(bool(self._in_view(place)))
        left = [body for body in self._bodies if self._alive(body)]
        self._lost.remember(time, [body for body in self._bodies if body not in left], left)
        self._bodies = regrouped(left, seconds)

    def _learn(self, returns: RadarPoints, seconds: float) -> None:
        people = [body for body in self._bodies if body.established or body.rest < BENEFIT]
        self._background.learn(returns.points[~returns.moving], positions(people), seconds)
        self._noise.update(returns.doppler, returns.speeds[returns.familiar], seconds)

    def _alive(self, body: Body) -> bool:
        if not body.established:
            return body.unseen <= WINDOW / 3
        patience = HIDDEN_TIME if body.speed < RESTING_SPEED else WINDOW
        return body.unseen <= patience and body.rest <= max(self.settings.still_time, BENEFIT)

    def _foreground(self, returns: RadarPoints) -> Array:
        """The points that are not background, and those near someone who sits on furniture.

        The latter count only if there are clearly more of them than the furniture gave before.
        """
        chosen = ~returns.familiar
        if self._odometer.moving:
            return chosen
        seats = positions([b for b in self._bodies if b.established and b.speed < RESTING_SPEED])
        for seat, near in zip(seats, cdist(seats, returns.points[:, :2]) <= CORE, strict=True):
            usual = self._background.points_near(seat, CORE)
            if near.sum() > usual + max(2 * np.sqrt(usual), usual / 4):
                chosen |= near
        return chosen

    def _scan(self, cloud: PointCloud, mount: Mount, pose: Pose, sightings: list[Sighting]) -> Scan:
        mouths = pose.to_child(np.array([each.mouth for each in sightings]).reshape(-1, 3))
        covariances = np.array([each.covariance for each in sightings]).reshape(-1, 3, 3)
        covariances = pose.rotation.T @ covariances @ pose.rotation + _shadows(mouths)
        rates = np.array([each.range_rate for each in sightings])
        inside = self._in_bounds(mouths, mount, cloud.time)
        if not cloud.points[:, 2].any():  # a radar without elevation
            mouths[:, 2] = np.nan
        half = np.radians(self.settings.field_of_view) / 2
        return Scan(
            self._radar.name,
            cloud.time,
            mount,
            Modality.RADAR,
            Kind.POSITION,
            mouths[inside],
            covariances[inside],
            DETECTION_PROBABILITY,
            CLUTTER_RATE,
            FieldOfView(
                (-half, half), (-MAX_ELEVATION, MAX_ELEVATION), (MIN_RANGE, self.settings.max_range)
            ),
            confidences=np.array([each.confidence for each in sightings])[inside],
            range_rates=None if cloud.doppler is None else rates.reshape(-1, 2)[inside],
        )

    def _in_bounds(self, mouths: Array, mount: Mount, time: float) -> Array:
        """What seems to be beyond the room's walls is a reflection in them."""
        bounds, everywhere = self._rig.bounds, np.ones(len(mouths), bool)
        if bounds is None:
            return everywhere
        try:
            level = self._transforms.locate(mount, self._rig.frame, time).to_parent(mouths)[:, :2]
        except MissingTransformError:
            return everywhere
        beyond = np.maximum(bounds.min[:2] - level, level - bounds.max[:2])
        return (beyond <= BOUNDS_MARGIN).all(axis=1)


def _shadows(mouths: Array) -> Array:
    """Extra covariances (n, 3, 3) for those of the mouths (n, 3) that are partly hidden."""
    azimuth, _, distance = spherical(mouths).T
    aside = np.abs(wrap(azimuth[:, None] - azimuth)) * distance
    hidden = ((distance[:, None] > distance) & (aside < SHADOW)).any(axis=1)
    return hidden[:, None, None] * np.diag([1, 1, 0]) * SHADOW_DEVIATION**2
