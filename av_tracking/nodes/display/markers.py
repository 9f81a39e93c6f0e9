"""What rviz shows: people, what each sensor reports, and where it looks."""

import colorsys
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
from av_tracking.model.tracks import Track, TrackSet
from av_tracking.nodes.core.interfaces import make

Colour = tuple[float, float, float]

LIFETIME = 3  # seconds after which rviz removes a marker, should this node die
HEAD = 0.2  # m
LINE = (0.015, 0, 0)  # m; of a line's scale only the width counts
RAY = 3.0  # m, where no range was measured
VIEW = 0.6  # m from the sensor at which its field of view is outlined
DEVIATIONS = 2.0  # of the covariance that its ellipsoid spans
GOLDEN_RATIO = 0.618034  # of a turn between hues, which keeps consecutive labels far apart
SENSOR_COLOURS = {
    Modality.AUDIO: (1.0, 0.75, 0.2),
    Modality.CAMERA: (0.3, 0.75, 1.0),
    Modality.RADAR: (0.45, 0.9, 0.45),
    Modality.OTHER: (0.8, 0.8, 0.8),
}


class Picture:
    """Draws each moment in full, and deletes whatever the moment before had that it lacks."""

    def __init__(self) -> None:
        self._trails: dict[int, deque[tuple[float, Array]]] = {}
        self._shown: set[tuple[str, int]] = set()

    def draw(self, tracks: TrackSet, scans: Iterable[Scan], trail: float) -> MarkerArray:
        """``trail`` is in seconds."""
        self._extend_trails(tracks, trail)
        markers = [marker for track in tracks.tracks for marker in self._person(track)]
        header = encode_header(make, tracks.time, tracks.frame)
        for marker in markers:
            marker.header = header
        markers += [marker for scan in scans for marker in _sensor(scan)]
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
        colour = colorsys.hsv_to_rgb(track.label * GOLDEN_RATIO % 1, 0.7, 1.0)

        def shape(ns: str, kind: int, size: ArrayLike, alpha: float) -> Marker:
            marker = _marker(ns, track.label, kind, size, colour, alpha)
            marker.pose.position = _point(track.position)
            return marker

        yield shape("people", Marker.SPHERE, HEAD, 1.0)
        if track.speaking:
            yield shape("speaking", Marker.SPHERE, 2 * HEAD, 0.45)

        variances, axes = np.linalg.eigh(track.covariance[:3, :3])
        size = 2 * DEVIATIONS * np.sqrt(np.maximum(variances, 1e-6))
        ellipsoid = shape("covariance", Marker.SPHERE, size, 0.15)
        x, y, z, w = Pose(axes * np.linalg.det(axes)).quaternion.tolist()
        ellipsoid.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        yield ellipsoid

        label = shape("labels", Marker.TEXT_VIEW_FACING, (0, 0, 0.8 * HEAD), 1.0)
        label.pose.position.z += 1.6 * HEAD
        label.text = f"person {track.person}" if track.person else f"track {track.label}"
        yield label

        if len(self._trails[track.label]) > 1:
            trail = _marker("trails", track.label, Marker.LINE_STRIP, LINE, colour, 0.8)
            trail.points = [_point(position) for _, position in self._trails[track.label]]
            yield trail


def _sensor(scan: Scan) -> Iterator[Marker]:
    """In the sensor's own frame, which rviz looks up."""
    if scan.kind == Kind.PIXEL:
        return
    for ns, segments, alpha in (
        ("rays", _spokes(_ray_ends(scan)), 0.8),
        ("view", _outline(scan.field_of_view), 0.5),
    ):
        if len(segments):
            colour = SENSOR_COLOURS[scan.modality]
            marker = _marker(f"{ns}/{scan.sensor}", 0, Marker.LINE_LIST, LINE, colour, alpha)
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
