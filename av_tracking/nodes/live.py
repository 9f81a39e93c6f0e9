"""All nodes of a rig in one process, on live topics or on a recording."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from av_tracking.model.health import Health
from av_tracking.model.rig import Rig
from av_tracking.nodes import plans
from av_tracking.nodes.audio_capture import AudioCaptureNode
from av_tracking.nodes.audio_localizer import AudioLocalizerNode
from av_tracking.nodes.base import Job
from av_tracking.nodes.beamformer import BeamformerNode
from av_tracking.nodes.person_detector import PersonDetectorNode
from av_tracking.nodes.player import PlayerNode
from av_tracking.nodes.ports import Input
from av_tracking.nodes.radar_adapter import RadarAdapterNode
from av_tracking.nodes.recorder import RecorderNode
from av_tracking.nodes.running import Session, ros_session
from av_tracking.nodes.settings import PlayerSettings, RecorderSettings
from av_tracking.nodes.tracker import TrackerNode
from av_tracking.nodes.visualizer import VisualizerNode
from av_tracking.nodes.voice_identifier import VoiceIdentifierNode
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.results import spare_inputs

Written = dict[Path, dict[str, Any]]  # the summary in each folder of results

DELIVERY = 10.0  # seconds after which a message between our own nodes counts as lost
PAUSE = 0.001  # seconds between looks for it

_CLASSES = {
    kind.executable: kind
    for kind in (
        AudioCaptureNode,
        AudioLocalizerNode,
        PersonDetectorNode,
        RadarAdapterNode,
        TrackerNode,
        BeamformerNode,
        VoiceIdentifierNode,
        VisualizerNode,
    )
}


def listen(rig: Rig, overrides: Mapping[str, Any], out: Path | None) -> Written:
    """Work on the rig's topics until Ctrl-C."""
    with ros_session([]) as session:
        recorder = _start(session, rig, overrides, out)
        session.spin()
        return _finish(session, _Lockstep(session), recorder)


def play(
    inputs: Sequence[str],
    rig: Rig,
    overrides: Mapping[str, Any],
    out: Path | None,
    rate: float,
    progress: Callable[[float, float], None],
) -> Written:
    """Play a recording into the nodes, each message only once the one before has been served."""
    playing = plans.single(PlayerSettings(rate=rate))
    with open_inputs(inputs, rig) as recording, ros_session([]) as session:
        if out:
            spare_inputs(recording.files, out)

        def clock() -> float:
            return player.time

        player = PlayerNode(Job(recording.rig, overrides, playing, clock))
        player.time, player.recording_health = recording.start, recording.health
        session.add(player)
        recorder = _start(session, recording.rig, overrides, out, clock)
        if recorder:
            recorder.sources = list(inputs)
            recorder.begin(recording.start)
        lockstep = _Lockstep(session)
        for _ in player.play(recording, session, lambda *_: lockstep.connect()):
            lockstep.settle()
            progress(player.time - recording.start, recording.duration)
        return _finish(session, lockstep, recorder)


class _Lockstep:
    """Knows when the nodes have nothing left to do: each has taken all that the others sent."""

    def __init__(self, session: Session) -> None:
        self._nodes = session.nodes
        self.connect()
        self._excused = self._outstanding()

    def connect(self) -> None:
        for node in self._nodes:
            node.connect()

    def settle(self) -> None:
        patience = DELIVERY
        while missing := self._serve():
            if patience <= 0:
                self._nodes[0].health.drop("messages between the nodes", missing.total())
                self._excused += missing
            time.sleep(PAUSE)
            patience -= PAUSE

    def _serve(self) -> Counter[Input]:
        for node in self._nodes:  # upstream first, so that one pass is usually enough
            node.poll()
        return self._outstanding() - self._excused

    def _outstanding(self) -> Counter[Input]:
        sent = Counter[str]()
        for node in self._nodes:
            for output in node.all_outputs:
                sent[output.topic] += output.count
        inputs = (source for node in self._nodes for source in node.inputs)
        return +Counter({source: sent[source.topic] - source.count for source in inputs})


def _start(
    session: Session,
    rig: Rig,
    overrides: Mapping[str, Any],
    out: Path | None,
    clock: Callable[[], float] | None = None,
) -> RecorderNode | None:
    health = Health()
    sources = [] if clock else plans.captures(rig)
    for plan in [*sources, *plans.tracking(rig, overrides, health)]:
        session.add(_CLASSES[plan.executable](Job(rig, overrides, plan, clock)))
    if out is None:
        session.nodes[-1].diagnostics.collect(health)  # else the recorder says what is left out
        return None
    plan = plans.single(RecorderSettings(out=str(out)))
    recorder = RecorderNode(Job(rig, overrides, plan, clock))
    session.add(recorder)
    return recorder


def _finish(session: Session, lockstep: _Lockstep, recorder: RecorderNode | None) -> Written:
    lockstep.settle()
    for node in session.nodes:
        node.finish()
        node.report()
        lockstep.settle()
    return recorder.written if recorder else {}
