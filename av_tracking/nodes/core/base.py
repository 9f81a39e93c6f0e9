"""What every node has: a rig, parameters, guarded inputs, outputs and diagnostics."""

import math
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from av_tracking import graph
from av_tracking.graph import NodePlan
from av_tracking.messages import conversions, topics
from av_tracking.messages.decoder import SensorDecoder
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import Reading
from av_tracking.model.rig import Camera, Loudspeaker, Rig, Sensor
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.diagnostics import Diagnostics
from av_tracking.nodes.core.interfaces import Topic, make
from av_tracking.nodes.core.parameters import Parameters, declare_text, given
from av_tracking.nodes.core.ports import DEPTH, LARGE_DEPTH, Input, Output
from av_tracking.nodes.core.settings import NodeSettings
from av_tracking.nodes.launch import plans
from av_tracking.recordings.rig_file import load_rig

TICK = 0.25  # seconds between looks at the graph for new publishers
REPORT = 1.0  # seconds between diagnostics


@dataclass(frozen=True)
class Job:
    """What a node is to do. ``replay`` is the clock of a bag that this very process plays.

    Such a bag waits for the nodes, so they shed nothing, and like ``process`` they stop at an
    error and count ids from 1.
    """

    rig: Rig
    overrides: Mapping[str, Any]
    plan: NodePlan
    replay: Callable[[], float] | None = None


class BaseNode(Node):
    """Without a ``job``, it finds its own from the parameters ``rig``, ``sensor`` and ``set``."""

    executable: ClassVar[str]
    defaults: ClassVar[NodeSettings] = NodeSettings()

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job.plan.name if job else self.executable)
        self.health = Health()
        self.inputs: list[Input] = []
        self.outputs: list[Output] = []
        self.job = job or self._read_job()
        self.rig = self.job.rig
        self.sensors = [self.rig.sensors[name] for name in self.job.plan.sensors]
        self.diagnostics = Diagnostics(self, self.job.plan.name)
        self._settings = Parameters(self, self.job.plan.settings)
        self._common = Parameters(self, self.defaults)
        for name in sorted(name for name in given(self) if not self.has_parameter(name)):
            self.get_logger().warning(f"{name!r} is no parameter of this node, and is ignored")
        self._status = Output(self, interfaces.DIAGNOSTICS, self.now, depth=10)
        self._reported = -math.inf
        # A steady clock, so that a node still reports while simulated time stands still.
        self.timer = self.create_timer(
            TICK, self.tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    @property
    def settings(self) -> Any:
        return self._settings.current

    @property
    def source_timeout(self) -> float:
        return self._common.current.source_timeout

    @property
    def all_outputs(self) -> list[Output]:
        return [*self.outputs, self._status]

    def now(self) -> float:
        if self.job.replay:
            return self.job.replay()
        return float(self.get_clock().now().nanoseconds * 1e-9) if self._simulated else time.time()

    @property
    def _simulated(self) -> bool:
        return bool(self.job.replay or self.get_parameter("use_sim_time").value)

    def candidates(self, rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
        """The plans among which a node that is started alone finds its own."""
        return plans.tracking(rig, overrides, self.health)

    def output(self, topic: Topic, depth: int = DEPTH) -> Output:
        self.outputs.append(Output(self, topic, self.now, depth))
        return self.outputs[-1]

    def listen(
        self,
        topic: Topic,
        receive: Callable[[Any], None],
        *,
        urgent: bool = True,
        shed: bool = True,
        **options: Any,
    ) -> None:
        """A message that is not ``urgent`` waits for one that is, or for the next tick.

        Inputs are served in the order of these calls, so listen first to what the others need.
        """
        wake = self.poll if urgent else None
        backlog = self._backlog if shed else lambda: math.inf
        options["latched"] = topic.latched
        self.inputs.append(Input(self, topic.name, [topic.type], receive, wake, backlog, **options))

    def follow(self, topic: Topic, receive: Callable[[Any], None]) -> None:
        """Listen to a state, such as TF: none of it is urgent, and none may be lost."""
        self.listen(topic, receive, urgent=False, shed=False)

    def listen_while(
        self, needed: Callable[[], bool], topic: Topic, receive: Callable[[Any], None]
    ) -> None:
        """Listen, without urgency, to what serves only an output that seldom has a subscriber."""

        def subscribed() -> bool:
            return bool(self.job.replay) or needed()  # a replay waits until every message is taken

        self.listen(topic, receive, urgent=False, wanted=lambda _: needed(), needed=subscribed)

    def listen_to_stamps(self, topic: Topic, receive: Callable[[float], None]) -> None:
        """``receive`` gets the stamp of every message, none of which is decoded."""

        def note(stamp: float) -> bool:
            receive(stamp)
            return False

        self.listen(topic, lambda _: None, shed=False, wanted=note)

    def listen_to_sensor(
        self,
        sensor: Sensor,
        receive: Callable[[Reading], None],
        wanted: Callable[[float], bool] | None = None,
    ) -> None:
        """``receive`` gets the readings of its data and info; see ``Input`` for ``wanted``."""
        stream = SensorDecoder(sensor, self.health)

        def describe(message: Any) -> None:
            if reading := stream.decode(message, info, self.now()):
                receive(reading)

        def listen_to_data(channel: int, topic: str) -> None:
            def decode(message: Any) -> None:
                sent = None if self._simulated else data.sent or None
                if reading := stream.decode(message, data.type, self.now(), sent, channel):
                    receive(reading)

            data: Input = Input(
                self,
                topic,
                topics.data_types(sensor),
                decode,
                self.poll,
                self._backlog,
                depth=LARGE_DEPTH if isinstance(sensor, Camera) else DEPTH,
                expected=not isinstance(sensor, Loudspeaker),
                wanted=(lambda stamp: wanted(stamp + stream.lag.seconds)) if wanted else None,
            )
            self.inputs.append(data)

        if info := topics.info_type(sensor):
            self.follow(Topic(topics.info_topic(sensor), info, True), describe)
        for channel, topic in enumerate(topics.data_topics(sensor)):
            listen_to_data(channel, topic)

    def poll(self) -> None:
        """Serve every message that is waiting."""
        started = time.thread_time()
        for source in self.inputs:
            for message in source.take(self.health):
                with self.guarded():
                    source.receive(message)
        self.diagnostics.cpu_seconds += time.thread_time() - started

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Nothing that a message holds may kill a node."""
        try:
            yield
        except Exception as error:
            if self.job.replay:
                raise
            if isinstance(error, InputError):
                self.health.warn(str(error))
                self.health.drop("unusable messages")
            else:
                self.recover(error)

    def recover(self, error: Exception) -> None:
        """Carry on after a fault of our own."""
        place = traceback.extract_tb(error.__traceback__)[-1]
        self.health.warn(
            f"internal error, please report it: {error!r} at {place.filename}:{place.lineno}"
        )
        self.health.drop("messages by internal errors")

    def connect(self) -> None:
        for source in self.inputs:
            try:
                source.connect()
            except InputError as error:
                self.health.warn(str(error))

    def tick(self) -> None:
        self.timer.reset()  # which the executor would do, but it is seldom the caller
        self.connect()
        self.poll()
        if time.monotonic() - self._reported > REPORT - TICK / 2:
            self.report()

    def report(self) -> None:
        self._reported = time.monotonic()
        for health in self.healths():
            self.diagnostics.collect(health)
        limit = self._reported - self.source_timeout
        stale = [] if self.job.replay else [n for n, at in self.heard().items() if at < limit]
        status = self.diagnostics.status(self.inputs, self.outputs, stale)
        header = conversions.encode_header(make, self.now(), "")
        self._status.publish(make(interfaces.DIAGNOSTICS.type, header=header, status=[status]))

    def healths(self) -> list[Health]:
        return [self.health]

    def heard(self) -> dict[str, float]:
        """When each source that should be sending was last heard, on the monotonic clock."""
        return {source.topic: source.last_heard for source in self.inputs if source.expected}

    def finish(self) -> None:
        """Give out what is still held, because the run ends."""

    def close(self) -> None:
        """Let go of files, threads and devices, however the run has ended."""

    def _backlog(self) -> float:
        return math.inf if self.job.replay else self._common.current.backlog

    def _read_job(self) -> Job:
        path = declare_text(self, "rig", "The YAML file of the sensors.")
        sensor = declare_text(self, "sensor", "Which sensor to serve, if the rig has several.")
        words = declare_text(self, "set", "Settings of any stage, as NAME=VALUE words.")
        if not path:
            raise InputError("no rig is given; add: --ros-args -p rig:=RIG.yaml")
        rig, overrides = load_rig(path), plans.parse_settings(words)
        if kind := graph.SETTINGS.get(self.executable):  # some settings decide what the plan is
            own = given(self).keys() & kind.declarations()
            overrides |= {f"{self.executable}.{name}": given(self)[name] for name in own}
        alike = [p for p in self.candidates(rig, overrides) if p.executable == self.executable]
        if not alike:
            reason = "".join(f" ({warning})" for warning in self.health.warnings)
            raise InputError(f"the rig {path} has no use for this node{reason}")
        chosen = [plan for plan in alike if not sensor or sensor in plan.sensors]
        if len(chosen) != 1:
            names = ", ".join(name for plan in alike for name in plan.sensors)
            raise InputError(f"say which sensor to serve, with -p sensor:= and one of: {names}")
        self.health.warnings.clear()  # they were about other nodes
        return Job(rig, overrides, chosen[0])
