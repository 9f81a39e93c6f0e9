"""Who each track is, as revised so far."""

from av_tracking.model.tracks import UNKNOWN_PERSON, Identity


class IdentityLedger:
    def __init__(self) -> None:
        self._history: dict[int, list[Identity]] = {}

    def add(self, identity: Identity) -> None:
        earlier = [
            each for each in self._history.get(identity.label, []) if each.since < identity.since
        ]
        unchanged = earlier and earlier[-1].person == identity.person
        self._history[identity.label] = earlier if unchanged else [*earlier, identity]

    def person(self, label: int, time: float) -> int:
        history = self._history.get(label)
        if not history:
            return UNKNOWN_PERSON
        return next((each for each in reversed(history) if each.since <= time), history[0]).person
