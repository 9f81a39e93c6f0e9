"""A node's state of health, for /diagnostics and the log."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from av_tracking.model.health import MAX_WARNINGS, Health
from av_tracking.nodes.core.ports import Input, Output

RECENT = 5.0  # seconds for which a warning or a drop raises the level
HARDWARE_ID = "av_tracking"
ROLE = "role"  # the key of the name that a launch file would give the node, whatever it is called

_CPU, _DROPPED, _WARNING = "work [CPU s]", "dropped ", "warning "


class Totals(NamedTuple):
    """What a status says of its node's whole life."""

    warnings: list[str]
    drops: dict[str, int]
    cpu_seconds: float

    @classmethod
    def of(cls, status: DiagnosticStatus) -> "Totals":
        values = {pair.key: pair.value for pair in status.values}
        drops = {key: int(count) for key, count in values.items() if key.startswith(_DROPPED)}
        return cls(
            [warning for key, warning in values.items() if key.startswith(_WARNING)],
            {key.removeprefix(_DROPPED): count for key, count in drops.items()},
            float(values[_CPU]),
        )


class Diagnostics:
    """Gathers warnings and drops from a node's parts. The level says what is wrong lately."""

    def __init__(self, node: Node, role: str) -> None:
        self.drops: Counter[str] = Counter()
        self.warnings: dict[str, float] = {}  # and when each was last given
        self.cpu_seconds = 0.0
        self._node, self._role = node, role
        self._dropped: dict[str, float] = {}
        self._counts: dict[Input | Output, int] = {}
        self._reported = time.monotonic()

    def collect(self, health: Health) -> None:
        """Empty ``health``, so that a warning which still holds is seen to come again."""
        now = time.monotonic()
        while health.warnings:
            warning = health.warnings.pop(0)
            if self.warnings.pop(warning, None) is None:
                self._node.get_logger().warning(warning)
            self.warnings[warning] = now
            if len(self.warnings) > MAX_WARNINGS:
                del self.warnings[next(iter(self.warnings))]
        while health.drops:
            what, count = health.drops.popitem()
            if count:
                self.drops[what] += count
                self._dropped[what] = now

    def status(
        self, inputs: Iterable[Input], outputs: Iterable[Output], stale: list[str]
    ) -> DiagnosticStatus:
        """Rates and latencies are those since the last call."""
        now = time.monotonic()
        values = dict(self._traffic(inputs, outputs, now - self._reported))
        values[_CPU] = f"{self.cpu_seconds:.3f}"
        values[ROLE] = self._role
        values["stale"] = ", ".join(stale)
        values |= {_DROPPED + what: str(count) for what, count in sorted(self.drops.items())}
        values |= {f"{_WARNING}{n}": warning for n, warning in enumerate(self.warnings, 1)}
        self._reported = now
        faults = [f"nothing from {source}" for source in stale]
        faults += [warning for warning, at in self.warnings.items() if now - at < RECENT]
        faults += [f"dropping {what}" for what, at in self._dropped.items() if now - at < RECENT]
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if faults else DiagnosticStatus.OK,
            name=self._node.get_fully_qualified_name(),
            message="; ".join(faults) or "OK",
            hardware_id=HARDWARE_ID,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )

    def _traffic(
        self, inputs: Iterable[Input], outputs: Iterable[Output], elapsed: float
    ) -> Iterator[tuple[str, str]]:
        def rate(port: Input | Output) -> str:
            before, self._counts[port] = self._counts.get(port, 0), port.count
            return f"{(port.count - before) / elapsed:.1f}"

        for source in inputs:
            yield f"in {source.topic} [Hz]", rate(source)
        for output in outputs:
            yield f"out {output.topic} [Hz]", rate(output)
            yield f"subscribers {output.topic}", str(output.subscribers)
            if output.latency is not None:
                yield f"latency {output.topic} [s]", f"{output.latency:.3f}"
                output.latency = None
