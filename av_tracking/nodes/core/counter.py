"""Numbers that are never handed out twice, even by a node that was killed and respawned."""

import os
from pathlib import Path
from urllib.parse import quote

from av_tracking.model.health import Health


def counter_path(node_name: str) -> Path:
    """Where the node of this full name keeps its count, beside ROS's logs."""
    home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
    return home / "av_tracking" / f"{quote(node_name.strip('/'), safe='')}.next"


class Counter:
    """``next`` is the first number not yet published. It is kept in ``path``, if there is one."""

    def __init__(self, path: Path | None, health: Health) -> None:
        self._path, self._health = path, health
        self.next = 1
        try:
            if path is not None and path.exists():
                self.next = max(1, int(path.read_text()))
        except (OSError, ValueError):
            health.warn(f"cannot read {path}, so ids start again from 1")

    def use(self, number: int) -> None:
        """Call this before ``number`` is published."""
        if number < self.next:
            return
        self.next = number + 1
        if self._path is not None:
            draft = self._path.with_suffix(f".{os.getpid()}")
            try:
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.write_text(f"{self.next}\n")
                draft.replace(self._path)
            except OSError as error:
                self._health.warn(
                    f"cannot write {self._path} ({error.strerror}), so a respawn would reuse "
                    "ids; set ROS_HOME to a folder that can be written"
                )
