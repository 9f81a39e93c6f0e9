"""What a scene's radars deliver: sparse points on bodies, furniture, ghosts and stray points.

How a body's points thin out and fade, and how strong and lasting its ghosts are, is matched to four
recordings of mmGait: one walker in a room, before a TI radar at 77 GHz.
"""

from collections.abc import Iterator

import numpy as np

from av_tracking.model.geometry import Array, Bounds, spherical, unit_vectors
from av_tracking.model.readings import PointCloud
from av_tracking.model.rig import RADAR_AXES, Radar
from av_tracking.model.scans import FieldOfView
from av_tracking.simulation.bodies import hidden
from av_tracking.simulation.motion import MOMENT
from av_tracking.simulation.scene import Scene, Talker, random_stream

ERRORS = np.array([0.015, 0.03, 0.02])  # deviations of azimuth (rad), elevation (rad), range (m)
FULL_RANGE, THINNING = 3.4, 1.5  # past this many metres, points thin out by this power of range
STILL_SHARE = 0.35  # of a walker's points, for a body whose range does not change
WALKING = 0.4  # m/s along the line of sight, from which a body returns all of its points
FADING = (0.9, 0.3)  # the deviation of the logarithm of the number of points, still and walking
FADING_TIME = 0.4  # s
BODY_SPREAD = 0.1  # m, the deviation of points about a body's axis
KNEES = 0.2  # of the mouth's height, below which a body returns nothing
BREATHING = 0.03  # m/s, the deviation of a still body's Doppler
LIMBS = 0.35  # of a walker's speed, added to that deviation
LEAKAGE = 0.15  # chance that a hidden point is seen all the same
GHOST_SHARE = 0.28  # of a body's points that its ghost has
GHOST_LIFE = 1.2  # s on average
# For each kind of ghost: the share of the round trip that goes by way of a wall, and whether the
# way back does, which sets the ghost's direction.
GHOST_PATHS = ((1.0, True), (0.5, True), (0.5, False))
FURNITURE_POINTS = 2.5  # mean per piece and scan
FURNITURE_CANDIDATES = 1000
FURNITURE_HEIGHTS = (0.4, 1.1)  # m above the floor
CLUTTER_ELEVATION = (-0.3, 0.3)  # rad
CLUTTER_SPEED = 0.5  # m/s, the deviation of a stray point's Doppler
INTENSITIES = (8.0, 25.0)  # dB; ghosts get the lower half

# Points are rows of x, y, z, vx, vy, vz in the room, then Doppler error and intensity.
_PLACE, _VELOCITY, _FLUTTER, _INTENSITY = slice(0, 3), slice(3, 6), 6, 7


def covers(view: FieldOfView, points: Array) -> Array:
    """Which points (..., 3) in the sensor's axes are in its field of view."""
    low, high = np.transpose([view.azimuth, view.elevation, view.range])
    return Bounds(low, high).contains(spherical(points))


def sweep(scene: Scene, radar: Radar) -> Iterator[PointCloud]:
    behaviour, random = scene.radars, random_stream(scene.seed, "radar", radar.name)
    furniture = _furniture(scene)
    view = behaviour.field_of_view
    low, high = np.transpose([view.azimuth, CLUTTER_ELEVATION, view.range])
    reflections = {talker: _Reflections(scene, random) for talker in scene.talkers}
    for time in scene.ticks(behaviour.rate):
        pose = scene.pose(radar, time)
        eye = pose.translation
        counts = random.poisson(FURNITURE_POINTS, len(furniture))
        strays = random.uniform(low, high, (random.poisson(behaviour.clutter), 3))
        parts = [
            _returns(np.repeat(furniture, counts, axis=0), np.zeros(3), 0, random),
            _returns(pose.to_parent(_cartesian(strays)), np.zeros(3), CLUTTER_SPEED, random),
        ]
        for talker in scene.present(time):
            reflections[talker].advance()
            body = _body(scene, talker, time, eye, reflections[talker].fading, random)
            parts += [body, reflections[talker].ghost(body, eye)]
        returns = random.permutation(np.vstack(parts))
        returns = returns[covers(view, pose.to_child(returns[:, _PLACE]))]
        sights = returns[:, _PLACE] - eye
        own_velocity = (scene.pose(radar, time + MOMENT).translation - eye) / MOMENT
        receding = (sights * (returns[:, _VELOCITY] - own_velocity)).sum(axis=1)
        doppler = receding / np.linalg.norm(sights, axis=1) + returns[:, _FLUTTER]
        measured = random.normal(spherical(pose.to_child(returns[:, _PLACE])), ERRORS)
        points = RADAR_AXES[radar.forward].to_parent(_cartesian(measured))
        intensity = returns[:, _INTENSITY]
        yield PointCloud(radar.name, time, points, doppler, intensity, frame=radar.frame_id)


def _cartesian(polar: Array) -> Array:
    return unit_vectors(polar[:, 0], polar[:, 1]) * polar[:, 2:]


def _returns(places: Array, velocity: Array, flutter: float, random: np.random.Generator) -> Array:
    count = len(places)
    errors, intensities = random.normal(0, flutter, count), random.uniform(*INTENSITIES, count)
    return np.column_stack([places, np.tile(velocity, (count, 1)), errors, intensities])


def _furniture(scene: Scene) -> Array:
    """Still reflectors (n, 3), the same for every radar. The first radar sees them at the start."""
    walls = scene.room.walls
    low, high = walls.min.copy(), walls.max.copy()
    low[2], high[2] = np.add(FURNITURE_HEIGHTS, walls.min[2])
    places = random_stream(scene.seed, "furniture").uniform(low, high, (FURNITURE_CANDIDATES, 3))
    pose = scene.pose(scene.rig.of_type(Radar)[0], 0.0)
    unseen = ~covers(scene.radars.field_of_view, pose.to_child(places))
    return places[np.argsort(unseen, kind="stable")[: scene.radars.furniture]]


def _body(
    scene: Scene,
    talker: Talker,
    time: float,
    eye: Array,
    fading: float,
    random: np.random.Generator,
) -> Array:
    mouth, floor = talker.mouth(time), scene.room.walls.min[2]
    velocity = talker.mouth.velocity(time)
    speed = float(np.linalg.norm(velocity))
    distance = max(float(np.linalg.norm(mouth - eye)), 1e-6)
    radial = abs(velocity @ (mouth - eye)) / distance
    share, depth = (np.interp(radial, [0, WALKING], each) for each in ([STILL_SHARE, 1], FADING))
    share *= np.exp(depth * fading - depth**2 / 2) * min(FULL_RANGE / distance, 1) ** THINNING
    places = random.normal(mouth, BODY_SPREAD, (random.poisson(scene.radars.points * share), 3))
    places[:, 2] = floor + (mouth[2] - floor) * random.uniform(KNEES, 1, len(places))
    others = [other.mouth(time) for other in scene.present(time) if other is not talker]
    behind = hidden(places, eye, np.reshape(others, (-1, 3)))
    seen = ~behind | (random.random(len(places)) < LEAKAGE)
    return _returns(places[seen], velocity, BREATHING + LIMBS * speed, random)


class _Reflections:
    """The state of one body's reflections, which lasts from scan to scan.

    It holds the path of the body's ghost, and ``fading``, a Gauss-Markov process of unit variance.
    """

    def __init__(self, scene: Scene, random: np.random.Generator) -> None:
        self._scene, self._random = scene, random
        self.fading = random.normal()
        self._choose_ghost()

    def advance(self) -> None:
        seconds = 1 / self._scene.radars.rate
        kept = np.exp(-seconds / FADING_TIME)
        self.fading = kept * self.fading + np.sqrt(1 - kept**2) * self._random.normal()
        if self._random.random() > np.exp(-seconds / GHOST_LIFE):
            self._choose_ghost()

    def ghost(self, body: Array, eye: Array) -> Array:
        """Some of the body's points, at the mean range and range rate of the ways out and back."""
        direct = body[self._random.random(len(body)) < GHOST_SHARE * self._has_ghost]
        mirrored = direct.copy()
        mirrored[:, _PLACE][:, self._axis] = 2 * self._wall - direct[:, self._axis]
        mirrored[:, _VELOCITY][:, self._axis] *= -1
        ways = np.array([direct, mirrored])
        ranges = np.linalg.norm(ways[..., _PLACE] - eye, axis=2, keepdims=True)
        rays = (ways[..., _PLACE] - eye) / ranges
        rates = (rays * ways[..., _VELOCITY]).sum(axis=2, keepdims=True)
        share, returns_by_wall = self._path
        for column, values in ((_PLACE, ranges), (_VELOCITY, rates)):
            mean = (1 - share) * values[0] + share * values[1]
            direct[:, column] = rays[int(returns_by_wall)] * mean
        direct[:, _PLACE] += eye
        direct[:, _INTENSITY] = (direct[:, _INTENSITY] + INTENSITIES[0]) / 2
        return direct

    def _choose_ghost(self) -> None:
        random, walls = self._random, self._scene.room.walls
        self._has_ghost = random.random() < self._scene.radars.ghosts
        self._axis = random.integers(2)
        self._wall = random.choice([walls.min[self._axis], walls.max[self._axis]])
        self._path = GHOST_PATHS[random.integers(len(GHOST_PATHS))]
