"""What a scene's radars deliver: sparse points on bodies, furniture, ghosts and stray points."""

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
FULL_RANGE = 3.0  # m, past which a body's points thin out
STILL_SHARE = 0.5  # of a walker's points that someone who stands still returns
WALKING = 0.3  # m/s, from which a body returns all of its points
BODY_SPREAD = 0.1  # m, the deviation of points about a body's axis
KNEES = 0.2  # of the mouth's height, below which a body returns nothing
BREATHING = 0.03  # m/s, the deviation of a still body's Doppler
LIMBS = 0.35  # of a walker's speed, added to that deviation
LEAKAGE = 0.15  # chance that a hidden point is seen all the same
GHOST_SHARE = 0.4  # of a body's points that its ghost has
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
            body = _body(scene, talker, time, eye, random)
            parts.append(body)
            if random.random() < behaviour.ghosts:
                parts.append(_ghost(body, scene.room.walls, random))
        returns = random.permutation(np.vstack(parts))
        returns = returns[covers(view, pose.to_child(returns[:, _PLACE]))]
        sights = returns[:, _PLACE] - eye
        own_velocity = (scene.pose(radar, time + MOMENT).translation - eye) / MOMENT
        closing = (sights * (returns[:, _VELOCITY] - own_velocity)).sum(axis=1)
        doppler = closing / np.linalg.norm(sights, axis=1) + returns[:, _FLUTTER]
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
    """Still reflectors (n, 3), the same for every radar, and at first in view of the first."""
    walls = scene.room.walls
    low, high = walls.min.copy(), walls.max.copy()
    low[2], high[2] = np.add(FURNITURE_HEIGHTS, walls.min[2])
    places = random_stream(scene.seed, "furniture").uniform(low, high, (FURNITURE_CANDIDATES, 3))
    pose = scene.pose(scene.rig.of_type(Radar)[0], 0.0)
    unseen = ~covers(scene.radars.field_of_view, pose.to_child(places))
    return places[np.argsort(unseen, kind="stable")[: scene.radars.furniture]]


def _body(
    scene: Scene, talker: Talker, time: float, eye: Array, random: np.random.Generator
) -> Array:
    mouth, floor = talker.mouth(time), scene.room.walls.min[2]
    velocity = talker.mouth.velocity(time)
    speed = float(np.linalg.norm(velocity))
    share = np.interp(speed, [0, WALKING], [STILL_SHARE, 1])
    share *= FULL_RANGE / max(FULL_RANGE, float(np.linalg.norm(mouth - eye)))
    places = random.normal(mouth, BODY_SPREAD, (random.poisson(scene.radars.points * share), 3))
    places[:, 2] = floor + (mouth[2] - floor) * random.uniform(KNEES, 1, len(places))
    others = [other.mouth(time) for other in scene.present(time) if other is not talker]
    seen = ~hidden(places, eye, np.reshape(others, (-1, 3))) | (
        random.random(len(places)) < LEAKAGE
    )
    return _returns(places[seen], velocity, BREATHING + LIMBS * speed, random)


def _ghost(body: Array, walls: Bounds, random: np.random.Generator) -> Array:
    """Some of a body's points, mirrored in one of the four walls."""
    ghost = body[random.random(len(body)) < GHOST_SHARE]
    axis = random.integers(2)
    ghost[:, _PLACE][:, axis] = (
        2 * random.choice([walls.min[axis], walls.max[axis]]) - ghost[:, axis]
    )
    ghost[:, _VELOCITY][:, axis] *= -1
    ghost[:, _INTENSITY] = (ghost[:, _INTENSITY] + INTENSITIES[0]) / 2
    return ghost
