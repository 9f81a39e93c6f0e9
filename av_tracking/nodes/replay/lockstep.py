"""Keeps a player in step with the nodes of its own process."""

import time
from collections import Counter

from av_tracking.nodes.core import binding
from av_tracking.nodes.core.ports import Input
from av_tracking.nodes.core.running import Session

DELIVERY = 10.0  # seconds after which a message between our own nodes counts as lost
PAUSE = 0.001  # seconds between checks for it


class Lockstep:
    """Knows when the nodes have nothing left to do: each has taken all that the others sent."""

    def __init__(self, session: Session) -> None:
        self._nodes, self._executor = session.nodes, session.executor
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
        if not binding.usable:
            self._executor.spin_once(timeout_sec=0)
        for node in self._nodes:  # upstream first, so that one pass is usually enough
            node.poll()
        return self._outstanding() - self._excused

    def _outstanding(self) -> Counter[Input]:
        sent = Counter[str]()
        for node in self._nodes:
            for output in node.all_outputs:
                sent[output.topic] += output.count
        inputs = (source for node in self._nodes for source in node.inputs if source.subscription)
        return +Counter({source: sent[source.topic] - source.count for source in inputs})
