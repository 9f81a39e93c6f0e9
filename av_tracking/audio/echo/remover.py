"""Takes one reference's echo out of a stream, and stays out of the way while there is none."""

import numpy as np

from av_tracking.audio.echo.buffer import BLOCK, LEAD, SampleBuffer
from av_tracking.audio.echo.delay import find_delay
from av_tracking.audio.echo.kalman import KalmanFilter
from av_tracking.audio.echo.path import EchoPath
from av_tracking.audio.echo.reference import REACH, Reference
from av_tracking.audio.echo.residual import OVERLAP, ResidualSuppressor
from av_tracking.audio.echo.settings import EchoCancellerSettings
from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array

_HOLD = 4 * BLOCK  # samples held back while an echo may be starting; finding it takes that long
_REPLAY = 8 * BLOCK  # samples that are cancelled again once the delay is known
_SELDOM = 16 * BLOCK  # samples between searches when nothing is held back for them
# Samples of poor cancellation after which the echo is searched for again. They must be most of what
# the search sees, or it finds the old delay.
_PATIENCE = 12 * BLOCK
_LOUDER = 30.0  # a reference with so many times its greatest earlier power counts as new

# Shares of the microphones' power that a path leaves in a block.
_SURE, _FITTING, _USEFUL, _HARMFUL = 0.1, 0.25, 0.6, 1.5
_PROBATION = 10  # useful blocks after which a path is trusted not to be a chance likeness
_MISSES = 8  # failed searches after which a path that is not trusted is dropped
# A new response is learnt once so many searches in a row put the echo outside the trusted one.
_STRAYS = 2
_RECOGNIZED = 0.3  # share of the power that a known response must explain at a new delay
_SAME_DELAY = 3  # samples; the search is no more exact


class EchoRemover:
    """Removes one reference's echo from a stream, which it delays by about 50 ms.

    While the reference is silent, or has long been played without an echo, they come out at once.
    While an echo may be starting at an unknown delay they are held 128 ms longer, so that even its
    first sound is removed.
    """

    def __init__(self, channels: int, settings: EchoCancellerSettings) -> None:
        self.settings = settings
        self.reference = Reference()
        self.path: EchoPath | None = None
        self.unheard = 0  # samples that were played while no echo was known
        self._channels = channels
        self._longest = round(settings.max_delay * RATE / BLOCK) * BLOCK
        self._partitions = round(settings.tail * RATE / BLOCK)
        self._reach = self._longest + (self._partitions + 2) * BLOCK
        self._heard, self._clean = SampleBuffer(channels), SampleBuffer(channels)
        self._suppressor = ResidualSuppressor(channels)
        self._proven: EchoPath | None = None  # the path when it was last surely right
        self._proven_at = 0
        self._next = self._given = 0  # the next samples to work on and to give out
        self._hold_until = self._due = self._search_at = 0  # ``_due``: when a resumed echo is due
        self._useful = self._misses = self._strays = 0
        self._loudest = self._loudest_then = 0.0  # of the reference, now and when the path began

    def process(self, samples: Array) -> Array:
        """Take the next samples (channels, count); return those that are ready."""
        self._clean.write(self._heard.end, samples)
        self._heard.write(self._heard.end, samples)
        end = self._heard.end
        known = self.reference.complete(end)
        if not self.reference.sounds(self._next - self._reach, end):
            self._next = max(self._next, known)
            return self._give(known if self.path else end)
        # An echo without delay needs a little of the reference's future.
        self._work(known - (max(LEAD + REACH - int(self.path.delay), 0) if self.path else 0))
        holding = self._next < self._hold_until or not self._loudest
        if self.path is None and not holding:
            return self._give(end)
        return self._give(self._next - OVERLAP - holding * _HOLD)

    def flush(self) -> Array:
        self.reference.finish()
        if self.path:
            self._work(self._heard.end + OVERLAP + BLOCK)
        return self._give(self._heard.end)

    def _give(self, end: int) -> Array:
        start, self._given = self._given, max(self._given, end)
        ready = self._clean.read(start, self._given)
        self._clean.forget(self._given)
        self._heard.forget(self._next - _SELDOM)
        self.reference.forget(self._next - _SELDOM - self._reach)
        return ready

    def _work(self, end: int) -> None:
        while self._next + BLOCK <= end:
            start, self._next = self._next, self._next + BLOCK
            if not self.reference.sounds(start - self._reach, self._next):
                continue
            self._watch_reference(start)
            share = self._cancel(self.path, start) if self.path else 1.0
            if self.path and share < _SURE:
                self._prove(self.path)
                self._release()
                self._search_at = self._next + _PATIENCE
            elif start < self._hold_until:
                self._search(_HOLD + BLOCK)
            elif share < _FITTING and self._useful >= _PROBATION:  # under somebody's voice
                self._search_at = max(self._search_at, self._next + _PATIENCE)
            elif start >= self._search_at:
                self._search(_SELDOM)

    def _prove(self, path: EchoPath) -> None:
        """Note that the path is surely right. A copy is costly, so it is not made each time."""
        self._strays = 0
        if self._proven is None or self._next - self._proven_at >= _HOLD:
            self._proven, self._proven_at = path.snapshot(), self._next

    def _watch_reference(self, start: int) -> None:
        """Hold audio back if an echo may be starting at an unknown delay."""
        if not self.reference.sounds(start, start + BLOCK):
            return
        played = self.reference.samples.read(start, start + BLOCK)[0]
        level = float(played @ played) / BLOCK - (float(played.sum()) / BLOCK) ** 2
        if self.reference.resumed(start + BLOCK) and self.path:
            self._hold_until = start + self._longest + RATE
            self._due = start + int(self.path.delay) + 2 * BLOCK
        elif self._useful < _PROBATION and level > _LOUDER * self._loudest:
            self._hold_until = start + self._longest + RATE
        self._loudest = max(self._loudest, level)
        self.unheard = 0 if self.path else self.unheard + BLOCK

    def _release(self) -> None:
        """Stop holding audio back, unless the echo that was found is still the last sentence's."""
        if self._next > self._due:
            self._hold_until = 0

    def _cancel(self, path: EchoPath, start: int) -> float:
        """Clean a block; return the share of its power that linear cancellation left."""
        heard = self._heard.read(start, start + BLOCK)
        left, echo = path.cancel(self.reference, start, heard[:, : max(self._heard.end - start, 0)])
        share = float((np.vdot(left, left) + 1e-12) / (np.vdot(heard, heard) + 1e-12))
        self._useful += share < _USEFUL
        if share > _HARMFUL:
            left = heard
        self._clean.write(start, left)
        if self.settings.suppress:
            self._clean.write(start - OVERLAP, self._suppressor.process(left, echo))
        return share

    def _search(self, span: int) -> None:
        """Start a path, move it or drop it, by where the echo is in the last ``span`` samples."""
        if self._next < _HOLD:
            return
        # The stream's start is left out: it is a click that the reference's start may match.
        start = self._next - min(span, self._next // BLOCK * BLOCK)
        self._search_at = self._next + _SELDOM
        heard = self._heard.read(start, self._next)
        lead = self.path.lead if self.path else int(heard.var(axis=1).argmax())
        played = self.reference.samples.read(start - self._longest, self._next)[0]
        delay, trusted = find_delay(heard[lead], played), self._useful >= _PROBATION
        if delay is None:
            self._misses += span == _SELDOM and self.reference.sounds(start, self._next)
            if self._misses > _MISSES and not trusted:
                self.path = self._proven = None
            return
        self._misses = 0
        if self.path is None:
            self._begin(lead, delay)
        elif trusted:
            self._check(self.path, heard[lead, -_HOLD:], delay)
        elif abs(delay - self.path.delay) > LEAD or self._loudest > _LOUDER * self._loudest_then:
            self._begin(lead, delay)
        else:
            self._release()

    def _check(self, path: EchoPath, heard: Array, delay: int) -> None:
        """Keep what has been learnt if it fits at ``delay``, as after a pause in playing."""
        if abs(delay - path.delay) <= _SAME_DELAY and self._next >= self._hold_until:
            return
        known = self._proven or path
        exact, share = known.align(self.reference, self._next - len(heard), heard, delay)
        if share < _RECOGNIZED:
            self._strays = 0 if -LEAD / 2 < delay - path.delay < BLOCK else self._strays + 1
            if self._strays >= _STRAYS:
                self._begin(path.lead, delay)
        elif abs(exact - path.delay) > 0.5:
            self._adopt(known.moved(exact))
        else:
            self._release()

    def _begin(self, lead: int, delay: int) -> None:
        heard = self._heard.read(self._next - _HOLD, self._next)
        played = self.reference.samples.read(self._next - _HOLD - delay, self._next - delay)[0]
        gain = float(heard.var() / (played.var() + 1e-12))
        self._proven, self._useful, self._loudest_then = None, 0, self._loudest
        self._adopt(EchoPath(KalmanFilter(self._channels, self._partitions, gain), lead, delay))

    def _adopt(self, path: EchoPath) -> None:
        self.path, self._hold_until, self._strays = path, 0, 0
        for start in range(self._next - _REPLAY, self._next, BLOCK):
            self._cancel(path, start)
