"""Reading bags: ROS 2 in MCAP or SQLite, and ROS 1, whole or cut off."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from av_tracking.messages.typestores import known_types, recorded_types
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.recordings.bags.salvage import Channel
from av_tracking.recordings.bags.storage import ROS1, ROS2, StorageFile, plain_name
from av_tracking.recordings.text import natural_order, read_yaml

_METADATA = "metadata.yaml"


def is_bag(path: Path) -> bool:
    return path.is_dir() or plain_name(path).suffix in ROS1 + ROS2 or path.name == _METADATA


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
    """A bag's ``topics`` with their types, and its messages from ``start`` to ``end`` seconds.

    They are those of its storage files. Its metadata.yaml often disagrees, and only lists them.
    """

    def __init__(self, path: Path, health: Health) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path")
        self.path = path.parent if path.name == _METADATA else path
        self.ros1 = self.path.is_file() and plain_name(self.path).suffix in ROS1
        paths = _storage_paths(self.path, health) if self.path.is_dir() else [self.path]
        with ExitStack() as stack:
            files = [StorageFile(each, stack, health) for each in paths]
            complaint = next((file.complaint for file in files if file.complaint), "")
            self._files = [file for file in files if file.topics]
            if not self._files and (complaint or not files):
                raise InputError(
                    f"{self.path} is no bag that can be read ({complaint or 'it has no such file'}"
                    "); give a bag's folder, or its .mcap, .db3 or .bag file"
                )
            if not self._files:
                raise InputError(f"{self.path} holds no messages; check the recording")
            self._stack = stack.pop_all()
        self.topics = {topic: name for file in self._files for topic, name in file.topics.items()}
        self.start = min(file.start for file in self._files)
        self.end = max(file.end for file in self._files)
        if complaint:
            health.warn(
                f"{self.path} is cut off or was not closed; "
                f"used the {self.end - self.start:.1f} s that it holds"
            )

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def messages(self, topics: Collection[str]) -> Iterator[BagMessage]:
        """The messages on these topics, in the order of their arrival."""
        for file in self._files:
            for channel, arrival, data in file.records(topics):
                yield BagMessage(channel, arrival / 1e9, data, self.ros1)

    def first(self, topic: str, count: int) -> list[BagMessage]:
        return list(islice(self.messages([topic]), count))


def _storage_paths(folder: Path, health: Health) -> list[Path]:
    """Those that the metadata lists, or else all. A file and its compressed copy count once."""
    paths = sorted(folder.iterdir(), key=natural_order, reverse=True)
    present = {plain_name(path): path for path in paths if plain_name(path).suffix in ROS2}
    try:
        names = read_yaml(folder / _METADATA)["rosbag2_bagfile_information"]["relative_file_paths"]
        listed = [plain_name(Path(name)) for name in names]
    except (InputError, KeyError, TypeError):
        listed = []
    if not present.keys() & listed:
        return sorted(present.values(), key=natural_order)
    if missing := [str(name) for name in listed if name not in present]:
        health.warn(f"{folder} lacks {', '.join(missing)}; used its other files")
    return [present[name] for name in listed if name in present]
