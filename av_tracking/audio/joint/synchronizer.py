"""Puts the streams of several arrays on one sample clock."""

from collections.abc import Iterator, Sequence

import numpy as np

from av_tracking.audio.frontend import RATE, Signal
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

_SLIP = round(0.01 * RATE)  # samples by which a stream may stray from its stamps
_PATIENCE = round(0.3 * RATE)  # samples for which a late array is awaited
_JUMP = round(2.0 * RATE)  # samples from which a change of time starts a new run


class Synchronizer:
    """Cuts the arrays' signals into simultaneous steps of ``step`` samples.

    Stamps place each stream once; from then on samples are counted, so that arrays on one clock
    stay aligned to the sample. An array that falls behind is replaced by silence.
    """

    def __init__(self, arrays: Sequence[MicrophoneArray], step: int, health: Health) -> None:
        self._arrays = {array.name: array for array in arrays}
        self._step, self._health = step, health
        self._time = -np.inf  # of the first pending sample
        self._pending: dict[str, Array] = {}
        self._leader = ""  # the array whose stamps are followed

    def process(self, sensor: str, signal: Signal) -> Iterator[tuple[float, list[Array]]]:
        """Yield each completed step: when it ends, and every array's (step, microphones)."""
        if not len(signal.samples):
            return
        start = (signal.time - self._time) * RATE
        newest = max(map(len, self._pending.values()), default=0)
        if start > newest + _JUMP or (start < -_JUMP and sensor == self._leader):
            self._restart(sensor, signal.time)
            start = 0
        self._append(sensor, signal, round(start))
        overdue = round(start) - _PATIENCE
        while max(overdue, min(map(len, self._pending.values()))) >= self._step:
            overdue -= self._step
            self._time += self._step / RATE
            yield self._time, [self._take(name) for name in self._arrays]

    def _restart(self, leader: str, time: float) -> None:
        self._leader, self._time = leader, time
        self._pending = {
            name: np.empty((0, len(array.microphones)), np.float32)
            for name, array in self._arrays.items()
        }

    def _append(self, sensor: str, signal: Signal, start: int) -> None:
        pending, samples = self._pending[sensor], signal.samples
        gap = start - len(pending)
        if not signal.fresh and abs(gap) <= _SLIP:
            if sensor == self._leader:
                self._time = signal.time - len(pending) / RATE
        elif gap > 0:
            samples = np.pad(samples, ((gap, 0), (0, 0)))
        else:
            samples = samples[-gap:]
        self._pending[sensor] = np.concatenate([pending, samples])

    def _take(self, sensor: str) -> Array:
        samples, self._pending[sensor] = np.split(self._pending[sensor], [self._step])
        if len(samples) == self._step:
            return samples
        self._health.drop("late audio steps")
        self._health.warn(
            f"{self._arrays[sensor]}: its audio is missing or late, so it is left out; check its "
            "driver and time_offset, and that all arrays are stamped by one clock"
        )
        return np.pad(samples, ((0, self._step - len(samples)), (0, 0)))
