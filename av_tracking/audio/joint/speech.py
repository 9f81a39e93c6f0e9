"""Which sources are talkers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.joint.posterior import PositionEstimate
from av_tracking.model.geometry import Array

_LEVEL = 0.05  # rms at which sounds are judged, so that the gain does not matter
_CLEAREST = 3  # windows of a sound whose mean probability of speech is its score
_PRIOR = 0.45  # belief in a new place
_LEARNING = 0.35  # share of each score in the belief
_TALKER = 0.6  # belief from which a place is reported
_MEMORY = 3.0  # seconds of silence after which a place is forgotten
_RECHECK = 1.5  # seconds between scores, for each unit by which the belief is from the threshold


@dataclass
class _Place:
    source: PositionEstimate
    heard: float
    due: float = -np.inf
    belief: float = _PRIOR


class SpeechGate:
    """Keeps a belief for each place that sounds, since one scan says little in a mixture."""

    def __init__(self) -> None:
        self._detector = SpeechDetector()
        self._places: list[_Place] = []

    def talkers(
        self, time: float, sources: list[PositionEstimate], listen: Callable[[list[Array]], Array]
    ) -> list[PositionEstimate]:
        """Those of ``sources`` that are speech.

        ``listen`` gives the latest samples from the first of some positions, apart from the rest.
        """
        self._places = [place for place in self._places if 0 < time - place.heard < _MEMORY]
        places = [self._place(time, source) for source in sources]
        for place in places:
            if place.due <= time:
                rivals = [each.source.position for each in self._places if each is not place]
                score = self._score(listen([place.source.position, *rivals]))
                place.belief += _LEARNING * (score - place.belief)
                place.due = time + _RECHECK * abs(place.belief - _TALKER)
        return [place.source for place in places if place.belief >= _TALKER]

    def _place(self, time: float, source: PositionEstimate) -> _Place:
        free = [place for place in self._places if place.heard != time]
        place = min(free, key=lambda each: source.separation(each.source), default=None)
        if place is None or source.separation(place.source) > 1:
            self._places.append(place := _Place(source, time))
        place.source, place.heard = source, time
        return place

    def _score(self, samples: Array) -> float:
        return self._detector.score(samples * (_LEVEL / (samples.std() + 1e-12)), _CLEAREST)
