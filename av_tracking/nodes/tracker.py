"""Every sensor's measurements in, tracks out."""

import math
import time
from dataclasses import replace
from typing import Any

from av_tracking.messages import conversions
from av_tracking.model.scans import NoiseScan
from av_tracking.model.tracks import TrackSet
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.people import PersonLookup
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.serialization import serialized
from av_tracking.nodes.core.stage_node import StageNode


class TrackerNode(StageNode):
    executable = "tracker"
    gives_ids = True

    def wire(self) -> None:
        self._people = PersonLookup()
        self._heard = dict.fromkeys(self.job.plan.sensors, time.monotonic())
        self._tracks = self.output(interfaces.TRACKS)
        self._noises = self.output(interfaces.NOISES)
        self._latest: TrackSet | None = None  # as published, until it has expired
        self._published = 0.0  # when, on this node's clock
        self._expired = self._received = -math.inf  # stamps
        self.listen_to_tf()
        self.follow(interfaces.IDENTITIES, self._people.receive)
        self.listen(interfaces.NOISE_MEASUREMENTS, self._receive_noises, urgent=False)
        self.listen(interfaces.MEASUREMENTS, self._receive)

    def publish(self, tracks: TrackSet) -> None:
        if tracks.time <= self._expired <= self._received:
            return  # a prediction for a silence of which subscribers have been told
        self._latest, self._published, self._expired = tracks, self.now(), -math.inf
        self.ids.use(max((track.label for track in tracks.tracks), default=0))
        named = tuple(replace(track, person=self._people[track.label]) for track in tracks.tracks)
        self._send(replace(tracks, tracks=named))

    def poll(self) -> None:
        super().poll()
        silence, latest = self.now() - self._published, self._latest
        if latest and silence > self.source_timeout and not self.job.replay:
            self._latest = None
            if latest.tracks or latest.noises:  # or subscribers would keep them for ever
                self._expired = latest.time + self.source_timeout
                self._send(TrackSet(self._expired, latest.frame, ()))

    def heard(self) -> dict[str, float]:
        return self._heard

    def _send(self, tracks: TrackSet) -> None:
        self._tracks.publish(serialized(conversions.encode_tracks, tracks), tracks.time)
        self._noises.offer(lambda: serialized(conversions.encode_noises, tracks), tracks.time)

    def _receive(self, message: Any) -> None:
        if message.sensor in self._heard:
            self._heard[message.sensor] = time.monotonic()
        scan = conversions.decode_scan(message)
        self._received = scan.time
        self.feed(scan)

    def _receive_noises(self, message: Any) -> None:
        self.feed(NoiseScan(conversions.decode_scan(message)))


def main() -> int:
    return run(TrackerNode)
