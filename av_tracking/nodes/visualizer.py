"""Tracks for other people's tools: rviz markers, a TF frame per person, and REP-155."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from av_tracking.messages import conversions
from av_tracking.messages.utterances import decode_transcript
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose
from av_tracking.model.limits import MAX_SENSORS
from av_tracking.model.rig import Loudspeaker, Rig
from av_tracking.model.scans import Scan
from av_tracking.model.tracks import NoiseSource, TrackSet
from av_tracking.model.transforms import Transform
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.people import by_person, voice_id
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.serialization import serialized
from av_tracking.nodes.display.humans import Humans, hri_installed
from av_tracking.nodes.display.markers import Picture
from av_tracking.nodes.display.subtitles import Subtitles

FRESH = 1.0  # seconds for which a scan is drawn


class VisualizerNode(BaseNode):
    executable = "visualizer"

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        self._picture = Picture(_robot_frame(self.rig))
        self._subtitles = Subtitles()
        self._noises: Any = None  # the latest message
        self._scans: dict[str, Any] = {}  # each sensor's latest message
        self._slot = math.nan
        self._markers = self.output(interfaces.MARKERS, depth=10)
        self._tf = self.output(interfaces.TF, depth=100)
        # Two robots share /tf, so each puts its namespace before its people's frames.
        self._prefix = f"{self.get_namespace()}/".lstrip("/")
        self._transcripts = self.resolve_topic_name(interfaces.TRANSCRIPTS.name)
        self._humans = Humans(self) if hri_installed() else None
        self.listen_while(lambda: self._watched, interfaces.MEASUREMENTS, self._note)
        self.listen_while(lambda: self._watched, interfaces.NOISES, self._note_noises)
        self.listen(interfaces.TRACKS, self._show, expected=True, wanted=self._is_due)
        self.listen(interfaces.TRANSCRIPTS, self._quote, shed=False)
        if humans := self._humans:
            self.listen_while(lambda: humans.followed, interfaces.VOICES, humans.speak)

    def finish(self) -> None:
        nobody = TrackSet(self.now(), self.rig.frame, ())
        self._markers.publish(self._picture.draw(nobody, [], [], 0))
        if self._humans:
            self._humans.update(nobody, transcribing=False)

    @property
    def _watched(self) -> bool:
        return self._markers.subscribers > 0

    def _note(self, message: Any) -> None:
        self._scans.pop(message.sensor, None)
        self._scans[message.sensor] = message
        if len(self._scans) > MAX_SENSORS:
            del self._scans[next(iter(self._scans))]

    def _note_noises(self, message: Any) -> None:
        self._noises = message

    def _quote(self, message: Any) -> None:
        self._subtitles.add(transcript := decode_transcript(message))
        if self._humans:
            self._humans.quote(transcript)

    def _is_due(self, stamp: float) -> bool:
        before, self._slot = self._slot, stamp * self.settings.rate // 1
        return bool(self._slot != before)

    def _show(self, message: Any) -> None:
        tracks = conversions.decode_tracks(message)
        if tracks.frame != self.rig.frame:  # they are pixels
            tracks = replace(tracks, frame=self.rig.frame, tracks=())
        if tracks.tracks:
            self._tf.offer(lambda: serialized(conversions.encode_transforms, self._frames(tracks)))
        if self._humans:
            self._humans.update(tracks, self.count_publishers(self._transcripts) > 0)
        self._subtitles.advance(tracks.time)
        if self._watched:
            tracks = replace(tracks, noises=self._sounding(tracks))
            scans, subtitles = self._fresh(tracks.time), self._subtitles.over(tracks)
            markers = self._picture.draw(tracks, scans, subtitles, self.settings.trail)
            self._markers.publish(markers, tracks.time)

    def _frames(self, tracks: TrackSet) -> list[Transform]:
        frames = {f"person_{name}": track for name, track in by_person(tracks).items()}
        if self._humans:
            frames |= {f"voice_{voice_id(track.label)}": track for track in tracks.tracks}
        return [
            Transform(tracks.time, tracks.frame, self._prefix + name, Pose(translation=t.position))
            for name, t in frames.items()
        ]

    def _sounding(self, tracks: TrackSet) -> tuple[NoiseSource, ...]:
        if self._noises is None or self._noises.header.frame_id != tracks.frame:
            return ()
        age = tracks.time - conversions.seconds(self._noises.header.stamp)
        return conversions.decode_noises(self._noises) if abs(age) < FRESH else ()

    def _fresh(self, time: float) -> list[Scan]:
        scans = []
        for message in self._scans.values():
            with suppress(InputError):  # the tracker names what is wrong with it
                scans.append(conversions.decode_scan(message))
        return [scan for scan in scans if abs(scan.time - time) < FRESH]


def _robot_frame(rig: Rig) -> str:
    """REP-105's base_link, where TF carries the sensors through a fixed frame; else the rig's."""
    prefix, slash, name = rig.frame.rpartition("/")
    carried = any(
        each.pose is None and each.type != Loudspeaker.type for each in rig.sensors.values()
    )
    return f"{prefix}{slash}base_link" if carried and name in ("odom", "map") else rig.frame


def main() -> int:
    return run(VisualizerNode)
