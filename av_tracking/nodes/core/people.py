"""Which person each track is, and what people are called outside our own topics."""

import re
from typing import Any

from av_tracking.model.tracks import UNKNOWN_PERSON, Track, TrackSet

MAX_LABELS = 4096

_HUMAN_FRAME = re.compile(r"(^|/)(person|voice)_[pt]\d+$")


class PersonLookup:
    """The person that ``identities`` last gave for each recent label."""

    def __init__(self) -> None:
        self._persons: dict[int, int] = {}

    def __getitem__(self, label: int) -> int:
        return self._persons.get(label, UNKNOWN_PERSON)

    def receive(self, identity: Any) -> None:
        self._persons.pop(identity.label, None)
        self._persons[identity.label] = identity.person
        if len(self._persons) > MAX_LABELS:
            del self._persons[next(iter(self._persons))]


def voice_id(label: int) -> str:
    """REP-155 wants ids that start with a letter."""
    return f"t{label}"


def by_person(tracks: TrackSet) -> dict[str, Track]:
    """Each person's track by their id: a speaking one, else the newest.

    Someone whose voice is not yet known is an anonymous person, named after their track.
    """
    ranked = sorted(tracks.tracks, key=lambda track: (track.speaking, track.label))
    return {f"p{each.person}" if each.person else voice_id(each.label): each for each in ranked}


def is_human_frame(frame: str) -> bool:
    return bool(_HUMAN_FRAME.search(frame))
