"""Our own messages and TF's, to and from the model's types.

Encoders build messages through ``make(type_name, **fields)``, so that rclpy and rosbags share
them. They give every field, and numeric arrays as NumPy arrays of the field's own type.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.readings import AudioBlock
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.tracks import UNKNOWN_PERSON, Identity, NoiseSource, Track, TrackSet, Voice
from av_tracking.model.transforms import Mount, Transform

Make = Callable[..., Any]

SCAN = "av_tracking/msg/MeasurementArray"
TF = "tf2_msgs/msg/TFMessage"

_LIMITS = ("azimuth", "elevation", "range")
_UNKNOWN_ANGLES = 1e6 * np.eye(6)  # the variance by which ROS marks what is not estimated


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def encode_header(make: Make, time: float, frame: str) -> Any:
    whole = int(time // 1)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    stamp = make("builtin_interfaces/msg/Time", sec=whole + carry, nanosec=nanoseconds)
    return make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def encode_vector(make: Make, name: str, values: Iterable[float]) -> Any:
    """A geometry_msgs Point, Vector3 or Quaternion."""
    fields = dict(zip("xyzw", map(float, values), strict=False))
    return make(f"geometry_msgs/msg/{name}", **fields)


def encode_pose(make: Make, pose: Pose) -> Any:
    return make(
        "geometry_msgs/msg/Pose",
        position=encode_vector(make, "Point", pose.translation),
        orientation=encode_vector(make, "Quaternion", pose.quaternion),
    )


def _vector(message: Any) -> Array:
    return np.array([message.x, message.y, message.z])


def _pose(position: Any, rotation: Any) -> Pose:
    xyz = position.x, position.y, position.z
    xyzw = rotation.x, rotation.y, rotation.z, rotation.w
    if not all(map(math.isfinite, xyz + xyzw)):
        raise InputError("its pose holds NaN; check its publisher")
    return Pose.from_quaternion(xyz, xyzw if max(map(abs, xyzw)) > 1e-6 else [0, 0, 0, 1])


def _flat(values: Any) -> Array:
    return np.array(values, dtype=np.float64).ravel()


def encode_transforms(make: Make, transforms: Iterable[Transform]) -> Any:
    stamped = [
        make(
            "geometry_msgs/msg/TransformStamped",
            header=encode_header(make, each.time, each.parent),
            child_frame_id=each.child,
            transform=make(
                "geometry_msgs/msg/Transform",
                translation=encode_vector(make, "Vector3", each.pose.translation),
                rotation=encode_vector(make, "Quaternion", each.pose.quaternion),
            ),
        )
        for each in transforms
    ]
    return make(TF, transforms=stamped)


def decode_transforms(message: Any, static: bool) -> list[Transform]:
    transforms = []
    for each in message.transforms:
        parent, child = each.header.frame_id.strip("/"), each.child_frame_id.strip("/")
        try:
            pose = _pose(each.transform.translation, each.transform.rotation)
        except InputError as error:
            raise InputError(f"the transform from {child!r} to {parent!r}: {error}") from None
        transforms.append(Transform(seconds(each.header.stamp), parent, child, pose, static))
    return transforms


def encode_scan(make: Make, scan: Scan) -> Any:
    confidences = np.zeros(len(scan)) if scan.confidences is None else scan.confidences
    rates = np.zeros((len(scan), 2)) if scan.range_rates is None else scan.range_rates
    rates = np.where(np.isfinite(rates).all(axis=1, keepdims=True), rates, 0)
    measurements = [
        make(
            "av_tracking/msg/Measurement",
            value=_flat(value),
            covariance=_flat(covariance),
            confidence=float(confidence),
            range_rate=float(rate[0]),
            range_rate_variance=float(rate[1]),
        )
        for value, covariance, confidence, rate in zip(
            scan.values, scan.covariances, confidences, rates, strict=True
        )
    ]
    return make(
        SCAN,
        header=encode_header(make, scan.time, scan.mount.frame),
        sensor=scan.sensor,
        origin=encode_pose(make, scan.mount.pose),
        kind=int(scan.kind),
        modality=int(scan.modality),
        duration=float(scan.duration),
        axis=encode_vector(make, "Vector3", np.zeros(3) if scan.axis is None else scan.axis),
        **{f"{name}_limits": _flat(getattr(scan.field_of_view, name)) for name in _LIMITS},
        detection_probability=float(scan.detection_probability),
        clutter_rate=float(scan.clutter_rate),
        measurements=measurements,
    )


def decode_scan(message: Any) -> Scan:
    try:
        return _decode_scan(message)
    except ValueError as error:
        raise InputError(f"measurements from {message.sensor!r}: {error}") from None


def _decode_scan(message: Any) -> Scan:
    items = message.measurements
    if len(items) > limits.MAX_MEASUREMENTS:
        raise InputError(f"more than the limit of {limits.MAX_MEASUREMENTS} in one scan")
    confidences = np.array([item.confidence for item in items])
    rates = np.reshape([(item.range_rate, item.range_rate_variance) for item in items], (-1, 2))
    measured = rates[:, 1:] > 0
    spans = {name: getattr(message, f"{name}_limits") for name in _LIMITS}
    view = {name: (float(low), float(high)) for name, (low, high) in spans.items() if low or high}
    axis = _vector(message.axis)
    origin = _pose(message.origin.position, message.origin.orientation)
    return Scan(
        sensor=message.sensor,
        time=seconds(message.header.stamp),
        mount=Mount(message.header.frame_id.strip("/"), origin),
        modality=Modality(message.modality),
        kind=Kind(message.kind),
        values=np.reshape([item.value for item in items], (-1, 3)),
        covariances=np.reshape([item.covariance for item in items], (-1, 3, 3)),
        detection_probability=message.detection_probability,
        clutter_rate=message.clutter_rate,
        field_of_view=FieldOfView(**view),
        confidences=confidences if len(items) and confidences.all() else None,
        range_rates=np.where(measured, rates, np.nan) if measured.any() else None,
        axis=axis if axis.any() else None,
        duration=message.duration,
    )


def encode_tracks(make: Make, tracks: TrackSet) -> Any:
    return make(
        "av_tracking/msg/TrackArray",
        header=encode_header(make, tracks.time, tracks.frame),
        tracks=[_encode_track(make, track) for track in tracks.tracks],
    )


def _encode_track(make: Make, track: Track) -> Any:
    def with_angles(block: Array) -> Array:
        covariance = _UNKNOWN_ANGLES.copy()
        covariance[:3, :3] = block
        return covariance.ravel()

    pose = make(
        "geometry_msgs/msg/Pose",
        position=encode_vector(make, "Point", track.position),
        orientation=encode_vector(make, "Quaternion", (0, 0, 0, 1)),
    )
    twist = make(
        "geometry_msgs/msg/Twist",
        linear=encode_vector(make, "Vector3", track.velocity),
        angular=encode_vector(make, "Vector3", (0, 0, 0)),
    )
    of_position, of_velocity = track.covariance[:3, :3], track.covariance[3:, 3:]
    return make(
        "av_tracking/msg/Track",
        label=int(track.label),
        person=int(track.person),
        pose=make(
            "geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=with_angles(of_position)
        ),
        twist=make(
            "geometry_msgs/msg/TwistWithCovariance",
            twist=twist,
            covariance=with_angles(of_velocity),
        ),
        position_velocity_covariance=_flat(track.covariance[:3, 3:]),
        existence=float(track.existence),
        speaking=bool(track.speaking),
        age=float(track.age),
        sensors=list(track.sensors),
    )


def decode_tracks(message: Any) -> TrackSet:
    tracks = tuple(_decode_track(track) for track in message.tracks)
    return TrackSet(seconds(message.header.stamp), message.header.frame_id.strip("/"), tracks)


def _decode_track(message: Any) -> Track:
    position, velocity = _vector(message.pose.pose.position), _vector(message.twist.twist.linear)
    covariance = np.empty((6, 6))
    covariance[:3, :3] = message.pose.covariance.reshape(6, 6)[:3, :3]
    covariance[3:, 3:] = message.twist.covariance.reshape(6, 6)[:3, :3]
    covariance[:3, 3:] = message.position_velocity_covariance.reshape(3, 3)
    covariance[3:, :3] = covariance[:3, 3:].T
    if not np.isfinite(np.concatenate([position, velocity, covariance], axis=None)).all():
        raise InputError("a track holds NaN; check what publishes the tracks")
    return Track(
        label=message.label,
        position=position,
        velocity=velocity,
        covariance=covariance,
        existence=message.existence,
        speaking=message.speaking,
        age=message.age,
        sensors=tuple(message.sensors),
        person=message.person,
    )


def encode_noises(make: Make, tracks: TrackSet) -> Any:
    """A TrackArray of the set's noises: each has label 0, and is ``speaking`` if it is a voice."""

    def as_track(noise: NoiseSource) -> Track:
        covariance = np.pad(noise.covariance, (0, 3))
        return Track(0, noise.position, np.zeros(3), covariance, 1.0, noise.kind == "voice", 0.0)

    return encode_tracks(
        make, TrackSet(tracks.time, tracks.frame, tuple(map(as_track, tracks.noises)))
    )


def decode_noises(message: Any) -> tuple[NoiseSource, ...]:
    return tuple(
        NoiseSource(each.position, each.covariance[:3, :3], "voice" if each.speaking else "noise")
        for each in decode_tracks(message).tracks
    )


def encode_audio(make: Make, block: AudioBlock) -> Any:
    return make(
        "av_tracking/msg/Audio",
        header=encode_header(make, block.time, block.frame),
        sample_rate=int(block.rate),
        channels=block.samples.shape[1],
        data=np.ascontiguousarray(block.samples, np.float32).ravel(),
    )


def encode_voice(make: Make, voice: Voice, frame: str, person: int = UNKNOWN_PERSON) -> Any:
    return make(
        "av_tracking/msg/Voice",
        header=encode_header(make, voice.time, frame),
        label=int(voice.label),
        person=int(person),
        sample_rate=int(voice.rate),
        data=np.ascontiguousarray(voice.samples, np.float32),
    )


def decode_voice(message: Any) -> Voice:
    samples = np.array(message.data, dtype=np.float32)
    if not message.sample_rate or not np.isfinite(samples).all():
        raise InputError("a voice holds NaN or has no sample rate; check what publishes it")
    return Voice(message.label, seconds(message.header.stamp), message.sample_rate, samples)


def encode_identity(make: Make, identity: Identity) -> Any:
    return make(
        "av_tracking/msg/Identity",
        header=encode_header(make, identity.since, ""),
        label=int(identity.label),
        person=int(identity.person),
        confidence=float(identity.confidence),
    )


def decode_identity(message: Any) -> Identity:
    return Identity(
        message.label, message.person, seconds(message.header.stamp), message.confidence
    )
