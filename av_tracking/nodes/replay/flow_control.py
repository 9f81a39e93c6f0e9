"""Keeps a player from outrunning nodes in other processes, as far as their topics tell."""

import math
from typing import Any, NamedTuple

from av_tracking.messages import conversions
from av_tracking.model.health import Health
from av_tracking.model.readings import CameraInfo, Reading, arrival
from av_tracking.model.rig import Loudspeaker, Rig
from av_tracking.model.transforms import Transform
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode
from av_tracking.nodes.core.diagnostics import ROLE
from av_tracking.nodes.core.interfaces import Topic
from av_tracking.nodes.core.ports import Output
from av_tracking.nodes.core.running import Session
from av_tracking.nodes.launch import plans
from av_tracking.nodes.replay.transcription import TranscriberWatch
from av_tracking.recordings.bags.source import Item
from av_tracking.tracking.sequencer import LONGEST_LAG

START_UP = 60.0  # seconds for which the nodes are awaited
DISCOVERY = 10.0  # seconds for which a new topic's subscribers are awaited
PATIENCE = 2.0  # seconds for which a node that has fallen behind is awaited
SCAN_LAG = 0.2  # seconds of data that a sensor's node may have no scan for yet
LEAD = 0.4  # seconds by which tracks and voices may lag, past what their stages hold anyway
UNTRANSCRIBED = 2  # utterances, past which each item is held back for a moment
MOMENT = 0.1  # seconds; a whole recognition's pause would make the sensors seem to have stopped


def keeps_time(item: Item, rig: Rig) -> bool:
    """Whether an item tells how far a recording has come. A loudspeaker's may be far ahead."""
    return not isinstance(item, Transform | CameraInfo) and not isinstance(
        rig.sensors.get(item.sensor), Loudspeaker
    )


class _Lag(NamedTuple):
    """An output may be ``seconds`` behind the data of ``sensor``, or of all if that is empty."""

    sensor: str
    seconds: float


class FlowControl:
    def __init__(self, player: BaseNode, session: Session) -> None:
        self._player, self._session = player, session
        self._stages = plans.tracking(player.rig, player.job.overrides, Health())
        namespace = player.get_namespace().rstrip("/")
        self._absent = {f"{namespace}/{stage.name}" for stage in self._stages}
        self._sent: dict[str, float] = {}
        self._reached: dict[_Lag, float] = {}
        self._scan_lags: dict[str, _Lag] = {}
        self._transcriber: TranscriberWatch | None = None
        player.listen(interfaces.DIAGNOSTICS, self._note_running, shed=False)
        player.listen(interfaces.MEASUREMENTS, self._note_scan, shed=False)
        for stage in self._stages:
            settings = stage.settings
            if stage.executable == "tracker":
                self._watch(interfaces.TRACKS, _Lag("", settings.wait + LEAD))
            elif stage.executable == "beamformer":
                self._watch(
                    interfaces.ACTIVE_VOICE, _Lag(stage.sensors[0], settings.latency + LEAD)
                )
            elif stage.executable == "transcriber":
                self._transcriber = TranscriberWatch(player)
            elif stage.sensors and stage.executable != "echo_canceller":
                period = 1 / settings.rate if stage.executable == "person_detector" else 0
                sensor = stage.sensors[0]
                self._scan_lags[sensor] = _Lag(sensor, max(SCAN_LAG, 1.5 * period))

    def await_nodes(self) -> None:
        if not self._session.wait(lambda: not self._absent, START_UP):
            self._player.health.warn(f"playing without {', '.join(sorted(self._absent))}")
            self._absent.clear()

    def connect(self, item: Item, output: Output) -> None:
        readers = sum(stage.takes(item) for stage in self._stages)
        self._session.wait(lambda: output.subscribers >= max(readers, 1), DISCOVERY)

    def follow(self, item: Item) -> None:
        """Note that ``item`` was sent, and wait for any node that is too far behind."""
        if isinstance(item, Reading) and keeps_time(item, self._player.rig):
            self._sent[item.sensor] = self._sent[""] = now = arrival(item)
            # The tracker waits for a sensor that lags, so it is no further than that one.
            self._sent[""] = min(time for time in self._sent.values() if time > now - LONGEST_LAG)
        if not self._session.wait(lambda: not self._behind(), PATIENCE):
            for lag in self._behind():
                del self._reached[lag]  # until it is heard again
        self.await_transcripts(UNTRANSCRIBED, MOMENT)

    def await_transcripts(self, but: int = 0, timeout: float = math.inf) -> None:
        if (watch := self._transcriber) and watch.behind > but:
            self._session.wait(lambda: watch.behind <= but, timeout)

    def _behind(self) -> list[_Lag]:
        return [
            lag
            for lag, stamp in self._reached.items()
            if self._sent.get(lag.sensor, stamp) - stamp > lag.seconds
        ]

    def _watch(self, topic: Topic, lag: _Lag) -> None:
        self._player.listen_to_stamps(topic, lambda stamp: self._reached.update({lag: stamp}))

    def _note_scan(self, message: Any) -> None:
        if lag := self._scan_lags.get(message.sensor):
            self._reached[lag] = conversions.seconds(message.header.stamp)

    def _note_running(self, message: Any) -> None:
        """Recognize nodes by their roles, since one that is started by hand has another name."""
        for status in message.status:
            namespace = status.name.rpartition("/")[0]
            self._absent -= {f"{namespace}/{p.value}" for p in status.values if p.key == ROLE}
