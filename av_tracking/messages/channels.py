"""Puts together the audio of a driver that publishes one topic for each channel."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock

MAX_WAITING = 400  # blocks of one topic; a node may take this many before it turns to the next


class ChannelJoiner:
    """Joins blocks, one of each topic, whose times are within half a block of each other.

    A block that has no such partners is dropped, so a lost message never shifts one channel.
    """

    def __init__(self, topics: Sequence[str], health: Health) -> None:
        self._topics, self._health = topics, health
        self._queues = [deque[AudioBlock]() for _ in topics]

    def add(self, channel: int, block: AudioBlock) -> AudioBlock | None:
        """Take a block of ``topics[channel]``; return the block of all channels that it ends."""
        queue = self._queues[channel]
        queue.append(block)
        if len(queue) > MAX_WAITING:
            self._drop(queue)
            silent = [t for t, each in zip(self._topics, self._queues, strict=True) if not each]
            raise InputError(f"nothing comes on {', '.join(silent)}; check its topics in the rig")
        while all(self._queues):
            earliest = min(self._queues, key=lambda each: each[0].time)
            middle = (earliest[0].time + earliest[0].end) / 2
            if all(each[0].time < middle for each in self._queues):
                return _join([each.popleft() for each in self._queues])
            self._drop(earliest)
        return None

    def _drop(self, queue: deque[AudioBlock]) -> None:
        queue.popleft()
        self._health.drop("audio blocks without their other channels")


def _join(blocks: list[AudioBlock]) -> AudioBlock:
    if len({(block.rate, len(block.samples)) for block in blocks}) > 1:
        raise InputError("its topics differ in rate or block length; they must be of one driver")
    return replace(blocks[0], samples=np.hstack([block.samples for block in blocks]))
