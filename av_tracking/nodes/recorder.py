"""Tracks, voices, words and identities in; the files that ``av-tracking process`` writes out."""

import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from av_tracking import graph
from av_tracking.evaluation.report.writer import write_report
from av_tracking.graph import NodePlan
from av_tracking.messages import conversions, topics
from av_tracking.messages.utterances import decode_transcript, decode_utterance
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import Reading
from av_tracking.model.rig import Rig
from av_tracking.model.tracks import TrackSet, Utterance
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.diagnostics import HARDWARE_ID, Totals
from av_tracking.nodes.core.jumps import JUMP, JumpDetector
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.settings import RecorderSettings
from av_tracking.nodes.launch import plans
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.results.writer import FILES, ResultWriter

LEAP = 600.0  # seconds forward from which time has jumped; a WAV would be as much silence


class RecorderNode(BaseNode):
    """One set of results has one timeline. After a jump, the next goes in ``after-jump-1``.

    Until they are finished they are in a folder ``unfinished-*``, which stays if the node dies.
    """

    executable = "recorder"

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        self.sources = [t for each in self.rig.sensors.values() for t in topics.data_topics(each)]
        self.written: dict[Path, dict[str, Any]] = {}  # summaries
        self._stages = graph.plan(self.rig, self.job.overrides, self.health)
        self._totals: dict[str, Totals] = {}
        self._jumps = JumpDetector[TrackSet](self.health)
        self._writer: ResultWriter | None = None
        self._newest = 0.0
        self._staging = ExitStack()
        self._folder: Path | None = None
        self.follow(interfaces.DIAGNOSTICS, self._note)
        self.listen(interfaces.TRACKS, self._add_tracks, expected=True, shed=False)
        self.follow(interfaces.NOISES, self._add_noises)
        self.follow(interfaces.VOICES, lambda m: self._add(conversions.decode_voice(m)))
        self.follow(interfaces.IDENTITIES, lambda m: self._add(conversions.decode_identity(m)))
        self.follow(interfaces.UTTERANCES, lambda m: self._add_speech(decode_utterance(m)))
        self.follow(interfaces.TRANSCRIPTS, lambda m: self._add_speech(decode_transcript(m)))
        for stage in self._stages:
            if stage.executable == "beamformer":
                self.listen_to_sensor(self.rig.sensors[stage.sensors[0]], self._measure)
        self._stage_folder()  # now, so that a folder that cannot be written is named at once

    def candidates(self, rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
        return [plans.single(RecorderSettings())]

    def begin(self, start: float) -> None:
        """Count time from ``start``, and not from the first tracks."""
        folder, journal = self._folder or self._stage_folder(), None
        if not self.job.replay:  # a recording that is played can be played again
            prefix = time.strftime("unfinished-%Y%m%d-%H%M%S-")
            journal = Path(tempfile.mkdtemp(prefix=prefix, dir=self._target))
        self._writer = ResultWriter(folder, self.rig.frame, start, journal)
        self._newest = start

    def finish(self) -> None:
        writer, folder = self._writer, self._folder
        if writer is None or folder is None:
            self.health.warn("no tracks came, so nothing is written; check the topics in the rig")
            return
        self.diagnostics.collect(self.health)
        own = Totals(list(self.diagnostics.warnings), self.diagnostics.drops, 0.0)
        totals = self._totals | {self.executable: own}
        self._writer = self._folder = None
        with self._staging:
            summary = writer.finish(
                self.sources,
                settings={stage.name: asdict(stage.settings) for stage in self._stages},
                warnings=[warning for each in totals.values() for warning in each.warnings],
                drops={name: each.drops for name, each in totals.items()},
                cpu_seconds={name: each.cpu_seconds for name, each in self._totals.items()},
                report=lambda: write_report(folder, self.rig),
            )
        self.written[self._target] = summary
        for warning in writer.health.warnings:
            self.health.warn(warning)

    def healths(self) -> list[Health]:
        if self._writer:  # its drops go into the summary under its own name
            for warning in self._writer.health.warnings:
                self.health.warn(warning)
        return [self.health]

    def close(self) -> None:
        """Unfinished results do not take the place of earlier ones."""
        self._staging.__exit__(InterruptedError, InterruptedError(), None)

    def _stage_folder(self) -> Path:
        self._target = Path(self.settings.out).expanduser()
        if self.written:
            self._target /= f"after-jump-{len(self.written)}"
        replaced = [*FILES, "after-jump-[0-9]*"]
        self._folder = self._staging.enter_context(staged_folder(self._target, replaced))
        return self._folder

    def _add_tracks(self, message: Any) -> None:
        tracks = conversions.decode_tracks(message)
        jumped, admitted = self._jumps.admit("", tracks.time, tracks)
        if self._writer and (jumped or self._leaps(tracks.time)):
            self.finish()
        for each in admitted:
            if self._writer is None:
                try:
                    self.begin(each.time)
                except OSError as error:
                    raise InputError(f"cannot record in {self._target}: {error.strerror}") from None
            self._newest = each.time
            self._add(each)

    def _add_noises(self, message: Any) -> None:
        if self._writer:
            stamp = conversions.seconds(message.header.stamp)
            self._writer.noises.add(stamp, conversions.decode_noises(message))

    def _add_speech(self, utterance: Utterance) -> None:
        """Words can come seconds late, and so from before a jump back in time."""
        if self.written and utterance.speech_start > self._newest + JUMP:
            self.health.drop("utterances from before a jump")
        else:
            self._add(utterance)

    def _measure(self, block: Reading) -> None:
        if not self._leaps(block.time):
            self._add(block)

    def _leaps(self, time: float) -> bool:
        return time > self._newest + LEAP and not self.job.replay

    def _add(self, item: object) -> None:
        if self._writer:
            self._writer.add(item)

    def _note(self, message: Any) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            ours = status.hardware_id == HARDWARE_ID and (namespace or "/") == self.get_namespace()
            if ours and name != self.get_name():
                self._totals[name] = Totals.of(status)


def main() -> int:
    return run(RecorderNode)
