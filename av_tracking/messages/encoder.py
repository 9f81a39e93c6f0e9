"""Readings as the messages that their drivers would have published."""

from typing import Any

import numpy as np

from av_tracking.messages import clouds, conversions, images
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

_FLOAT32 = 7  # sensor_msgs/PointField


def encode_reading(make: conversions.Make, item: Reading | Transform, jpeg: bool = False) -> Any:
    if isinstance(item, Transform):
        return conversions.encode_transforms(make, [item])
    if isinstance(item, AudioBlock):
        return conversions.encode_audio(make, item)
    encoders: dict[type, Any] = {CameraInfo: _info, Detections: _detections, PointCloud: _cloud}
    encoders[Image] = _jpeg if jpeg else _raw
    return encoders[type(item)](make, item, conversions.encode_header(make, item.time, item.frame))


def _raw(make: conversions.Make, image: Image, header: Any) -> Any:
    height, width, depth = image.pixels.shape
    shape = {"height": height, "width": width, "step": width * depth}
    data = image.pixels.ravel()
    return make(images.RAW, header=header, **shape, encoding="bgr8", is_bigendian=0, data=data)


def _jpeg(make: conversions.Make, image: Image, header: Any) -> Any:
    import cv2

    data = cv2.imencode(".jpg", image.pixels, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].ravel()
    return make(images.COMPRESSED, header=header, format="bgr8; jpeg compressed bgr8", data=data)


def _info(make: conversions.Make, info: CameraInfo, header: Any) -> Any:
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


def _detections(make: conversions.Make, detections: Detections, header: Any) -> Any:
    def box(name: str, centre: Array, size: Array) -> Any:
        (x, y), (width, height) = map(float, centre), map(float, size)
        pose = conversions.encode_pose(make, Pose())
        result = make(
            "vision_msgs/msg/ObjectHypothesisWithPose",
            hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id=name, score=1.0),
            pose=make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
        )
        position = make("vision_msgs/msg/Point2D", x=x, y=y)
        middle = make("vision_msgs/msg/Pose2D", position=position, theta=0.0)
        bbox = make("vision_msgs/msg/BoundingBox2D", center=middle, size_x=width, size_y=height)
        return make(
            "vision_msgs/msg/Detection2D", header=header, results=[result], bbox=bbox, id=""
        )

    sizes = np.nan_to_num(detections.sizes)
    centres = detections.mouths - sizes * [0, images.MOUTH_BELOW_CENTRE]
    boxes = [box("face", centre, size) for centre, size in zip(centres, sizes, strict=True)]
    boxes += [box("person", body[:2] + body[2:] / 2, body[2:]) for body in detections.bodies]
    return make(images.DETECTIONS, header=header, detections=boxes)


def _cloud(make: conversions.Make, cloud: PointCloud, header: Any) -> Any:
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
