"""The stage that takes the robot's own sound out of an array's stream.

An echo far below a talker's level can take seconds to find, and passes until then. A loudspeaker
that is moved is heard for about a quarter of a second. WebRTC's canceller is not used because its
suppressor is not linear, and on separate channels would spoil their phases.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.audio.echo.reference import mid_and_side
from av_tracking.audio.echo.remover import EchoRemover
from av_tracking.audio.echo.settings import EchoCancellerSettings
from av_tracking.audio.frontend import RATE, Frontend, Signal, microphone_signals
from av_tracking.messages.audio import check_format
from av_tracking.model.geometry import Array
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import Loudspeaker, MicrophoneArray
from av_tracking.model.stage import Stage

_FARTHEST = 120.0  # seconds by which a loudspeaker's signal may be ahead of the microphones
_WAITING = 4000  # of its blocks that are kept until the microphones start
_UNHEARD = 20 * RATE  # samples played without an echo, after which the user is told


class EchoCanceller(Stage[EchoCancellerSettings, AudioBlock, CleanAudio]):
    """Takes the blocks of ``array`` and of the ``loudspeakers``; gives the array's, at 16 kHz.

    The playback channels and each loudspeaker have a delay of their own, so their echoes are
    removed one after another.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        loudspeakers: Sequence[Loudspeaker],
        settings: EchoCancellerSettings,
    ) -> None:
        super().__init__(settings)
        self._array, self._loudspeakers = array, {each.name: each for each in loudspeakers}
        self._microphones = list(array.channels or range(len(array.microphones)))
        self._frontend = Frontend(array, self.health)
        self._width = 0  # channels in the stream
        self._removers: dict[str, EchoRemover] = {}  # by the sensor that has their reference
        self._early: deque[AudioBlock] = deque(maxlen=_WAITING)
        self._origin, self._frame = 0.0, ""  # the time of sample 0
        self._taken = self._given = 0

    def process(self, item: AudioBlock) -> list[CleanAudio]:
        if item.sensor in self._loudspeakers:
            check_format(str(self._loudspeakers[item.sensor]), item.rate, item.samples.shape[1])
            self._early.append(item)
            return []
        outputs = self._lay_out(item) if item.samples.shape[1] != self._width else []
        return outputs + self._take(self._frontend.process(item))

    def flush(self) -> list[CleanAudio]:
        if not self._width:
            return []
        outputs = self._take(self._frontend.flush())
        if self._removers:
            self._place_references()
        return outputs + self._drain()

    def _lay_out(self, block: AudioBlock) -> list[CleanAudio]:
        """Start on a stream with these channels, which need not include the playback."""
        width = block.samples.shape[1]
        playback = [channel for channel in self._array.playback_channels if channel < width]
        channels = self._microphones + playback
        named = tuple(self._microphones) if playback else self._array.channels
        microphone_signals(replace(self._array, channels=named), block.samples)  # or raises
        outputs = self.flush()
        wider = replace(
            self._array, microphones=np.zeros((len(channels), 3)), channels=tuple(channels)
        )
        self._frontend, self._width = Frontend(wider, self.health), width
        return outputs

    def _take(self, signal: Signal) -> list[CleanAudio]:
        if not len(signal.samples):
            return []
        outputs, count = [], len(self._microphones)
        samples, playback = signal.samples[:, :count].T, signal.samples[:, count:]
        if signal.fresh:
            outputs = self._drain()
            names = [self._array.name] * bool(playback.size) + list(self._loudspeakers)
            self._removers = {name: EchoRemover(count, self.settings) for name in names}
            self._taken = self._given = 0
        self._origin, self._frame = signal.time - self._taken / RATE, signal.frame
        if playback.size:
            self._removers[self._array.name].reference.write(self._taken, mid_and_side(playback))
        self._taken += len(signal.samples)
        self._place_references()
        for name, remover in self._removers.items():
            remover.settings = self.settings
            samples = remover.process(samples)
            if remover.unheard > _UNHEARD and name in self._loudspeakers:
                self.health.warn(
                    f"{self._array} does not hear {self._loudspeakers[name]}; check its volume, "
                    "its sample rate and echo_canceller.max_delay"
                )
        return outputs + self._give(samples)

    def _place_references(self) -> None:
        now = self._origin + self._taken / RATE
        while self._early:
            block = self._early.popleft()
            if block.time < now + _FARTHEST and block.end > now - _FARTHEST:
                start = (block.time - self._origin) * RATE
                self._removers[block.sensor].reference.add(block, start)
            else:
                self.health.drop("loudspeaker blocks")
                self.health.warn(
                    f"{self._loudspeakers[block.sensor]} is on another clock than {self._array}; "
                    "set its time_offset, or receive_time: true"
                )

    def _drain(self) -> list[CleanAudio]:
        samples = np.empty((len(self._microphones), 0), np.float32)
        for remover in self._removers.values():
            samples = np.hstack([remover.process(samples), remover.flush()])
        return self._give(samples)

    def _give(self, samples: Array) -> list[CleanAudio]:
        if not samples.size:
            return []
        stream = np.zeros((samples.shape[1], self._width), np.float32)
        stream[:, self._microphones] = samples.T
        time, self._given = self._origin + self._given / RATE, self._given + len(stream)
        return [CleanAudio(self._array.name, time, RATE, stream, frame=self._frame)]
