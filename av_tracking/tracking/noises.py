"""Where the sounds that are no speech come from. They are shown, but not tracked."""

import numpy as np

from av_tracking.model.geometry import Bounds
from av_tracking.model.limits import MAX_SENSORS
from av_tracking.model.scans import Scan
from av_tracking.model.tracks import NoiseSource
from av_tracking.tracking.models import birth
from av_tracking.tracking.models.measurement import MeasurementModel, SensorColumns, Viewpoint
from av_tracking.tracking.models.motion import MOTION_SIZE

SHOWN = 1.0  # s on either side of an array's report; it sends one about every half second

_NO_BIASES = slice(0, 0)


class NoiseMap:
    """Each array's latest noises, placed where a newcomer in their direction would be."""

    def __init__(self, bounds: Bounds | None) -> None:
        self._bounds = bounds
        self._latest: dict[str, tuple[float, list[NoiseSource]]] = {}

    def add(self, scan: Scan, viewpoint: Viewpoint) -> None:
        if not len(scan) or (len(self._latest) >= MAX_SENSORS and scan.sensor not in self._latest):
            return
        columns = SensorColumns(0, 0, _NO_BIASES, _NO_BIASES, scan.modality)
        model = MeasurementModel(scan, viewpoint, columns, self._bounds)
        every = np.arange(len(scan))
        means, covariances, _ = birth.from_measurements(model, every, self._bounds, 0, MOTION_SIZE)
        places = zip(means[:, :3], covariances[:, :3, :3], strict=True)
        self._latest[scan.sensor] = scan.time, [NoiseSource(*each, "noise") for each in places]

    def at(self, time: float) -> list[NoiseSource]:
        fresh = (noises for heard, noises in self._latest.values() if abs(time - heard) < SHOWN)
        return [noise for noises in fresh for noise in noises]
