"""The sources that an array has heard: where each is, and which of them talk now."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.doa.activity import Activity, Company
from av_tracking.audio.doa.attribution import Attribution, Sound, attribute
from av_tracking.audio.doa.finder import Finder
from av_tracking.audio.doa.peaks import Peaks
from av_tracking.audio.doa.votes import PERIOD
from av_tracking.model.geometry import Array

# In the finder's places: spreads of the votes.
_SAME_SOURCE = 2.0
_STRIDE = 3.0  # by which a source that is well heard may move between scans
_SIDESTEP, _LEAP = 4.5, 7.0  # by which a talker may jump: one who stood, and one who was moving
_GLARE = 5.5  # within which a talker leaks into a silent source
_MOVING = 0.6  # from where it was a second ago
_TWINS = 1.4

_WELL_HEARD = 5.0  # recent votes of its own
_SURE = 15.0  # such votes, from which a proven source follows its peak in full
_FOLLOWING = 0.4  # of the way to a measurement one spread away; farther ones are followed faster
_LEAST_FOLLOWING = 0.1  # so that reflections of other talkers do not drag an empty seat away
_MEMORY = 60.0  # s of silence after which a source is forgotten
_PROBATION = 0.6  # s, the same for one that has had no sound of its own
_SOUNDING = 0.5  # s of silence for which a noise is still reported
_NOISES_LINGER = 15.0  # s for which more are expected after the last one
_FAINT = 0.2  # of a neighbour's votes of its own
_ALONE = 0.85  # of all sources' recent votes of their own
_MAX_SOURCES = 10
_LEAST_GAIN = 0.15  # of a mask; holes make speech sound like noise
_LEAST_PAIR_GAIN = 0.35  # the same for two microphones, whose masks are often wrong


@dataclass(eq=False)
class _KnownSource:
    """``home`` trails ``point`` by about a second, which shows whether it moves."""

    point: Array
    home: Array
    activity: Activity = field(default_factory=Activity)


class SourceMemory:
    """Peaks only propose sources. Each is then tested in every scan, wherever the peaks are."""

    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._sources: list[_KnownSource] = []
        self._since_noise = np.inf  # seconds

    @property
    def noises(self) -> list[Array]:
        """The points of the sources that are known not to be speech."""
        return [each.point for each in self._sources if each.activity.is_noise]

    def update(self, sound: Sound, peaks: Peaks) -> tuple[Peaks, Peaks]:
        """Take a scan; return who talks in it, the strongest first, and the noises that sound."""
        self._since_noise = 0.0 if self.noises else self._since_noise + PERIOD
        peak_of = self._associate(peaks)
        sources = self._sources
        if not sources:
            return peaks, peaks
        points = np.array([each.point for each in sources])
        priors = np.array([1 + each.activity.recent for each in sources])
        shares = attribute(sound, self._finder.responses(points), priors)
        measured, noisy = self._finder.near(points), self._since_noise < _NOISES_LINGER
        heard = priors - 1 + shares.own
        voices = _voices(shares, priors, sound.spectra.shape[2])
        for k, (source, voice) in enumerate(zip(sources, voices, strict=True)):
            own = float(shares.own[k])
            company = Company.NOTHING if heard[k] >= _ALONE * heard.sum() else Company.VOICES
            source.activity.update(
                voice,
                own,
                float(shares.proof[k]),
                source in peak_of,
                Company.NOISES if noisy else company,
            )
            if source in peak_of:
                measured[k] = peaks[peak_of[source]]
            else:
                step = _FOLLOWING * min(own / _WELL_HEARD, 1)
                source.point = self._finder.towards(source.point, measured.points[k], step)
            source.home = source.home + PERIOD * (source.point - source.home)
            measured.confidences[k] = 1 - 1 / (1 + source.activity.odds)
        order = np.argsort(-(shares.own + priors / 4), kind="stable")
        states, measured = [sources[k].activity for k in order], measured[order]
        talking = np.array([each.is_talking for each in states])
        peaked = np.array([sources[k] in peak_of for k in order])
        talking &= ~self._outshone(measured.points, shares.own[order], peaked, talking)
        sounding = [each.is_noise and each.proven and each.silence < _SOUNDING for each in states]
        return measured[talking], measured[np.array(sounding)]

    def _outshone(self, points: Array, own: Array, peaked: Array, talking: Array) -> Array:
        """Which sources, strongest first, are only a place that a talker nearby has left."""
        places = self._finder.places(points)
        distances = cdist(places, places)
        faint = ~peaked[:, None] & (own[:, None] < _FAINT * own)
        return np.tril((distances < _STRIDE) | (faint & (distances < _GLARE)), -1) @ talking

    def _associate(self, peaks: Peaks) -> dict[_KnownSource, int]:
        """Give each peak to a source, the nearest pairs first, or to a new one."""
        sources = [
            each
            for each in self._sources
            if each.activity.silence < (_MEMORY if each.activity.proven else _PROBATION)
        ]
        peak_of: dict[_KnownSource, int] = {}
        distances = cdist(self._finder.places(peaks.points), self._places(sources))
        for flat in np.argsort(distances, axis=None).tolist():
            peak, k = divmod(flat, len(sources))
            source, distance = sources[k], distances[peak, k]
            recent = source.activity.recent
            near = distance < (_STRIDE if recent > _WELL_HEARD else _SAME_SOURCE)
            if near and source not in peak_of and peak not in peak_of.values():
                peak_of[source] = peak
                step = min(_FOLLOWING * max(distance, 1), 1)
                if source.activity.proven:
                    step *= min(_LEAST_FOLLOWING + recent / _SURE, 1)
                source.point = self._finder.towards(source.point, peaks.points[peak], step)
        for peak in sorted(set(range(len(peaks.points))) - set(peak_of.values())):
            sources.append(_KnownSource(peaks.points[peak], peaks.points[peak]))
            gaps = zip(sources, distances[peak], strict=False)
            left = (s for s, gap in gaps if s not in peak_of and gap < self._reach(s))
            if mover := next(left, None):
                sources[-1].activity.succeed(mover.activity)
            peak_of[sources[-1]] = peak
        sources = self._without_twins(sources)
        sources.sort(key=lambda s: (s not in peak_of, not s.activity.proven, s.activity.silence))
        self._sources = sources[:_MAX_SOURCES]
        return peak_of

    def _reach(self, source: _KnownSource) -> float:
        """How far away a new source may be this one, if it is a talker who has just been lost."""
        if not source.activity.has_talked:
            return 0.0
        here, home = self._finder.places(np.array([source.point, source.home]))
        return _LEAP if np.linalg.norm(here - home) > _MOVING else _SIDESTEP

    def _without_twins(self, sources: list[_KnownSource]) -> list[_KnownSource]:
        sources = sorted(sources, key=lambda s: (not s.activity.proven, -s.activity.recent))
        places = self._places(sources)
        shadowed = np.tril(cdist(places, places) < _TWINS, -1).any(axis=1)
        return [source for source, twin in zip(sources, shadowed, strict=True) if not twin]

    def _places(self, sources: list[_KnownSource]) -> Array:
        points = np.reshape([each.point for each in sources], (-1, self._finder.dimensions))
        return self._finder.places(points)


def _voices(shares: Attribution, priors: Array, channels: int) -> Array:
    """Each source's beam (k, frames, bins), masked. The dominant one keeps the rest too."""
    claims = shares.votes + priors / 2
    dominance = (claims / claims.sum()).astype(np.float32)[:, None, None] ** 2
    gains = shares.masks + dominance * (1 - shares.masks.sum(axis=0))
    return shares.beams * np.maximum(gains, _LEAST_GAIN if channels > 2 else _LEAST_PAIR_GAIN)
