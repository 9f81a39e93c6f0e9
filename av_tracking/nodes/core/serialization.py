"""The frequent messages, to and from their bytes in half of rclpy's time.

rclpy's classes build every field twice and check each value. Those of rosbags, which the
conversions also serve, are plain.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from rclpy.serialization import deserialize_message
from rosbags.serde import SerdeError

from av_tracking.messages import audio, conversions, typestores
from av_tracking.nodes.core import interfaces

T = TypeVar("T")

_FREQUENT = {
    audio.OURS,
    conversions.SCAN,
    conversions.TF,
    interfaces.TRACKS.type,
    interfaces.VOICES.type,
}
_TYPES = typestores.known_types()


def serialized(encode: Callable[[conversions.Make, T], Any], item: T) -> bytes:
    """What a publisher sends for the message that ``encode`` makes of ``item``."""
    message = encode(typestores.make, item)
    return bytes(_TYPES.serialize_cdr(message, message.__msgtype__))


def deserialized(data: bytes, type_name: str) -> Any:
    if type_name in _FREQUENT:
        with suppress(SerdeError):  # a middleware may pad or encode in a way that only ROS reads
            return _TYPES.deserialize_cdr(data, type_name)
    return deserialize_message(data, interfaces.message_class(type_name))
