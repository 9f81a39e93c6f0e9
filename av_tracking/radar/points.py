"""A cloud's points in a frame that stands still, with the radar's own motion taken out."""

from __future__ import annotations

from dataclasses import dataclass

from av_tracking.model.geometry import Array


@dataclass(frozen=True, eq=False)
class RadarPoints:
    """``points`` (n, 3) in metres with z up, and for each its Doppler in m/s, or NaN.

    ``doppler`` is as measured, and ``speeds`` what a radar at rest would have measured.
    ``moving`` are those too fast for a still thing; ``familiar`` are still, and in the background.
    """

    points: Array
    doppler: Array
    speeds: Array
    moving: Array
    familiar: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Array) -> RadarPoints:
        return RadarPoints(*[column[chosen] for column in vars(self).values()])
