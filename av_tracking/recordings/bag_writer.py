"""Writing readings to a ROS 2 bag, as their drivers would have published them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from av_tracking.model.geometry import Array, Pose
from av_tracking.model.readings import (
    AudioBlock,
    CameraInfo,
    Detections,
    Image,
    PointCloud,
    Reading,
)
from av_tracking.model.transforms import Transform
from av_tracking.recordings import clouds, images, layouts
from av_tracking.recordings.typestores import known_types

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    100,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)
_FLOAT32 = 7  # sensor_msgs/PointField


def make(type_name: str, **fields: Any) -> Any:
    """A rosbags message, for the encoders in :mod:`layouts`."""
    return known_types().types[type_name](**fields)


class BagWriter:
    """A new MCAP bag; use it in a ``with``. Images are stored as JPEG."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def write(self, topic: str, item: Reading | Transform, arrival: float | None = None) -> None:
        """Record ``item`` as arriving at ``arrival``, by default as soon as it is complete."""
        if arrival is None:
            arrival = item.end if isinstance(item, AudioBlock) else item.time
        self.write_message(topic, _encode(item), arrival)

    def write_message(self, topic: str, message: Any, arrival: float) -> None:
        name, topic = message.__msgtype__, "/" + topic.lstrip("/")
        store = known_types(name)
        if topic not in self._connections:
            latched = [_LATCHED] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, name, typestore=store, offered_qos_profiles=latched
            )
        data = store.serialize_cdr(message, name)
        self._writer.write(self._connections[topic], round(arrival * 1e6) * 1000, data)


def _encode(item: Reading | Transform) -> Any:
    if isinstance(item, Transform):
        return layouts.encode_transforms(make, [item])
    if isinstance(item, AudioBlock):
        return layouts.encode_audio(make, item)
    encoders: dict[type, Any]
    encoders = {Image: _image, CameraInfo: _info, Detections: _detections, PointCloud: _cloud}
    return encoders[type(item)](item, layouts.encode_header(make, item.time, item.frame))


def _image(image: Image, header: Any) -> Any:
    import cv2

    data = cv2.imencode(".jpg", image.pixels, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].ravel()
    return make(images.COMPRESSED, header=header, format="bgr8; jpeg compressed bgr8", data=data)


def _info(info: CameraInfo, header: Any) -> Any:
    calibration = info.calibration
    region = dict.fromkeys(["x_offset", "y_offset", "height", "width"], 0)
    return make(
        images.INFO,
        header=header,
        height=calibration.size[1],
        width=calibration.size[0],
        distortion_model=calibration.model,
        d=np.array(calibration.distortion, dtype=float),
        k=np.array(calibration.matrix, dtype=float).ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([calibration.matrix, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=make("sensor_msgs/msg/RegionOfInterest", **region, do_rectify=False),
    )


def _detections(detections: Detections, header: Any) -> Any:
    def box(name: str, centre: Array, size: Array) -> Any:
        pose = layouts.encode_pose(make, Pose())
        result = make(
            "vision_msgs/msg/ObjectHypothesisWithPose",
            hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id=name, score=1.0),
            pose=make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
        )
        position = make("vision_msgs/msg/Point2D", x=centre[0], y=centre[1])
        middle = make("vision_msgs/msg/Pose2D", position=position, theta=0.0)
        bbox = make("vision_msgs/msg/BoundingBox2D", center=middle, size_x=size[0], size_y=size[1])
        return make(
            "vision_msgs/msg/Detection2D", header=header, results=[result], bbox=bbox, id=""
        )

    sizes = np.nan_to_num(detections.sizes)
    centres = detections.mouths - sizes * [0, images.MOUTH_BELOW_CENTRE]
    boxes = [box("face", centre, size) for centre, size in zip(centres, sizes, strict=True)]
    boxes += [box("person", body[:2] + body[2:] / 2, body[2:]) for body in detections.bodies]
    return make(images.DETECTIONS, header=header, detections=boxes)


def _cloud(cloud: PointCloud, header: Any) -> Any:
    extras = {"intensity": cloud.intensity, "velocity": cloud.doppler}
    columns = dict(zip("xyz", cloud.points.T, strict=True))
    columns |= {name: values for name, values in extras.items() if values is not None}
    count, step = len(cloud.points), 4 * len(columns)
    return make(
        clouds.CLOUD,
        header=header,
        height=1,
        width=count,
        fields=[
            make("sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=_FLOAT32, count=1)
            for i, name in enumerate(columns)
        ],
        is_bigendian=False,
        point_step=step,
        row_step=step * count,
        data=np.column_stack(list(columns.values())).astype("<f4").ravel().view(np.uint8),
        is_dense=True,
    )
