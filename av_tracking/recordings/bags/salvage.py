"""What a bag holds when its index or its end is missing, as after a power loss.

Each reader walks the file from its start and stops at the first record that is not whole.
"""

import bz2
import io
import sqlite3
import struct
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rosbags.rosbag2.storage_mcap import DECOMPRESSORS
from rosbags.typesys.msg import normalize_msgtype

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_LARGEST_RECORD = 1 << 30  # bytes


class Channel(NamedTuple):
    """``definition`` is the type's text in .msg form, or empty where the bag has none."""

    topic: str
    type: str
    definition: str


Record = tuple[Channel, int, bytes]  # with the nanoseconds of its arrival, and its bytes


def salvage(path: Path) -> Iterator[Record]:
    readers: dict[str, Callable[[Path], Iterator[Record]]]
    readers = {".mcap": _mcap, ".db3": _sqlite, ".bag": _ros1, ".active": _ros1}
    try:
        yield from readers[path.suffix](path)
    except Exception:  # damage shows as whatever a decompressor or a parser raises
        return


def _read(file: BinaryIO, size: int) -> bytes:
    return file.read(min(size, _LARGEST_RECORD))


def _sized(file: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    content = _read(file, size)
    if len(content) < size:
        raise EOFError
    return content


def _mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        file.seek(8)
        for code, body in _mcap_records(file):
            (key,) = struct.unpack("<H", body.read(2))
            if code == _MCAP_SCHEMA:
                name, encoding, text = (_sized(body).decode() for _ in range(3))
                schemas[key] = name, text if encoding == "ros2msg" else ""
            elif code == _MCAP_CHANNEL:
                schema = schemas.get(struct.unpack("<H", body.read(2))[0], ("", ""))
                channels[key] = Channel(_sized(body).decode(), *schema)
            else:
                _, arrival, _ = struct.unpack("<IQQ", body.read(20))
                yield channels[key], arrival, body.read()


def _mcap_records(file: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while head := file.read(9):
        code, size = struct.unpack("<BQ", head)
        if code == _MCAP_CHUNK:
            file.read(28)
            compression = _sized(file).decode()
            (size,) = struct.unpack("<Q", file.read(8))
            if compression:  # otherwise its records simply follow, and a cut spares the first ones
                yield from _mcap_records(
                    io.BytesIO(DECOMPRESSORS[compression](_read(file, size), 0))
                )
        elif len(body := _read(file, size)) < size:
            return
        elif code in (_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE):
            yield code, io.BytesIO(body)


def _ros1(path: Path) -> Iterator[Record]:
    channels: dict[bytes, Channel] = {}
    with path.open("rb") as file:
        file.readline(32)
        for header, data in _ros1_records(file):
            if header["op"] == _ROS1_CONNECTION:
                fields = _ros1_fields(data)
                channels[header["conn"]] = Channel(
                    header["topic"].decode(),
                    normalize_msgtype(fields["type"].decode()),
                    fields["message_definition"].decode(),
                )
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield channels[header["conn"]], seconds * 10**9 + nanoseconds, data


def _ros1_records(file: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while file.read(1):
        file.seek(-1, io.SEEK_CUR)
        header = _ros1_fields(_sized(file))
        if header["op"] != _ROS1_CHUNK:
            yield header, _sized(file)
        elif header["compression"] == b"none":
            file.read(4)  # its size; its records simply follow
        else:
            data = _sized(file)
            is_bz2 = header["compression"] == b"bz2"
            data = bz2.decompress(data) if is_bz2 else DECOMPRESSORS["lz4"](data, 0)
            yield from _ros1_records(io.BytesIO(data))


def _ros1_fields(header: bytes) -> dict[str, bytes]:
    fields, file = {}, io.BytesIO(header)
    while file.tell() < len(header):
        name, _, value = _sized(file).partition(b"=")
        fields[name.decode()] = value
    return fields


def _sqlite(path: Path) -> Iterator[Record]:
    # The newest messages may be in a write-ahead log, which an immutable database ignores.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # so as to open a file that is cut short
        rows = database.execute("SELECT id, name, type FROM topics")
        channels = {key: Channel(topic, type_name, "") for key, topic, type_name in rows}
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for key, arrival, data in database.execute(query):
            yield channels[key], arrival, data
