"""Reading bags: ROS 2 in MCAP or SQLite, and ROS 1, whole or cut off."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat

from av_tracking.messages.typestores import known_types, recorded_types
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.recordings.bags.salvage import Channel, Record, salvage

_ROS1 = (".bag", ".active")
_ROS2 = (".mcap", ".db3")


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in _ROS1 + _ROS2 or path.name == "metadata.yaml"


@dataclass(frozen=True)
class BagMessage:
    """``arrival`` is when it was recorded, in seconds; ``data`` is CDR unless ``ros1``."""

    channel: Channel
    arrival: float
    data: bytes
    ros1: bool

    def deserialize(self) -> Any:
        topic, name, definition = self.channel
        try:
            store = recorded_types(name, definition) if definition else known_types(name)
            decode = store.deserialize_ros1 if self.ros1 else store.deserialize_cdr
            return decode(self.data, name)
        except Exception:  # rosbags' generated decoders raise whatever the bytes lead them to
            raise InputError(f"messages on {topic} are damaged, or are no {name}") from None


class Bag:
    """A bag's ``topics`` with their types, and its messages from ``start`` to ``end`` seconds."""

    def __init__(self, path: Path, health: Health) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path")
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.ros1 = self.path.is_file() and self.path.suffix in _ROS1
        self._health = health
        self._reader: rosbag1.Reader | rosbag2.Reader | None = None
        try:
            reader = rosbag1.Reader(self.path) if self.ros1 else rosbag2.Reader(self.path)
            reader.open()
        except Exception as error:  # a damaged file shows as whatever its parser raises
            self._survey(" ".join(str(error).split()))
        else:
            self._reader = reader
            self.topics = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
            self.start, self.end = reader.start_time / 1e9, reader.end_time / 1e9
        if not self.topics:
            raise InputError(f"{self.path} holds no messages; check the recording")

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        if self._reader:
            self._reader.close()

    def messages(self, topics: Collection[str]) -> Iterator[BagMessage]:
        """The messages on these topics, in the order of their arrival."""
        for channel, arrival, data in self._records(topics):
            yield BagMessage(channel, arrival / 1e9, data, self.ros1)

    def first(self, topic: str, count: int) -> list[BagMessage]:
        return list(islice(self.messages([topic]), count))

    def _records(self, topics: Collection[str]) -> Iterator[Record]:
        if self._reader is None:
            yield from (record for record in self._salvage() if record[0].topic in topics)
        elif connections := [c for c in self._reader.connections if c.topic in topics]:
            channels = {connection.id: _channel(connection) for connection in connections}
            try:
                for connection, arrival, data in self._reader.messages(connections):
                    yield channels[connection.id], arrival, data
            except Exception:
                self._health.warn(f"{self.path} is damaged; used what comes before the damage")

    def _salvage(self) -> Iterator[Record]:
        files = [self.path]
        if self.path.is_dir():
            files = sorted((f for f in self.path.iterdir() if f.suffix in _ROS2), key=_natural)
        return chain.from_iterable(map(salvage, files))

    def _survey(self, complaint: str) -> None:
        self.topics, self.start, self.end = {}, float("inf"), 0.0
        for channel, arrival, _ in self._salvage():
            self.topics[channel.topic] = channel.type
            self.start, self.end = min(self.start, arrival / 1e9), max(self.end, arrival / 1e9)
        if not self.topics:
            raise InputError(
                f"{self.path} is no bag that can be read ({complaint}); "
                "give a bag's folder, or its .mcap, .db3 or .bag file"
            )
        self._health.warn(
            f"{self.path} is cut off or was not closed; "
            f"used the {self.end - self.start:.1f} s that it holds"
        )


def _channel(connection: Connection) -> Channel:
    readable = connection.msgdef.format == MessageDefinitionFormat.MSG
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data if readable else "")


def _natural(path: Path) -> list[str]:
    """Sorts bag_2 before bag_10."""
    return [part.zfill(12) for part in re.split(r"(\d+)", path.name)]
