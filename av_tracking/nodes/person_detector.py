"""Images or ready detections in, mouths and an annotated image out."""

import math
from functools import cached_property
from typing import Any

from av_tracking.messages import conversions, images
from av_tracking.model.readings import Image
from av_tracking.model.tracks import TrackSet
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.interfaces import Topic, annotated_topic, make
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.settings import NodeSettings
from av_tracking.nodes.core.stage_node import SensorNode

_TOLERANCE = 1e-3  # seconds within which two times are the same


class PersonDetectorNode(SensorNode):
    executable = "person_detector"
    defaults = NodeSettings(backlog=0)  # a scan of an old image would come too late for the tracker

    def wire(self) -> None:
        if self.settings.image_plane or self.sensors[0].pose is None:
            self.listen_to_tf()
        self._tracks: TrackSet | None = None
        self._annotated = self.output(Topic(annotated_topic(self.sensors[0]), images.RAW), 2)
        self.listen_while(lambda: self._watched, interfaces.TRACKS, self._note)
        super().wire()
        if self.settings.image_plane:
            self.listen(interfaces.MEASUREMENTS, self._hear)
        self._stamp = math.nan  # of the last message
        self._stamps_hold = False

    def wants(self, stamp: float) -> bool:
        """Most images are not searched. Their stamps tell which, unless they need repair."""
        before, self._stamp = self._stamp, stamp + self.sensors[0].time_offset
        moved = self._stamp - before > _TOLERANCE
        return not (self._stamps_hold and moved) or self.stage.wants(self._stamp)

    def feed(self, item: object) -> None:
        if not isinstance(item, Image):
            super().feed(item)
            return
        self._stamps_hold = abs(item.time - self._stamp) < _TOLERANCE
        searched = self.stage.wants(item.time)
        super().feed(item)
        if searched and self._watched and self._bridge:
            self._annotate(item)

    @property
    def _watched(self) -> bool:
        return self._annotated.subscribers > 0

    def _note(self, message: Any) -> None:
        self._tracks = conversions.decode_tracks(message)

    def _hear(self, message: Any) -> None:
        if self.job.plan.takes(scan := conversions.decode_scan(message)):
            self.feed(scan)

    @cached_property
    def _bridge(self) -> Any:
        try:
            from cv_bridge import CvBridge

            return CvBridge()
        except Exception as error:  # one that is built for another NumPy raises all sorts
            self.health.warn(f"no annotated image, because cv_bridge does not load: {error}")
            return None

    def _annotate(self, image: Image) -> None:
        pixels = self.stage.annotate(image.pixels, self._tracks)
        message = self._bridge.cv2_to_imgmsg(pixels, "bgr8")
        message.header = conversions.encode_header(make, image.time, image.frame)
        self._annotated.publish(message)


def main() -> int:
    return run(PersonDetectorNode)
