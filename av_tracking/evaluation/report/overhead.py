"""The report's view from above: a map, a dial where only directions are known, or an image."""

from collections.abc import Sequence

import numpy as np

from av_tracking.evaluation.report.charts import (
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    WIDTH,
    Scale,
    clock,
    label,
    line,
    rule,
    svg,
    ticks,
)
from av_tracking.evaluation.report.markup import Markup, join, note, tag
from av_tracking.evaluation.report.timelines import trail_lines
from av_tracking.evaluation.report.trails import OTHERS, Trail
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.rig import Camera, Loudspeaker, MicrophoneArray, Radar, Rig, Sensor

COMPACT = 0.5  # metres; microphones within this span hear direction but next to no range
VAGUE = 0.6  # metres of horizontal deviation, past which a position is drawn as a guess
_WORLDS = ("odom", "map", "earth")  # REP 105's frames, in which a robot moves
_HEIGHT = 540
_MARGIN = 0.4  # metres about everything on the map
_PIXEL_MARGIN = 30
_KEY = "A path runs from ring to dot, and is thick during speech."
_DIAL_RADII = (46, 238)  # at the start and at the end of the recording
_VIEW_LENGTH = 70  # of a camera's wedge
_SYMBOLS = {  # each points along the sensor's x
    MicrophoneArray.type: "M-7,0a7,7 0 1 0 14,0a7,7 0 1 0 -14,0",
    Camera.type: "M-9,-5h10v3l7,-4v12l-7,-4v3h-10z",
    Radar.type: "M-6,-8L9,0L-6,8z",
}


def microphones(array: MicrophoneArray) -> Array:
    """In the rig's frame; an array with no pose is taken to be at the origin."""
    return (array.pose or Pose()).to_parent(array.microphones)


def lone_array(rig: Rig) -> Array | None:
    """Where the microphones are, if they are all that the rig has, close together and still."""
    arrays = rig.of_type(MicrophoneArray)
    by_tf = any(array.pose is None for array in arrays) and (arrays[1:] or rig.frame in _WORLDS)
    if by_tf or not arrays or len(arrays) < len(_perceiving(rig)):
        return None
    points = np.vstack([microphones(array) for array in arrays])
    return points.mean(axis=0) if np.ptp(points, axis=0).max() <= COMPACT else None


def dial(trails: Sequence[Trail], duration: float, centre: Array) -> Markup:
    """Directions about a lone array, with time in place of the range that it cannot hear."""
    middle = np.array([WIDTH / 2, _HEIGHT / 2])
    radius = Scale(0, max(duration, 1), *_DIAL_RADII)

    def place(azimuth: Array, distance: Array | float) -> tuple[Array, Array]:
        return middle[0] + distance * np.cos(azimuth), middle[1] - distance * np.sin(azimuth)

    spokes = np.arange(-150, 181, 30)
    angles = np.radians(spokes)
    times = [0, *ticks(0, radius.high, 4, (1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600))[1:]]
    rings = radius([*times, radius.high])
    marks = [
        *(tag("circle", cx=middle[0], cy=middle[1], r=r, class_="grid") for r in rings),
        rule(*place(angles, radius.start), *place(angles, radius.end), "grid"),
        *map(label, (f"{spoke}°" for spoke in spokes), *place(angles, radius.end + 20)),
        *(label(clock(time), *place(np.radians(-105), radius(time))) for time in times),
        _symbol(MicrophoneArray.type, middle[0], middle[1], 0),
    ]
    for trail in trails:
        offsets = trail.positions - centre
        x, y = place(np.arctan2(offsets[:, 1], offsets[:, 0]), radius(trail.times))
        marks += [trail_lines(trail, x, y), _ends(trail, x, y)]
    return join(
        note(
            "One compact array hears direction but not range, so the ranges in tracks.csv are not "
            "to be trusted. Here the angle is the azimuth about the array, and time runs outwards."
        ),
        svg("Directions from above", _HEIGHT, *marks, class_="whole"),
    )


def floor_map(trails: Sequence[Trail], rig: Rig) -> Markup:
    """Paths and sensors to scale, x to the right and y up."""
    unplaced = ", ".join(sensor.name for sensor in _perceiving(rig) if sensor.pose is None)
    may_move = rig.frame in _WORLDS
    poses = {s: _middle(s) for s in _perceiving(rig) if s.pose or not may_move}
    corners = [rig.bounds.min, rig.bounds.max] if rig.bounds else []
    places = [pose.translation for pose in poses.values()] or [np.zeros(3)]
    x, y = _scales(np.vstack([*places, *corners, *(trail.positions for trail in trails)]))
    marks = [_grid(x, y, "x →", "y ↑")]
    if rig.bounds:
        (left, right), (bottom, top) = x(corners)[:, 0], y(corners)[:, 1]
        outline = f"M{left:.1f},{top:.1f}H{right:.1f}V{bottom:.1f}H{left:.1f}z"
        marks.append(tag("path", d=outline, class_="bounds"))
    marks += [_path(trail, x, y) for trail in trails]
    marks += _sensors(poses, x, y)
    words = [f"Metres in {rig.frame}. {_KEY}"]
    if any((trail.deviation > VAGUE).any() for trail in trails):
        words.append(f"It is dotted where its deviation is over {VAGUE} m.")
    if rig.bounds:
        words.append("The dashed box is the rig's bounds.")
    if unplaced:
        fate = "Not drawn" if may_move else "Drawn at the origin, whatever TF says"
        words.append(f"{fate}, having no pose in the rig: {unplaced}.")
    return join(note(" ".join(words)), svg("Paths from above", _HEIGHT, *marks, class_="whole"))


def picture(trails: Sequence[Trail]) -> Markup:
    """Paths that were tracked in a camera's image."""
    pixels = np.vstack([np.zeros(3), *(trail.positions for trail in trails)])
    x, y = _scales(np.vstack([pixels, pixels.max(axis=0) + _PIXEL_MARGIN]))
    y = Scale(y.low, y.high, y.end, y.start)
    marks = [_grid(x, y, "u →", "v ↓")]
    for trail in trails:
        u, v = x(trail.positions[:, 0]), y(trail.positions[:, 1])
        marks += [trail_lines(trail, u, v), _ends(trail, u, v)]
    return join(note(f"Pixels. {_KEY}"), svg("Paths in the image", _HEIGHT, *marks, class_="whole"))


def _perceiving(rig: Rig) -> list[Sensor]:
    return [sensor for sensor in rig.sensors.values() if not isinstance(sensor, Loudspeaker)]


def _middle(sensor: Sensor) -> Pose:
    """An array's microphones need not lie about its origin."""
    pose = sensor.pose or Pose()
    if isinstance(sensor, MicrophoneArray):
        return Pose(pose.rotation, microphones(sensor).mean(axis=0))
    return pose


def _scales(points: Array) -> tuple[Scale, Scale]:
    """Equal scales for x and y that hold all of the points."""
    low, high = points[:, :2].min(axis=0) - _MARGIN, points[:, :2].max(axis=0) + _MARGIN
    left, right, top, bottom = LEFT, WIDTH - RIGHT, TOP, _HEIGHT - BOTTOM
    size = np.array([right - left, bottom - top])
    reach = size * ((high - low) / size).max() / 2
    low, high = (low + high) / 2 - reach, (low + high) / 2 + reach
    return Scale(low[0], high[0], left, right), Scale(low[1], high[1], bottom, top)


def _grid(x: Scale, y: Scale, x_name: str, y_name: str) -> Markup:
    across = ticks(x.low, x.high, 16)
    up = ticks(y.low, y.high, 16, [across[1] - across[0]])
    return join(
        rule(x([x.low, *across, x.high]), y.start, x([x.low, *across, x.high]), y.end, "grid"),
        rule(x.start, y([y.low, *up, y.high]), x.end, y([y.low, *up, y.high]), "grid"),
        *(label(f"{value:.9g}", x(value), _HEIGHT - BOTTOM + 15) for value in across),
        *(label(f"{value:.9g}", x.start - 9, y(value), "end") for value in up),
        label(x_name, x.end - 8, _HEIGHT - BOTTOM - 12, "end"),
        label(y_name, x.start + 20, TOP + 14),
    )


def _path(trail: Trail, across: Scale, up: Scale) -> Markup:
    x, y = across(trail.positions[:, 0]), up(trail.positions[:, 1])
    vague = trail.deviation > VAGUE
    guessed = np.where(vague | np.roll(vague, 1) | np.roll(vague, -1), x, np.nan)
    return join(
        trail.who.group(line(guessed, y, "vague", trail.joined)),
        trail_lines(trail, np.where(vague, np.nan, x), y),
        _ends(trail, x, y),
    )


def _ends(trail: Trail, x: Array, y: Array) -> Markup:
    if trail.who is OTHERS:
        return join()
    return trail.who.group(
        tag("circle", cx=x[0], cy=y[0], r=4, class_="start"),
        tag("circle", cx=x[-1], cy=y[-1], r=6, class_="stop"),
        label(trail.who.key, x[-1] + 11, y[-1] - 10, "name middle"),
    )


def _sensors(poses: dict[Sensor, Pose], across: Scale, up: Scale) -> list[Markup]:
    """Each sensor's symbol, and its name where that covers no other name."""
    marks: list[Markup] = []
    names: list[tuple[float, float]] = []
    for sensor, pose in poses.items():
        x, y = float(across(pose.translation[0])), float(up(pose.translation[1]))
        yaw = np.degrees(np.arctan2(pose.rotation[1, 0], pose.rotation[0, 0]))
        marks.append(_symbol(sensor.type, x, y, yaw, _view(sensor), tag("title", sensor)))
        for below in (y + 20, y + 34, y + 48):
            if all(abs(x - a) > 60 or abs(below - b) > 13 for a, b in names):
                names.append((x, below))
                marks.append(label(sensor.name, x, below, "name middle"))
                break
    return marks


def _symbol(kind: str, x: float, y: float, yaw: float, *more: Markup) -> Markup:
    shape = tag("path", d=_SYMBOLS[kind], class_="sensor")
    return tag("g", *more, shape, transform=f"translate({x:.1f},{y:.1f}) rotate({-yaw:.1f})")


def _view(sensor: Sensor) -> Markup:
    """A wedge as wide as a calibrated camera's view."""
    if not isinstance(sensor, Camera) or sensor.calibration is None:
        return join()
    half = np.arctan2(sensor.calibration.size[0] / 2, sensor.calibration.matrix[0, 0])
    x, y = _VIEW_LENGTH * np.cos(half), _VIEW_LENGTH * np.sin(half)
    arc = f"A{_VIEW_LENGTH},{_VIEW_LENGTH} 0 0 1 {x:.1f},{y:.1f}"
    return tag("path", d=f"M0,0L{x:.1f},{-y:.1f}{arc}z", class_="view")
