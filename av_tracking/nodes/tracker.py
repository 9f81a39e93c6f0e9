"""Every sensor's measurements in, tracks out."""

import time
from dataclasses import replace
from typing import Any

from av_tracking.model.tracks import TrackSet
from av_tracking.nodes import messages
from av_tracking.nodes.messages import make
from av_tracking.nodes.people import People
from av_tracking.nodes.running import run
from av_tracking.nodes.stage_node import StageNode
from av_tracking.recordings import layouts


class TrackerNode(StageNode):
    executable = "tracker"
    gives_ids = True

    def wire(self) -> None:
        self._people = People()
        self._heard = dict.fromkeys(self.job.plan.sensors, time.monotonic())
        self._tracks = self.output(messages.TRACKS)
        self.listen_to_tf()
        self.follow(messages.IDENTITIES, self._people.receive)
        self.listen(messages.MEASUREMENTS, self._receive)

    def publish(self, tracks: TrackSet) -> None:
        self.ids.use(max((track.label for track in tracks.tracks), default=0))
        named = tuple(replace(track, person=self._people[track.label]) for track in tracks.tracks)
        message = layouts.encode_tracks(make, replace(tracks, tracks=named))
        self._tracks.publish(message, tracks.time)

    def heard(self) -> dict[str, float]:
        return self._heard

    def _receive(self, message: Any) -> None:
        if message.sensor in self._heard:
            self._heard[message.sensor] = time.monotonic()
        self.feed(layouts.decode_scan(message))


def main() -> int:
    return run(TrackerNode)
