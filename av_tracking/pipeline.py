"""The offline driver: the stages that the nodes run, joined by function calls instead of topics."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

from av_tracking import graph
from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.evaluation.report.writer import write_report
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock, Image, Reading
from av_tracking.model.rig import Rig
from av_tracking.model.scans import NoiseScan, Scan
from av_tracking.model.tracks import Identity, TrackSet, Utterance, Voice
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.results.writer import FILES, ResultWriter, spare_inputs

Input = Reading | Transform | Scan
Output = Scan | NoiseScan | TrackSet | Voice | Identity | Utterance
# An input's number, then for each stage on the way its rank and the number of its output.
_Lineage = tuple[int, ...]

_READ_AHEAD = 32  # inputs, about 2 s of an audio file; more gains nothing
_BATCH = 32  # writes made at once, since a run that is killed can be run again


class Pipeline:
    """Every stage that ``rig`` needs. ``settings`` are by dotted name, as for ``--set``."""

    def __init__(self, rig: Rig, settings: Mapping[str, Any] | None = None) -> None:
        self.health = Health()
        self.nodes = graph.plan(rig, settings, self.health)
        self.cpu_seconds = {node.name: 0.0 for node in self.nodes}
        self._transforms = TransformBuffer()
        self.stages = {n.name: graph.build_stage(n, rig, self._transforms) for n in self.nodes}

    def process(self, item: Input) -> list[Output]:
        """Take the next input, in order of arrival; return everything that follows from it."""
        return self.process_all([item])

    def process_all(self, items: Iterable[Input]) -> list[Output]:
        """Return what ``process`` would for each input in turn, at less cost."""
        outputs = []
        for are_transforms, run in groupby(items, lambda item: isinstance(item, Transform)):
            if are_transforms:
                for transform in cast(Iterable[Transform], run):
                    self._transforms.add(transform)
            else:
                outputs += self._deliver([((k,), item) for k, item in enumerate(run)])
        return outputs

    def flush(self) -> list[Output]:
        """Return what the stages still hold, because the input has ended."""
        outputs = []
        for name, stage in self.stages.items():
            with self._timing(name):
                held = stage.flush()
            outputs += self._deliver([((0, k), item) for k, item in enumerate(held)])
        return outputs

    def _deliver(self, stream: list[tuple[_Lineage, Any]]) -> list[Output]:
        """Each stage takes the whole stream in its turn, which keeps its code in the CPU's caches.

        What it makes of an item goes before that item, so that the beamformer has a block's tracks
        before the block. The outputs are returned the other way round, each after its cause.
        """
        for rank, node in enumerate(self.nodes):
            stage, longer = self.stages[node.name], []
            with self._timing(node.name):
                for lineage, item in stream:
                    made = stage.process(item) if node.takes(item) else ()
                    longer += [((*lineage, rank, k), each) for k, each in enumerate(made)]
                    longer.append((lineage, item))
            stream = longer
        return [
            item
            for lineage, item in sorted(stream, key=itemgetter(0))
            if len(lineage) > 1 and not isinstance(item, CleanAudio)  # which stays between stages
        ]

    @contextmanager
    def _timing(self, name: str) -> Iterator[None]:
        before = time.process_time()
        yield
        self.cpu_seconds[name] += time.process_time() - before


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
        for batch in _batches(recording):
            for output in pipeline.process_all(batch):
                writer.add(output)
            for item in batch:
                if isinstance(item, AudioBlock) and item.sensor in separated:
                    writer.add(item)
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


def _batches(items: Iterable[Input]) -> Iterator[list[Input]]:
    """An image ends a batch, so that few of them are in memory."""
    batch = []
    for item in items:
        batch.append(item)
        if len(batch) == _READ_AHEAD or isinstance(item, Image):
            yield batch
            batch = []
    yield batch
