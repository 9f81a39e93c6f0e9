"""Every sensor's measurements in, tracks out."""

import time
from dataclasses import replace
from typing import Any

from av_tracking.messages import conversions
from av_tracking.model.tracks import TrackSet
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.core.people import PersonLookup
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import StageNode


class TrackerNode(StageNode):
    executable = "tracker"
    gives_ids = True

    def wire(self) -> None:
        self._people = PersonLookup()
        self._heard = dict.fromkeys(self.job.plan.sensors, time.monotonic())
        self._tracks = self.output(interfaces.TRACKS)
        self.listen_to_tf()
        self.follow(interfaces.IDENTITIES, self._people.receive)
        self.listen(interfaces.MEASUREMENTS, self._receive)

    def publish(self, tracks: TrackSet) -> None:
        self.ids.use(max((track.label for track in tracks.tracks), default=0))
        named = tuple(replace(track, person=self._people[track.label]) for track in tracks.tracks)
        message = conversions.encode_tracks(make, replace(tracks, tracks=named))
        self._tracks.publish(message, tracks.time)

    def heard(self) -> dict[str, float]:
        return self._heard

    def _receive(self, message: Any) -> None:
        if message.sensor in self._heard:
            self._heard[message.sensor] = time.monotonic()
        self.feed(conversions.decode_scan(message))


def main() -> int:
    return run(TrackerNode)
