"""The sources that an array has heard: where each is, and which of them talk now."""

import math
from dataclasses import dataclass, field

import numpy as np

from av_tracking.audio.doa.activity import Activity
from av_tracking.audio.doa.attribution import Attribution, Sound, attribute
from av_tracking.audio.doa.evidence import Company
from av_tracking.audio.doa.finder import Finder
from av_tracking.audio.doa.peaks import Peaks
from av_tracking.audio.doa.votes import PERIOD
from av_tracking.model.geometry import Array

# Distances between the finder's places, whose unit is the spread of a source's votes. Those for
# movers were set on AV16.3's fast talker.
_SAME_SOURCE = 2.0
_STRIDE = 3.0  # how far a source that is well heard may move between scans
_SIDESTEP, _LEAP = 4.5, 7.0  # how far a talker may jump who was standing, or moving
_LEAKAGE_REACH = 5.5  # within which a talker leaks into a silent source
_MOVING, _FAST = 0.6, 2.0  # in a second
_TWINS = 1.4

_WELL_HEARD = 5.0  # own votes from which a source counts as well heard
_SURE = 15.0  # own votes from which a proven source follows its peak in full
_FOLLOWING = 0.4  # of the way to a measurement one spread away; farther ones are followed faster
_LEAST_FOLLOWING = 0.1  # so that reflections of other talkers do not drag an empty seat away
_MEMORY = 60.0  # s of silence after which a source is forgotten
_PROBATION = 0.6  # s of silence after which an unproven source is forgotten
_SOUNDING = 0.5  # s of silence for which a noise is still reported
_NOISES_LINGER = 15.0  # s after the last noise for which more are expected
_FRESH = 0.4  # s into a turn for which its talker may have just come from a place nearby
_FAINT = 0.2  # of a neighbour's votes of its own in this scan
_NEGLIGIBLE = 0.025  # of its lasting ones; a talker who is 12 dB quieter has more
_ALONE = 0.85  # a source with this share of all recent own votes is alone
# A source's prior is its recent votes to this power. At 1, a television keeps the bins of someone
# who starts to talk beside it, but reflections get none, which in a murky room matters more.
_HEAD_START = 0.2
_MAX_SOURCES = 10
_LEAST_GAIN = 0.15  # floor of a mask, since holes make speech sound like noise
_LEAST_PAIR_GAIN = 0.35  # the same for two microphones, whose masks are often wrong


@dataclass(eq=False)
class _KnownSource:
    """``place`` is ``point`` as the finder scales it, and ``home`` trails that by about a second.

    ``peak`` is the number of its peak in this scan, if it has one, and ``own`` its own votes there.
    """

    point: Array
    place: list[float]
    home: list[float]
    peak: int | None = None
    own: float = 0.0
    activity: Activity = field(default_factory=Activity)

    @property
    def speed(self) -> float:
        return math.dist(self.place, self.home)

    @property
    def is_remembered(self) -> bool:
        return self.activity.silence < (_MEMORY if self.activity.proven else _PROBATION)

    @property
    def is_talking(self) -> bool:
        """Also in a short pause, unless it moves too fast to be still there."""
        return self.activity.is_talking and not (self.activity.silence and self.speed > _FAST)

    @property
    def is_sounding_noise(self) -> bool:
        return self.activity.is_noise and self.activity.proven and self.activity.silence < _SOUNDING

    @property
    def reach(self) -> float:
        """How far away a new source may be this one, if it is a talker who has just been lost."""
        if self.peak is not None or not self.activity.has_talked:
            return 0.0
        return _LEAP if self.speed > _MOVING else _SIDESTEP

    def is_shadow_of(self, talker: "_KnownSource") -> bool:
        """Whether it is only a place that a stronger ``talker`` has left, or leaks into."""
        distance = math.dist(self.place, talker.place)
        if self.peak is not None or not _STRIDE <= distance < _LEAKAGE_REACH:
            return distance < _STRIDE
        moved = talker.activity.turn < _FRESH or max(self.speed, talker.speed) > _MOVING
        faint = moved and self.own < _FAINT * talker.own
        return faint or self.activity.lasting < _NEGLIGIBLE * talker.activity.lasting


class SourceMemory:
    """Remembers the sources that peaks have proposed, and tests each of them in every scan."""

    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._sources: list[_KnownSource] = []
        self._since_noise = math.inf  # seconds

    @property
    def noises(self) -> list[list[float]]:
        """The places of the sources that are known not to be speech."""
        return [each.place for each in self._sources if each.activity.is_noise]

    def update(self, sound: Sound, peaks: Peaks) -> tuple[Peaks, Peaks]:
        """Take a scan; return who talks in it, the strongest first, and the noises that sound."""
        noisy = any(each.activity.is_noise and each.activity.proven for each in self._sources)
        self._since_noise = 0.0 if noisy else self._since_noise + PERIOD
        self._associate(peaks)
        if not self._sources:
            return peaks, peaks
        self._listen(sound)
        sources = sorted(self._sources, key=lambda each: -each.own - each.activity.recent / 4)
        measured = self._measure(sources, peaks)
        talking = [each for each in sources if each.is_talking]
        talkers = [
            sources.index(each)
            for k, each in enumerate(talking)
            if not any(map(each.is_shadow_of, talking[:k]))
        ]
        noises = [k for k, each in enumerate(sources) if each.is_sounding_noise]
        return measured[np.array(talkers, int)], measured[np.array(noises, int)]

    def _listen(self, sound: Sound) -> None:
        """Give each source its share of the scan."""
        points = np.array([each.point for each in self._sources])
        recent = np.array([each.activity.recent for each in self._sources])
        priors = (1 + recent) ** (1 if self._finder.is_murky else _HEAD_START)
        shares = attribute(sound, self._finder.responses(points), priors)
        beams = _masked_beams(shares, 1 + recent, sound.spectra.shape[2])
        heard = (recent + shares.own).tolist()
        for k, source in enumerate(self._sources):
            if self._since_noise < _NOISES_LINGER:
                company = Company.NOISES
            else:
                company = Company.NOTHING if heard[k] >= _ALONE * sum(heard) else Company.VOICES
            share = shares.share(k, beams[k], source.peak is not None)
            source.own = share.own
            source.activity.update(share, company)

    def _measure(self, sources: list[_KnownSource], peaks: Peaks) -> Peaks:
        """Where the scan puts each source: at its peak, or else by the votes around it."""
        rows = [each.peak for each in sources]
        if unpeaked := [each for each in sources if each.peak is None]:
            near = self._finder.near(np.array([each.point for each in unpeaked]))
            for k, (source, point) in enumerate(zip(unpeaked, near.points, strict=True)):
                rows[sources.index(source)] = len(peaks.points) + k
                if source.own:
                    step = _FOLLOWING * min(source.own / _WELL_HEARD, 1)
                    source.point = self._finder.towards(source.point, point, step)
            self._renew_places([each for each in unpeaked if each.own])
            peaks += near
        measured = peaks[np.array(rows)]
        for k, source in enumerate(sources):
            # With little sound of its own, a mover is measured where they were last heard.
            measured.errors[k] *= 1 + source.speed**2 / (1 + source.own)
            measured.confidences[k] = source.activity.confidence
            pairs = zip(source.home, source.place, strict=True)
            source.home = [home + PERIOD * (place - home) for home, place in pairs]
        return measured

    def _associate(self, peaks: Peaks) -> None:
        """Give each peak to a source, the nearest pairs first, or to a new one."""
        sources = [each for each in self._sources if each.is_remembered]
        for source in sources:
            source.peak = None
        free = dict(enumerate(self._places(peaks.points)))
        pairs = [(math.dist(free[k], each.place), k, each) for k in free for each in sources]
        for distance, peak, source in sorted(pairs, key=lambda pair: pair[0]):
            recent = source.activity.recent
            near = distance < (_STRIDE if recent > _WELL_HEARD else _SAME_SOURCE)
            if near and source.peak is None and peak in free:
                del free[peak]
                step = min(_FOLLOWING * max(distance, 1), 1)
                if source.activity.proven:
                    step *= min(_LEAST_FOLLOWING + recent / _SURE, 1)
                source.point = self._finder.towards(source.point, peaks.points[peak], step)
                source.peak = peak
        self._renew_places([each for each in sources if each.peak is not None])
        for peak, place in free.items():
            new = _KnownSource(peaks.points[peak], place, place, peak)
            if mover := next((s for s in sources if math.dist(s.place, place) < s.reach), None):
                new.activity.inherit(mover.activity)
            sources.append(new)
        sources = _without_twins(sources)
        sources.sort(key=lambda s: (s.peak is None, not s.activity.proven, s.activity.silence))
        self._sources = sources[:_MAX_SOURCES]

    def _renew_places(self, sources: list[_KnownSource]) -> None:
        places = self._places(np.array([each.point for each in sources]))
        for source, place in zip(sources, places, strict=True):
            source.place = place

    def _places(self, points: Array) -> list[list[float]]:
        return self._finder.places(points).tolist() if len(points) else []


def _without_twins(sources: list[_KnownSource]) -> list[_KnownSource]:
    ranked = sorted(sources, key=lambda each: (not each.activity.proven, -each.activity.recent))
    return [
        each
        for k, each in enumerate(ranked)
        if all(math.dist(each.place, better.place) >= _TWINS for better in ranked[:k])
    ]


def _masked_beams(shares: Attribution, priors: Array, channels: int) -> Array:
    """Each source's beam (k, frames, bins), masked. The dominant one keeps the rest too."""
    claims = shares.votes + priors / 2
    dominance = (claims / claims.sum()).astype(np.float32)[:, None, None] ** 2
    gains = shares.masks + dominance * (1 - shares.masks.sum(axis=0))
    return shares.beams * np.maximum(gains, _LEAST_GAIN if channels > 2 else _LEAST_PAIR_GAIN)
