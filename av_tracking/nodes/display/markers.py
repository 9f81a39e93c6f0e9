"""What rviz shows: people, noises, the robot, what each sensor reports, and where it looks."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from av_tracking.messages.conversions import encode_header, encode_pose
from av_tracking.model.geometry import Array, Pose, unit_vectors
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.tracks import NoiseSource, Track, TrackSet
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.display.subtitles import Subtitle
from av_tracking.vision.captions import Colour, colour_of, name_of

LIFETIME = 3  # seconds after which rviz removes a marker, should this node die
HEAD = 0.2  # m
DISC = (0.45, 0.45, 0.01)  # m
LINE = (0.015, 0, 0)  # m; of a line's scale only the width counts
THIN = (0.008, 0, 0)
TEXT = 0.16  # m high
SPACE = 0.4  # of the height. Without scale.x, Humble and Jazzy draw a space about 1 m wide
AXIS = 0.4  # m
RAY = 3.0  # m, where no range was measured
VIEW = 0.6  # m from the sensor at which its field of view is outlined
DEVIATIONS = 2.0  # of the covariance that its ellipsoid spans
NOISE_COLOUR = (0.7, 0.66, 0.6)
WORDS_COLOUR = (1.0, 1.0, 1.0)
SENSOR_COLOURS = {
    Modality.AUDIO: (0.95, 0.95, 1.0),
    Modality.CAMERA: (0.55, 0.85, 1.0),
    Modality.RADAR: (0.45, 0.58, 0.95),
    Modality.OTHER: (0.6, 0.65, 0.7),
}
_CIRCLE = unit_vectors(np.linspace(0, 2 * np.pi, 21).repeat(2)[1:-1], np.zeros(40))
_RINGS = np.concatenate([np.roll(_CIRCLE, axis, axis=1) for axis in range(3)])  # ends of segments


class Picture:
    """Draws each moment in full, and deletes whatever the moment before had that it lacks.

    The floor is at z = 0 of the tracks' frame, and the robot's axes are those of ``robot_frame``.
    """

    def __init__(self, robot_frame: str) -> None:
        self._robot_frame = robot_frame
        self._trails: dict[int, deque[tuple[float, Array]]] = {}
        self._shown: set[tuple[str, int]] = set()

    def draw(
        self, tracks: TrackSet, scans: Iterable[Scan], subtitles: Iterable[Subtitle], trail: float
    ) -> MarkerArray:
        """``trail`` is in seconds."""
        self._extend_trails(tracks, trail)
        markers = [marker for track in tracks.tracks for marker in self._person(track)]
        markers += [marker for each in enumerate(tracks.noises) for marker in _noise(*each)]
        markers += map(_subtitle, subtitles)
        header = encode_header(make, tracks.time, tracks.frame)
        for marker in markers:
            marker.header = header
        markers += _axes(self._robot_frame)
        markers += _sensors(scans)
        shown = {(marker.ns, marker.id) for marker in markers}
        for ns, number in self._shown - shown:
            markers.append(Marker(header=header, ns=ns, id=number, action=Marker.DELETE))
        self._shown = shown
        return MarkerArray(markers=markers)

    def _extend_trails(self, tracks: TrackSet, length: float) -> None:
        self._trails = {each.label: self._trails.get(each.label, deque()) for each in tracks.tracks}
        for track in tracks.tracks:
            trail = self._trails[track.label]
            trail.append((tracks.time, track.position))
            while not 0 <= tracks.time - trail[0][0] <= length:
                trail.popleft()

    def _person(self, track: Track) -> Iterator[Marker]:
        colour = colour_of(track)

        def shape(ns: str, kind: int, size: ArrayLike, alpha: float) -> Marker:
            marker = _marker(ns, track.label, kind, size, colour, alpha)
            marker.pose.position = _point(track.position)
            return marker

        yield shape("people", Marker.SPHERE, HEAD, 1.0)
        if track.speaking:
            yield shape("speaking", Marker.SPHERE, 2 * HEAD, 0.45)

        yield _stem("stems", track.label, track.position, colour)
        disc = shape("floor", Marker.CYLINDER, DISC, 0.35)
        disc.pose.position.z = 0.0
        yield disc

        variances, axes = np.linalg.eigh(track.covariance[:3, :3])
        radii = DEVIATIONS * np.sqrt(np.maximum(variances, 1e-6))
        # A faint body alone is lost against the background, so it has lines around it.
        ellipsoid = shape("covariance", Marker.SPHERE, 2 * radii, 0.2)
        outline = shape("covariance outline", Marker.LINE_LIST, THIN, 0.9)
        outline.points = [_point(end) for end in _RINGS * radii]
        x, y, z, w = Pose(axes * np.linalg.det(axes)).quaternion.tolist()
        for marker in (ellipsoid, outline):
            marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
            yield marker

        # A small one hides inside the head, so its shadow is drawn on the floor too.
        shadow = _marker("floor covariance", track.label, Marker.LINE_LIST, LINE, colour, 1.0)
        variances, axes = np.linalg.eigh(track.covariance[:2, :2])
        rim = DEVIATIONS * np.sqrt(np.maximum(variances, 0)) * _CIRCLE[:, :2] @ axes.T
        shadow.points = [_point(np.append(end, 2 * DISC[2])) for end in rim + track.position[:2]]
        yield shadow

        yield _text("labels", track.label, name_of(track), track.position, 1.8 * HEAD, colour)

        if len(self._trails[track.label]) > 1:
            trail = _marker("trails", track.label, Marker.LINE_STRIP, LINE, colour, 0.8)
            trail.points = [_point(position) for _, position in self._trails[track.label]]
            yield trail


def _subtitle(subtitle: Subtitle) -> Marker:
    """Above the person's name. rviz centres the lines on the marker's place."""
    label, lines, mouth = subtitle
    rise = 1.8 * HEAD + (1 + len(lines) / 2) * TEXT
    return _text("words", label, "\n".join(lines), mouth, rise, WORDS_COLOUR)


def _noise(number: int, noise: NoiseSource) -> Iterator[Marker]:
    cube = _marker("noises", number, Marker.CUBE, HEAD, NOISE_COLOUR, 0.9)
    cube.pose.position = _point(noise.position)
    yield cube
    yield _stem("noise stems", number, noise.position, NOISE_COLOUR)
    text = "voice, no person" if noise.kind == "voice" else noise.kind
    yield _text("noise labels", number, text, noise.position, 1.4 * HEAD, NOISE_COLOUR)


def _axes(frame: str) -> Iterator[Marker]:
    """Red, green and blue, as everywhere in ROS. Unstamped, they take the latest pose."""
    for number, axis in enumerate(np.eye(3)):
        arrow = _marker("axes", number, Marker.ARROW, (0.03, 0.06, 0.08), tuple(axis.tolist()), 1.0)
        arrow.header.frame_id = frame
        arrow.points = [Point(), _point(AXIS * axis)]
        yield arrow


def _sensors(scans: Iterable[Scan]) -> Iterator[Marker]:
    """The names of sensors that are close together are stacked, in the order of their heights."""
    placed: list[tuple[str, Array]] = []
    spatial = (scan for scan in scans if scan.kind != Kind.PIXEL)
    for scan in sorted(spatial, key=lambda scan: (-scan.mount.pose.translation[2], scan.sensor)):
        yield from _sensor(scan)
        place = scan.mount.pose.translation.astype(float)
        for frame, other in placed:
            if frame == scan.mount.frame and np.linalg.norm((place - other)[:2]) < 4 * TEXT:
                place[2] = min(place[2], other[2] - 1.2 * TEXT)
        placed.append((scan.mount.frame, place))
        name = _text(
            f"names/{scan.sensor}", 0, scan.sensor, place, 0, SENSOR_COLOURS[scan.modality]
        )
        name.header = encode_header(make, scan.time, scan.mount.frame)
        yield name


def _sensor(scan: Scan) -> Iterator[Marker]:
    """In the sensor's own frame, which rviz looks up."""
    for ns, segments, alpha in (
        ("rays", _spokes(_ray_ends(scan)), 0.6),
        ("view", _outline(scan.field_of_view), 0.35),
    ):
        if len(segments):
            colour = SENSOR_COLOURS[scan.modality]
            marker = _marker(f"{ns}/{scan.sensor}", 0, Marker.LINE_LIST, THIN, colour, alpha)
            marker.header = encode_header(make, scan.time, scan.mount.frame)
            marker.pose = encode_pose(make, scan.mount.pose)
            marker.points = [_point(end) for end in segments.reshape(-1, 3)]
            yield marker


def _ray_ends(scan: Scan) -> Array:
    """Where the measurements' rays end (n, 3), in the sensor's axes. A cone has twelve."""
    if scan.kind == Kind.POSITION:
        return np.nan_to_num(scan.values)
    if scan.kind == Kind.CONE and scan.axis is not None:
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        across = np.stack([np.cos(turns), np.sin(turns)], axis=1) @ null_space(scan.axis[None]).T
        angles = scan.values[:, 0, None, None]
        return RAY * (np.cos(angles) * scan.axis + np.sin(angles) * across).reshape(-1, 3)
    azimuth, elevation = np.nan_to_num(scan.values[:, :2]).T
    return unit_vectors(azimuth, elevation) * np.nan_to_num(scan.values[:, 2:], nan=RAY)


def _spokes(ends: Array) -> Array:
    """Segments (n, 2, 3) from the origin."""
    return np.stack([np.zeros_like(ends), ends], axis=1)


def _outline(view: FieldOfView) -> Array:
    """Segments (n, 2, 3) along the upper and lower edge of a view, and out to its corners."""
    # An edge at the zenith is only a point, so the horizon is drawn instead.
    edges = [0.0 if abs(edge) > 0.49 * np.pi else edge for edge in view.elevation]
    arcs = VIEW * unit_vectors(np.linspace(*view.azimuth, 17), np.unique(edges)[:, None])
    segments = np.stack([arcs[:, :-1], arcs[:, 1:]], axis=2).reshape(-1, 2, 3)
    if np.ptp(view.azimuth) > 1.99 * np.pi:
        return segments
    return np.concatenate([segments, _spokes(arcs[:, [0, -1]].reshape(-1, 3))])


def _stem(ns: str, number: int, top: Array, colour: Colour) -> Marker:
    stem = _marker(ns, number, Marker.LINE_LIST, LINE, colour, 0.8)
    stem.points = [_point(top * [1, 1, 0]), _point(top)]
    return stem


def _text(ns: str, number: int, text: str, place: Array, rise: float, colour: Colour) -> Marker:
    marker = _marker(ns, number, Marker.TEXT_VIEW_FACING, (SPACE * TEXT, 0, TEXT), colour, 1.0)
    marker.pose.position, marker.text = _point(np.add(place, (0, 0, rise))), text
    return marker


def _marker(
    ns: str, number: int, kind: int, size: ArrayLike, colour: Colour, alpha: float
) -> Marker:
    x, y, z = np.broadcast_to(size, 3).astype(float).tolist()
    return Marker(
        ns=ns,
        id=number % 2**31,
        type=kind,
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha),
        lifetime=Duration(sec=LIFETIME),
    )


def _point(position: Array) -> Point:
    x, y, z = position.tolist()
    return Point(x=x, y=y, z=z)
