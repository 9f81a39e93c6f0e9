"""Which of a filter's many labels are people, and what users call them."""

from dataclasses import dataclass

import numpy as np

from av_tracking.model.scans import Modality
from av_tracking.model.tracks import Track
from av_tracking.tracking.filter import Filter
from av_tracking.tracking.motion import VELOCITY
from av_tracking.tracking.settings import TrackerSettings

REPORTED = 0.4  # the existence down to which a confirmed track is reported
SPEAKING = 0.35  # s since it was last heard, for which a track is speaking
LATELY = 1.0  # s for which a sensor is listed as having measured a track
LEAST_AGE = 0.1  # s; errors that come in bursts are not confirmed


@dataclass(frozen=True)
class Entry:
    label: int
    born: float


class Roster:
    """Gives consecutive labels on confirmation. A track keeps its label while it is not reported."""

    def __init__(self, first_label: int) -> None:
        self._next_label = first_label
        self._entries: dict[int, Entry] = {}

    def forget(self) -> None:
        """Start over with another filter, but reuse no label."""
        self._entries = {}

    def tracks(self, filter: Filter, settings: TrackerSettings) -> list[Track]:
        """The tracks to report now."""
        estimates, time = filter.estimates(), filter.time
        sensors = {name: slot.modality for name, slot in filter.slots.items()}
        labels = estimates.labels.tolist()
        self._entries = {label: self._entries[label] for label in labels if label in self._entries}
        means, covariances = estimates.moments()
        tracks = []
        for row in (estimates.existence > REPORTED).nonzero()[0].tolist():
            existence, born = float(estimates.existence[row]), float(estimates.born[row])
            if labels[row] not in self._entries:
                if existence < settings.confirmation or time - born < LEAST_AGE:
                    continue
                self._entries[labels[row]] = Entry(self._next_label, born)
                self._next_label += 1
            entry = self._entries[labels[row]]
            unseen = dict(zip(sensors, (time - estimates.seen[row]).tolist(), strict=True))
            heard = min(
                (s for name, s in unseen.items() if sensors[name] == Modality.AUDIO), default=np.inf
            )
            sighted = min(
                (s for name, s in unseen.items() if sensors[name] != Modality.AUDIO), default=np.inf
            )
            if settings.hold < heard < sighted:
                continue
            tracks.append(
                Track(
                    entry.label,
                    means[row, :3],
                    means[row, VELOCITY],
                    covariances[row, :6, :6],
                    min(existence, 1.0),
                    heard < SPEAKING,
                    time - entry.born,
                    tuple(sorted(name for name, s in unseen.items() if s < LATELY)),
                )
            )
        return sorted(tracks, key=lambda track: track.label)
