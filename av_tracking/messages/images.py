"""Pixels, calibrations and boxes out of the messages that cameras and detectors send."""

import io
import warnings
from typing import Any

import numpy as np

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.readings import Calibration

RAW = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
DETECTIONS = "vision_msgs/msg/Detection2DArray"
INFO = "sensor_msgs/msg/CameraInfo"
TYPES = (RAW, COMPRESSED, DETECTIONS)

MOUTH_BELOW_CENTRE = 0.25  # of a face box's height (Zhao et al. 2022, eq. 1)

# OpenCV names a Bayer pattern by the second row's second and third pixels, ROS by the first four.
_BAYER = {"rggb": "BG", "bggr": "RG", "gbrg": "GR", "grbg": "GB"}
_COLOURS = {"rgb": (3, "RGB2BGR"), "bgr": (3, ""), "rgba": (4, "RGBA2BGR"), "bgra": (4, "BGRA2BGR")}
_COLOURS |= {"mono": (1, "GRAY2BGR")}
_COLOURS |= {f"bayer_{ros}": (1, f"Bayer{opencv}2BGR") for ros, opencv in _BAYER.items()}
# Encoding: bytes a value, values a pixel, OpenCV's conversion
_ENCODINGS = {
    f"{name}{8 * size}": (size, *how) for name, how in _COLOURS.items() for size in (1, 2)
}
_ENCODINGS |= dict.fromkeys(["yuv422_yuy2", "yuyv"], (1, 2, "YUV2BGR_YUYV"))
_ENCODINGS |= dict.fromkeys(["yuv422", "uyvy"], (1, 2, "YUV2BGR_UYVY"))
_ENCODINGS |= {"8uc1": _ENCODINGS["mono8"], "8uc3": _ENCODINGS["bgr8"]}
# A plane of luma, then one of chroma pairs: pixels a side that share a pair, OpenCV's conversion
_SEMI_PLANAR = {"nv12": (2, "YUV2BGR_NV12"), "nv21": (2, "YUV2BGR_NV21"), "nv24": (1, "")}

_BODY_CLASSES = {"person", "body", "human", "0"}  # 0 is COCO's person, as YOLO counts
_FACE_CLASSES = {"face", "head"}


def check_size(source: str, width: int, height: int) -> None:
    if min(width, height) < 1 or max(width, height) > limits.MAX_IMAGE_SIDE:
        raise InputError(
            f"{source} is {width}x{height} pixels; each side must be 1 to {limits.MAX_IMAGE_SIDE}"
        )


def decode_raw(message: Any) -> Array:
    """sensor_msgs/Image to 8-bit BGR pixels (height, width, 3)."""
    import cv2

    height, width, step = message.height, message.width, message.step
    check_size("the image", width, height)
    if message.encoding.lower() in _SEMI_PLANAR:
        return _decode_semi_planar(message)
    if message.encoding.lower() not in _ENCODINGS:
        raise InputError(f"cannot read {message.encoding!r} images; have the driver send rgb8")
    size, depth, conversion = _ENCODINGS[message.encoding.lower()]
    data, row = np.frombuffer(message.data, np.uint8), width * depth * size
    if step < row or len(data) < height * step:
        raise InputError(
            f"{width}x{height} {message.encoding} images arrive truncated; check the driver"
        )
    pixels = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    if size == 2:
        # Sensors fill 10, 12 or all 16 bits, and the message does not say which.
        wide = pixels.view(">u2" if message.is_bigendian else "<u2")
        pixels = (wide >> max(int(wide.max()).bit_length() - 8, 0)).astype(np.uint8)
    pixels = pixels.reshape(height, width, depth)
    if not conversion:
        return pixels
    try:
        return cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{conversion}"))
    except cv2.error:
        raise InputError(f"a {message.encoding} image cannot be {width}x{height} pixels") from None


def _decode_semi_planar(message: Any) -> Array:
    """``step`` is that of the luma's rows, as camera_ros sends it."""
    import cv2

    height, width, step = message.height, message.width, message.step
    shared, conversion = _SEMI_PLANAR[message.encoding.lower()]
    if height % shared or width % shared:
        raise InputError(f"a {message.encoding} image cannot be {width}x{height} pixels")
    data, size = np.frombuffer(message.data, np.uint8), height * step
    if step < width or len(data) < size + 2 * size // shared**2:
        raise InputError(
            f"{width}x{height} {message.encoding} images arrive truncated; check the driver"
        )
    if conversion:
        planes = data[: size * 3 // 2].reshape(-1, step)[:, :width]
        return cv2.cvtColor(planes, getattr(cv2, f"COLOR_{conversion}"))
    # OpenCV has no NV24. Its YUYV has the same colours, so each pixel is written there twice.
    luma = data[:size].reshape(height, step)[:, :width]
    chroma = data[size : 3 * size].reshape(height, 2 * step)[:, : 2 * width]
    doubled = cv2.cvtColor(np.dstack([luma.repeat(2, axis=1), chroma]), cv2.COLOR_YUV2BGR_YUYV)
    return np.ascontiguousarray(doubled[:, ::2])


def decode_compressed(message: Any) -> Array:
    """sensor_msgs/CompressedImage to 8-bit BGR pixels (height, width, 3)."""
    import cv2
    import PIL.Image

    data = np.frombuffer(message.data, np.uint8)
    damaged = InputError(f"compressed images ({message.format!r}) are no whole JPEG or PNG")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PIL.Image.DecompressionBombWarning)
            # This reads only the header, so a huge picture is refused before it is unpacked.
            check_size("the image", *PIL.Image.open(io.BytesIO(data.tobytes())).size)
    except PIL.Image.DecompressionBombError:
        raise InputError(f"the image is past {limits.MAX_IMAGE_SIDE} pixels a side") from None
    except OSError:
        raise damaged from None
    pixels = cv2.imdecode(data, cv2.IMREAD_COLOR)
    if pixels is None:
        raise damaged
    return pixels


def decode_calibration(message: Any) -> Calibration:
    """sensor_msgs/CameraInfo, whose fields are upper-case in ROS 1."""
    matrix, distortion = (message.k, message.d) if hasattr(message, "k") else (message.K, message.D)
    if not np.isfinite([*matrix, *distortion]).all():
        raise InputError("CameraInfo holds NaN; calibrate the camera again")
    return Calibration(
        (message.width, message.height),
        np.array(matrix, dtype=float).reshape(3, 3),
        np.array(distortion, dtype=float) if len(distortion) else np.zeros(5),
        message.distortion_model or "plumb_bob",
    )


def decode_detections(message: Any) -> tuple[Array, Array, Array]:
    """vision_msgs/Detection2DArray to mouths (n, 2), face sizes (n, 2) and bodies (m, 4).

    Other classes than people and faces are ignored. A box with no class is a body if it is tall.
    """
    if len(message.detections) > limits.MAX_MEASUREMENTS:
        raise InputError(f"more than the limit of {limits.MAX_MEASUREMENTS} detections in an image")
    faces, bodies = [], []
    for detection in message.detections:
        box = detection.bbox
        centre = getattr(box.center, "position", box.center)  # before Humble it had x and y itself
        x, y, width, height = centre.x, centre.y, box.size_x, box.size_y
        if not np.isfinite([x, y, width, height]).all():
            continue
        name = _best_class(detection.results) or ("body" if height > 1.7 * width else "face")
        if name in _FACE_CLASSES:
            faces.append([x, y + MOUTH_BELOW_CENTRE * height, width, height])
        elif name in _BODY_CLASSES:
            bodies.append([x - width / 2, y - height / 2, width, height])
    mouths, sizes = np.hsplit(np.reshape(faces, (-1, 4)), 2)
    return mouths, np.where(sizes > 0, sizes, np.nan), np.reshape(bodies, (-1, 4))


def _best_class(results: Any) -> str:
    hypotheses = [getattr(result, "hypothesis", result) for result in results]
    best = max(hypotheses, key=lambda hypothesis: hypothesis.score, default=None)
    return str(getattr(best, "class_id", getattr(best, "id", ""))).lower()
