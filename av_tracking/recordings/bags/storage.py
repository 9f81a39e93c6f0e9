"""One file of a bag: MCAP, SQLite or ROS 1, whole or cut off, compressed or not."""

import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat

from av_tracking.model.health import Health
from av_tracking.recordings.bags.salvage import Channel, Record, salvage

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROS1 = (".bag", ".active")
ROS2 = (".mcap", ".db3")
_COMPRESSED = (".zstd", ".zst")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # with which no CDR starts


def plain_name(path: Path) -> Path:
    """What the file was called before it was compressed."""
    return Path(path.stem if path.suffix in _COMPRESSED else path.name)


class StorageFile:
    """Its ``topics`` with their types, from ``start`` to ``end`` seconds; ``stack`` closes it.

    If it had to be salvaged, ``complaint`` says why.
    """

    def __init__(self, path: Path, stack: ExitStack, health: Health) -> None:
        self._name, self._health = path, health
        self._path = _unpacked(path, stack) if path.suffix in _COMPRESSED else path
        self._ros1 = self._path.suffix in ROS1
        self._reader: rosbag1.Reader | rosbag2.Reader | None = None
        self.topics, self.start, self.end = dict[str, str](), float("inf"), 0.0
        self.complaint = ""
        try:
            if (log := Path(f"{path}-wal")).exists() and log.stat().st_size:
                raise EOFError("its newest messages are in a write-ahead log")
            reader = rosbag1.Reader(self._path) if self._ros1 else rosbag2.Reader(self._path)
            reader.open()
        except Exception as error:  # a damaged file shows as whatever its parser raises
            self.complaint = " ".join(str(error).split()) or repr(error)
            for channel, arrival, _ in salvage(self._path):
                self.topics[channel.topic] = channel.type
                self.start, self.end = min(self.start, arrival / 1e9), max(self.end, arrival / 1e9)
        else:
            stack.callback(reader.close)
            self._reader = reader
            self.topics = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
            self.start, self.end = reader.start_time / 1e9, reader.end_time / 1e9

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        try:
            for channel, arrival, data in self._stored(topics):
                packed = not self._ros1 and data[:4] == _ZSTD_MAGIC
                yield channel, arrival, zstd.decompress(data) if packed else data
        except Exception:
            self._health.warn(f"{self._name} is damaged; used what comes before the damage")

    def _stored(self, topics: Collection[str]) -> Iterator[Record]:
        if self._reader is None:
            yield from (record for record in salvage(self._path) if record[0].topic in topics)
        elif connections := [c for c in self._reader.connections if c.topic in topics]:
            channels = {connection.id: _channel(connection) for connection in connections}
            for connection, arrival, data in self._reader.messages(connections):
                yield channels[connection.id], arrival, data


def _unpacked(path: Path, stack: ExitStack) -> Path:
    """A temporary copy of as much as can be decompressed, since its readers must seek."""
    copy = stack.enter_context(TemporaryDirectory()) / plain_name(path)
    with zstd.open(path) as packed, copy.open("wb") as plain, suppress(EOFError, zstd.ZstdError):
        while data := packed.read1():
            plain.write(data)
    return copy


def _channel(connection: Connection) -> Channel:
    readable = connection.msgdef.format == MessageDefinitionFormat.MSG
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data if readable else "")
