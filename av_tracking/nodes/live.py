"""All nodes of a rig in one process, on live topics or on a recording."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from av_tracking import graph
from av_tracking.messages.utterances import decode_transcript, decode_utterance
from av_tracking.model.geometry import spherical
from av_tracking.model.health import Health
from av_tracking.model.rig import Rig
from av_tracking.model.tracks import Utterance
from av_tracking.nodes.audio_capture import AudioCaptureNode
from av_tracking.nodes.audio_localizer import AudioLocalizerNode
from av_tracking.nodes.beamformer import BeamformerNode
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.running import Session, ros_session
from av_tracking.nodes.core.settings import PlayerSettings, RecorderSettings
from av_tracking.nodes.echo_canceller import EchoCancellerNode
from av_tracking.nodes.launch import plans
from av_tracking.nodes.person_detector import PersonDetectorNode
from av_tracking.nodes.player import PlayerNode
from av_tracking.nodes.radar_adapter import RadarAdapterNode
from av_tracking.nodes.recorder import RecorderNode
from av_tracking.nodes.replay.lockstep import Lockstep
from av_tracking.nodes.tracker import TrackerNode
from av_tracking.nodes.transcriber import TranscriberNode
from av_tracking.nodes.visualizer import VisualizerNode
from av_tracking.nodes.voice_identifier import VoiceIdentifierNode
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.results.writer import spare_inputs

Written = dict[Path, dict[str, Any]]  # the summary in each folder of results

_CLASSES = {
    kind.executable: kind
    for kind in (
        AudioCaptureNode,
        EchoCancellerNode,
        AudioLocalizerNode,
        PersonDetectorNode,
        RadarAdapterNode,
        TrackerNode,
        BeamformerNode,
        VoiceIdentifierNode,
        TranscriberNode,
        VisualizerNode,
    )
}


def listen(rig: Rig, overrides: Mapping[str, Any], out: Path | None) -> Written:
    """Work on the rig's topics until Ctrl-C."""
    with ros_session([]) as session:
        recorder = _start(session, rig, overrides, out)
        _print_turns(session.nodes[-1], rig, overrides)
        session.spin()
        return _finish(session, Lockstep(session), recorder)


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
        lockstep = Lockstep(session)
        for _ in player.play(recording, session, lambda *_: lockstep.connect()):
            lockstep.settle()
            progress(player.time - recording.start, recording.duration)
        return _finish(session, lockstep, recorder)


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


def _print_turns(node: BaseNode, rig: Rig, overrides: Mapping[str, Any]) -> None:
    """A line for each utterance, so that whoever is at the terminal sees that they are heard."""
    if graph.settings_for("transcriber", rig, overrides).enabled:
        node.follow(interfaces.TRANSCRIPTS, lambda message: _print(decode_transcript(message)))
    else:
        node.follow(interfaces.UTTERANCES, lambda message: _print(decode_utterance(message)))


def _print(turn: Utterance) -> None:
    who = f"track {turn.label} at {round(math.degrees(spherical(turn.position)[0])):+d} degrees"
    seconds = turn.speech_end - turn.speech_start
    with suppress(OSError):  # a closed terminal must not keep the results from being written
        print(
            f"{who}: {turn.text}" if turn.text else f"{who} spoke for {seconds:.1f} s", flush=True
        )


def _finish(session: Session, lockstep: Lockstep, recorder: RecorderNode | None) -> Written:
    lockstep.settle()
    for node in session.nodes:
        node.finish()
        node.report()
        lockstep.settle()
    return recorder.written if recorder else {}
