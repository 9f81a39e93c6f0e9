"""Utterances in, their words out."""

import os
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from av_tracking import graph
from av_tracking.graph import NodePlan
from av_tracking.messages.utterances import decode_utterance, encode_utterance
from av_tracking.model.rig import Rig
from av_tracking.model.tracks import Utterance
from av_tracking.model.transforms import TransformBuffer
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.core.running import run

NICENESS = 5  # by which recognition yields a busy core to the other nodes
LEAST_WORK = 1.0  # seconds of speech that even the shortest utterance counts as
LAST_WORDS = 3.0  # seconds of work after Ctrl-C; launch ends a node after 5


class TranscriberNode(BaseNode):
    """Recognizes on a thread of its own, since in ``live`` all nodes share one.

    Past ``max_waiting`` the oldest utterances are skipped, as a robot needs the newest most. A
    recording that this process plays waits instead.
    """

    executable = "transcriber"

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        self._worker = ThreadPoolExecutor(1, initializer=_yield_to_others)
        self._tasks: dict[Future[float], float] = {}  # the oldest first, with its seconds of speech
        self._nodes_clock = time.pthread_getcpuclockid(threading.get_ident())
        # Built on that thread, so that the model's own threads inherit its priority.
        plan = replace(self.job.plan, settings=self.settings)
        building = self._worker.submit(graph.build_stage, plan, self.rig, TransformBuffer())
        self._stage = building.result()
        self._transcripts = self.output(interfaces.TRANSCRIPTS)
        self.listen(interfaces.UTTERANCES, self._receive, shed=False)

    def candidates(self, rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
        """A transcriber that is started by hand runs even if the settings do not enable it."""
        return super().candidates(rig, {**overrides, "transcriber.enabled": True})

    def poll(self) -> None:
        super().poll()
        for task in [task for task in self._tasks if task.done()]:
            self._retire(task)

    def finish(self) -> None:
        if not self.job.replay:
            wait(self._tasks, LAST_WORDS)
            self._shed(0, "utterances at the end")
        for task in list(self._tasks):
            self._retire(task)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _receive(self, message: Any) -> None:
        utterance, most = decode_utterance(message), self.settings.max_waiting
        seconds = max(utterance.end - utterance.time, LEAST_WORK)
        if self.job.replay:
            while self._tasks and sum(self._tasks.values()) + seconds > most:
                self._retire(next(iter(self._tasks)))
        else:
            self._shed(most - seconds, "utterances in overload")
        task = self._worker.submit(self._transcribe, utterance, message.header.frame_id)
        self._tasks[task] = seconds

    def _shed(self, seconds: float, what: str) -> None:
        """Skip the oldest of the utterances that are not yet begun, until ``seconds`` are left."""
        waiting = {t: length for t, length in self._tasks.items() if not (t.running() or t.done())}
        excess = sum(waiting.values()) - seconds
        for task in waiting:
            if excess > 0 and task.cancel():
                excess -= self._tasks.pop(task)
                self.health.drop(what)

    def _retire(self, task: Future[float]) -> None:
        """Wait for a task, and take its cost or its error onto the nodes' thread."""
        del self._tasks[task]
        with self.guarded():
            self.diagnostics.cpu_seconds += task.result()

    def _transcribe(self, utterance: Utterance, frame: str) -> float:
        """Returns the CPU seconds that all threads but the nodes' have taken meanwhile."""
        before = time.process_time() - time.clock_gettime(self._nodes_clock)
        for transcript in self._stage.process(utterance):
            self._transcripts.publish(encode_utterance(make, transcript, frame), utterance.end)
        return time.process_time() - time.clock_gettime(self._nodes_clock) - before


def _yield_to_others() -> None:
    if sys.platform == "linux":  # elsewhere it would be the whole process that yields
        os.nice(NICENESS)


def main() -> int:
    return run(TranscriberNode)
