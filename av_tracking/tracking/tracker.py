"""The stage that fuses every sensor's scans into tracks."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from av_tracking.model.geometry import Bounds
from av_tracking.model.rig import Rig
from av_tracking.model.scans import Kind, Modality, NoiseScan, Scan
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import IMAGE_FRAME, Track, TrackSet
from av_tracking.model.transforms import FRESH, MissingTransformError, TransformBuffer
from av_tracking.tracking.disagreement import DisagreementMonitor
from av_tracking.tracking.filters.base import Filter
from av_tracking.tracking.filters.glmb import GlmbFilter
from av_tracking.tracking.filters.pmbm import PmbmFilter
from av_tracking.tracking.filters.smc_phd import SmcPhdFilter
from av_tracking.tracking.models.measurement import Viewpoint, pixels_per_metre
from av_tracking.tracking.noises import NoiseMap
from av_tracking.tracking.sequencer import SIMULTANEOUS, Sequencer
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.track_manager import TrackManager
from av_tracking.tracking.validation import validated

FILTERS: dict[str, type[Filter]] = {"glmb": GlmbFilter, "pmbm": PmbmFilter, "smc_phd": SmcPhdFilter}

LONGEST_PERIOD = 0.128  # s between track sets
SHORTEST_PERIOD = 0.03  # s, however many sensors there are
LONGEST_FILL = 10.0  # s of a gap in all scans for which predictions are reported
VELOCITY_BASE = 0.1  # s over which a moving sensor's velocity is taken
TF_WAIT = 0.5  # s of newer scans for which a scan waits for its transform
PIXEL_PROOF = 3  # scans of pixels that show the image plane to be meant
PIXEL_PAUSE = 2.0  # s after which fewer scans of pixels than that are taken for strays


class Tracker(Stage[TrackerSettings, Scan | NoiseScan, TrackSet]):
    """Tracks in the rig's frame, from scans of any sensors in any order.

    It waits for the rig's sensors and takes any other's scans too. Once a camera of the rig sends
    PIXEL scans it tracks in that image alone: x and y are pixels, and the frame is ``image``.
    """

    def __init__(
        self, rig: Rig, settings: TrackerSettings, transforms: TransformBuffer, first_label: int = 1
    ) -> None:
        super().__init__(settings)
        self._rig, self._transforms, self._first_label = rig, transforms, first_label
        self._sequencer = Sequencer(rig.sensors, self.health)
        self._disagreement = DisagreementMonitor(self.health)
        self._noises = NoiseMap(rig.bounds)
        self._unplaced: deque[list[Scan]] = deque()  # in order, and waiting for /tf
        self._reported = -math.inf
        self._pixels_per_metre = 0.0
        self._pixel_scans, self._last_pixels = 0, -math.inf
        self._start(rig.bounds, first_label)

    def process(self, scan: Scan | NoiseScan) -> list[TrackSet]:
        usable = validated(scan.scan if isinstance(scan, NoiseScan) else scan, self.health)
        if usable is None:
            return []
        if isinstance(scan, NoiseScan):
            if self._in_space(usable) and (viewpoint := self._viewpoint(usable)):
                self._noises.add(usable, viewpoint)
            return []
        self._unplaced += self._sequencer.add(usable, self.settings.wait)
        instants = []
        while self._unplaced and not any(map(self._awaits_transform, self._unplaced[0])):
            instants.append(self._unplaced.popleft())
        return self._fuse(instants)

    def flush(self) -> list[TrackSet]:
        track_sets = self._fuse([*self._unplaced, *self._sequencer.flush()])
        self._unplaced.clear()
        if self._filter.time > self._reported:
            track_sets.append(self._report())
        return track_sets

    def _start(self, bounds: Bounds | None, first_label: int) -> None:
        self._filter = FILTERS[self.settings.filter](self.settings, bounds)
        self._manager = TrackManager(self._filter, first_label)

    def _awaits_transform(self, scan: Scan) -> bool:
        if scan.kind == Kind.PIXEL or scan.mount.frame == self._rig.frame:
            return False
        time = scan.time - scan.duration / 2
        overdue = self._transforms.overdue(self._rig.frame, scan.mount.frame, time)
        return FRESH < overdue < 2 * TF_WAIT and self._sequencer.newest - scan.time < TF_WAIT

    def _fuse(self, instants: list[list[Scan]]) -> list[TrackSet]:
        track_sets = []
        for scans in instants:
            time = max(scans[0].time, self._filter.time)
            track_sets += self._coast(time)
            self._choose_space(scans)
            self._step(time, scans)
            if time - self._reported >= SHORTEST_PERIOD:
                track_sets.append(self._report())
        return track_sets

    def _step(self, time: float, scans: list[Scan]) -> None:
        """Advance the filter by those scans that can be placed; start over if it breaks."""
        viewpoints = {scan: self._viewpoint(scan) for scan in scans if self._in_space(scan)}
        placed = {scan: viewpoint for scan, viewpoint in viewpoints.items() if viewpoint}
        for scan, viewpoint in placed.items():
            self._disagreement.add(scan, viewpoint.pose)
        try:
            self._manager.hear(self._filter.step(time, list(placed), list(placed.values())))
        except np.linalg.LinAlgError:
            self.health.warn(
                "the filter started over because a covariance became singular; "
                "check that the measurements and their covariances are in metres and radians"
            )
            self.health.drop("scans that broke the filter", len(placed))
            self._start(self._filter.bounds, self._manager.next_label)
            self._filter.step(time)

    def _coast(self, until: float) -> list[TrackSet]:
        """Predictions that fill a gap between scans."""
        start, gap = self._reported, until - self._reported
        if not LONGEST_PERIOD + SIMULTANEOUS < gap < math.inf:
            return []
        period = gap / math.ceil(gap / LONGEST_PERIOD)
        track_sets = []
        for offset in np.arange(period, min(gap - period / 2, LONGEST_FILL), period).tolist():
            self._step(start + offset, [])
            track_sets.append(self._report())
        return track_sets

    def _choose_space(self, scans: list[Scan]) -> None:
        """Go over to the image for pixels, and back if they turn out to have been strays."""
        if self._pixel_scans >= PIXEL_PROOF:
            return
        for scan in scans:
            if scan.kind != Kind.PIXEL:
                if self._pixel_scans and scan.time > self._last_pixels + PIXEL_PAUSE:
                    self._forget_pixels()
            elif (
                self._pixels_per_metre
                or scan.sensor in self._rig.sensors
                or not self._filter.sensor_columns
            ):
                self._pixel_scans, self._last_pixels = self._pixel_scans + 1, scan.time
                nobody_yet = self._manager.next_label == self._first_label
                if not self._pixels_per_metre and (nobody_yet or self._pixel_scans >= PIXEL_PROOF):
                    self._pixels_per_metre = pixels_per_metre(scan)
                    self._start(None, self._manager.next_label)

    def _forget_pixels(self) -> None:
        self._pixel_scans = 0
        if self._pixels_per_metre:
            self.health.warn("a stray scan of pixels kept the tracker from the room for a while")
            self._pixels_per_metre = 0.0
            self._start(self._rig.bounds, self._manager.next_label)

    def _in_space(self, scan: Scan) -> bool:
        """Whether a scan is of the space that is tracked in: the room, or one image."""
        if scan.kind != Kind.PIXEL:
            if self._pixels_per_metre and scan.modality != Modality.AUDIO:
                self.health.warn(
                    f"sensor {scan.sensor!r}: its scans are ignored, as another sensor sends "
                    "pixels and tracks are in that image; stop that one to track in the room"
                )
            return not self._pixels_per_metre
        if pixels_per_metre(scan) == self._pixels_per_metre:
            return True
        self.health.warn(
            f"sensor {scan.sensor!r}: its pixels are not of the image that is tracked in; "
            "use the image plane for one camera of the rig only"
        )
        self.health.drop("scans of another image")
        return False

    def _viewpoint(self, scan: Scan) -> Viewpoint | None:
        """Where the sensor was in the middle of its scan, if that is known."""
        if scan.kind == Kind.PIXEL:
            return Viewpoint()
        time, frame = scan.time - scan.duration / 2, self._rig.frame
        try:
            pose = self._transforms.locate(scan.mount, frame, time)
            if scan.range_rates is None or scan.mount.frame == frame:
                return Viewpoint(pose)
            before = self._transforms.locate(scan.mount, frame, time - VELOCITY_BASE)
        except MissingTransformError as error:
            self.health.warn(f"sensor {scan.sensor!r}: {error}")
            self.health.drop("scans without a transform")
            return None
        return Viewpoint(pose, (pose.translation - before.translation) / VELOCITY_BASE)

    def _report(self) -> TrackSet:
        self._reported = self._filter.time
        tracks = self._manager.tracks(self.settings)
        if self._pixels_per_metre:
            return TrackSet(self._reported, IMAGE_FRAME, tuple(map(self._in_pixels, tracks)))
        noises = (*self._noises.at(self._reported), *self._manager.bodiless_voices())
        return TrackSet(self._reported, self._rig.frame, tuple(tracks), noises)

    def _in_pixels(self, track: Track) -> Track:
        scale = self._pixels_per_metre * np.array([1.0, 1.0, 0.0, 1.0, 1.0, 0.0])
        return replace(
            track,
            position=track.position * scale[:3],
            velocity=track.velocity * scale[3:],
            covariance=track.covariance * np.outer(scale, scale),
        )
