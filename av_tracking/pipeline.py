"""The offline driver: the stages that the nodes run, joined by function calls instead of topics."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from av_tracking import graph
from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.evaluation.report.writer import write_report
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock, Reading
from av_tracking.model.rig import Rig
from av_tracking.model.scans import NoiseScan, Scan
from av_tracking.model.tracks import Identity, TrackSet, Utterance, Voice
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.results.writer import FILES, ResultWriter, spare_inputs

Output = Scan | NoiseScan | TrackSet | Voice | Identity | Utterance

_BATCH = 32  # writes made at once, since a run that is killed can be run again


class Pipeline:
    """Every stage that ``rig`` needs. ``settings`` are by dotted name, as for ``--set``."""

    def __init__(self, rig: Rig, settings: Mapping[str, Any] | None = None) -> None:
        self.health = Health()
        self.nodes = graph.plan(rig, settings, self.health)
        self.cpu_seconds = {node.name: 0.0 for node in self.nodes}
        self._transforms = TransformBuffer()
        self.stages = {n.name: graph.build_stage(n, rig, self._transforms) for n in self.nodes}

    def process(self, item: Reading | Transform | Scan) -> list[Output]:
        """Take the next input, in order of arrival; return everything that follows from it."""
        if isinstance(item, Transform):
            self._transforms.add(item)
            return []
        return self._deliver(item)

    def flush(self) -> list[Output]:
        """Return what the stages still hold, because the input has ended."""
        return [out for name, stage in self.stages.items() for out in self._run(name, stage.flush)]

    def _deliver(self, item: Reading | Output) -> list[Output]:
        outputs = []
        for node in self.nodes:
            if node.takes(item):
                outputs += self._run(node.name, self.stages[node.name].process, item)
        return outputs

    def _run(
        self, name: str, step: Callable[..., Sequence[Output | CleanAudio]], *items: object
    ) -> list[Output]:
        before = time.process_time()
        outputs = step(*items)
        self.cpu_seconds[name] += time.process_time() - before
        results: list[Output] = []
        for output in outputs:
            if not isinstance(output, CleanAudio):  # which only passes between stages
                results.append(output)
            results += self._deliver(output)
        return results


def process(
    inputs: Sequence[str],
    rig: Rig,
    out: str | Path,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> dict[str, Any]:
    """Do what ``av-tracking process`` does, and return the summary.

    ``progress`` is told the seconds done and the seconds in all, which are 0 if not known.
    """
    graph.plan(rig, settings)  # a bad setting is named before any file is read
    with open_inputs(inputs, rig) as recording, staged_folder(Path(out), FILES) as folder:
        spare_inputs(recording.files, Path(out))
        pipeline = Pipeline(recording.rig, settings)
        separated = [node.sensors[0] for node in pipeline.nodes if node.executable == "beamformer"]
        writer = ResultWriter(folder, rig.frame, recording.start, batch=_BATCH)
        for item in recording:
            if isinstance(item, AudioBlock) and item.sensor in separated:
                writer.add(item)
            for output in pipeline.process(item):
                writer.add(output)
            if progress and not isinstance(item, Transform):
                progress(item.time - recording.start, recording.duration)
        for output in pipeline.flush():
            writer.add(output)
        health = {"input": recording.health, "pipeline": pipeline.health}
        health |= {name: stage.health for name, stage in pipeline.stages.items()}
        return writer.finish(
            inputs,
            settings={node.name: asdict(node.settings) for node in pipeline.nodes},
            warnings=[warning for each in health.values() for warning in each.warnings],
            drops={name: each.drops for name, each in health.items()},
            cpu_seconds=pipeline.cpu_seconds,
            report=lambda: write_report(folder, recording.rig),
        )
