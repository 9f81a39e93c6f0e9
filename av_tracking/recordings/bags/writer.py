"""Writing readings to a ROS 2 bag, as their drivers would have published them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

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

from av_tracking.messages.encoder import encode_reading
from av_tracking.messages.typestores import known_types, make
from av_tracking.model import readings
from av_tracking.model.readings import Reading
from av_tracking.model.transforms import Transform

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
        message = encode_reading(make, item, jpeg=True)
        self.write_message(topic, message, readings.arrival(item) if arrival is None else arrival)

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
