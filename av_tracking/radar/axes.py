"""Radar points from the driver's axes into ours, in which a radar looks along x."""

from dataclasses import replace

import numpy as np

from av_tracking.model.health import Health
from av_tracking.model.readings import PointCloud
from av_tracking.model.rig import RADAR_AXES, Radar

_SAMPLE = 200  # points from which the axes are judged
# A flat antenna sees nothing behind it. These shares leave room for stray points.
_BEHIND = 0.1  # from which the rig's axis is wrong
_AHEAD = 0.98  # from which another axis may be right
_FORWARDS = np.array([axes.rotation[:, 0] for axes in RADAR_AXES.values()])


class RadarAxes:
    """Applies the rig's ``forward``, and warns if the points say that it is wrong."""

    def __init__(self, radar: Radar, health: Health) -> None:
        self._radar, self._health = radar, health
        self._count = 0
        self._behind = np.zeros(len(RADAR_AXES))  # points, for each axis
        self._depths = np.zeros(len(RADAR_AXES))  # metres along it, summed

    def align(self, cloud: PointCloud) -> PointCloud:
        depths = cloud.points @ _FORWARDS.T
        self._count += len(depths)
        self._behind += (depths < 0).sum(axis=0)
        self._depths += depths.sum(axis=0)
        if self._count >= _SAMPLE:
            self._judge()
            self._count, self._behind[:], self._depths[:] = 0, 0, 0
        if self._radar.forward == "x":
            return cloud
        return replace(cloud, points=RADAR_AXES[self._radar.forward].to_child(cloud.points))

    def _judge(self) -> None:
        names, stated = list(RADAR_AXES), self._radar.forward
        behind = self._behind / self._count
        depths = np.where(behind <= 1 - _AHEAD, self._depths, 0)
        if behind[names.index(stated)] > _BEHIND and depths.max() > 0:
            likely = names[depths.argmax()]
            self._health.warn(
                f"{self._radar}: many points lie behind it if it looks along {stated}, and are "
                f"left out; it seems to look along {likely}, so put forward: {likely} in the rig"
            )
