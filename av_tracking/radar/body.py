"""One cluster of points, followed from scan to scan.

This is a small tracker of its own, before the multi-target filter: it smooths a position and a
velocity, and ends bodies that go unseen. They decide which points belong together, which bodies
are ghosts, and whether still points are a person. The level position that is reported is measured
in the current scan alone, so that the filter's measurements stay nearly independent.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.radar.points import RadarPoints

TORSO = 0.17  # m, standard deviation of a body's points along either level axis
TORSO_SCATTER = TORSO**2 * np.eye(2)
STRAY_SCATTER = 0.7  # scatter that stray points and lag add, as a share of a torso's
HIPS_FALLOFF = 0.07  # m above the hips that halve a point's weight, on a body twice as scattered
CENTRE_DEVIATION = 0.05  # m that remain however many points there are
ACCELERATION_NOISE = 1.0  # m^2/s^3
WALKING_SPEED = 1.0  # m/s
WALKED = 0.5  # m from its first place, after which a cluster is not furniture
STEADY_SCANS, STEADY_SHARE = 4, 0.85  # of the latest scans, in which a walker is seen
STIRRING_SHARE = 0.2  # of its points that must have Doppler
STIRRED = 0.6  # seconds with Doppler, after which a cluster is not furniture
WINDOW = 1.0  # seconds of points that give a body's shape
WINDOW_POINTS = 48  # kept of each scan
SHAPE_MEMORY = 2.0  # seconds
MOUTH_RISE = (0.25, 0.65)  # m above the points' mean, from slouched to standing
HEIGHT_DEVIATION = 0.2  # m
SURE = 0.9  # the confidence in an established body
CONVINCING = 6  # points that earn a new body half of that
RATE_DEVIATION = 0.08  # m/s that remain however many points there are
POINT_RATE_DEVIATION = 0.25  # m/s of one point about its body's
SWING_SHARE = 0.2  # of the variance of the limbs' Doppler that does not average out


@dataclass(frozen=True, eq=False)
class Sighting:
    """A body in one scan. ``centre`` (3,) is of its points, ``covariance`` (3, 3) of ``mouth``.

    ``range_rate`` is the Doppler as measured and its variance; ``speed`` is as seen from rest.
    """

    centre: Array
    mouth: Array
    covariance: Array
    range_rate: tuple[float, float]
    speed: float
    confidence: float


class Body:
    """``position`` (2,) and ``velocity`` (2,) are level, in the frame of the points."""

    def __init__(self, time: float, position: Array) -> None:
        self.position, self.velocity = position, np.zeros(2)
        self.sighting: Sighting | None = None
        self._born = self._time = time
        self._last_motion = -np.inf
        self.seen = 0.0  # seconds with a sighting
        self.unseen = 0.0  # seconds in view without a sighting
        self.strength = 0.0  # points in a scan, lately
        self.usual_strength = 0.0  # over a longer time, and as if at a range of 1 m
        self.suspicion = 0.0  # seconds for which it moved like a ghost, less those it did not
        self.believed = 0.0  # seconds for which it was taken for no ghost
        self.doubled = 0.0  # seconds for which it looked like two people, less those it did not
        self.stirring = False  # whether it had Doppler when it was last seen
        self._walked = False
        self.roamed = 0.0  # m, the farthest that it has been from where it was found
        self._birthplace = self._origin = position
        self._stirred = 0.0
        self._step = 0.0
        self._covariance = np.diag([TORSO**2, WALKING_SPEED**2])  # the same on both axes
        self._limbs = np.zeros((2, 2))  # scatter beyond a torso's, m^2
        self._window: deque[tuple[float, Array]] = deque(maxlen=64)

    @property
    def established(self) -> bool:
        """Whether it has moved enough to be a person even when it is still."""
        return self._walked or self._stirred >= STIRRED

    @property
    def rest(self) -> float:
        """Seconds since it last moved; infinite if it never has."""
        return self._time - self._last_motion

    @property
    def uncertainty(self) -> float:
        """Variance of ``position`` along each axis."""
        return float(self._covariance[0, 0])

    @property
    def gesture(self) -> float:
        """Metres by which its limbs have lately widened it, as a standard deviation."""
        return math.sqrt(max(0, self._limbs[0, 0] + self._limbs[1, 1]))

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity.tolist())

    def predict(self, time: float, seconds: float) -> None:
        """Go on to the scan at ``time``, which stands for ``seconds`` even if it follows a gap."""
        step = min(time - self._time, WINDOW)
        self._time, self._step, self.sighting = time, seconds, None
        while self._window and self._window[0][0] < time - WINDOW:
            self._window.popleft()
        if self.unseen > WINDOW:  # someone still and hidden stays where they were
            return
        self.position = self.position + step * self.velocity
        motion = np.array([[1, step], [0, 1]])
        noise = ACCELERATION_NOISE * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        self._covariance = motion @ self._covariance @ motion.T + noise

    def miss(self, in_view: bool) -> None:
        self.unseen += self._step if in_view or self.unseen <= WINDOW else 0.0
        self.strength *= 1 - self._blend(WINDOW)

    def observe(self, returns: RadarPoints, weights: Array) -> None:
        """Take this scan's points, with how surely each is of the torso."""
        own = returns.points if returns.familiar.all() else returns.points[~returns.familiar]
        self._window.append((self._time, own[:: math.ceil(len(own) / WINDOW_POINTS)]))
        heights = np.sort(np.concatenate([points[:, 2] for _, points in self._window]))
        level, spread = self._centre(returns.points, weights, hips=heights[len(heights) // 4])
        self._correct(level, (spread[0, 0] + spread[1, 1]) / 2)
        self.seen, self.unseen = self.seen + self._step, 0.0
        self.strength += self._blend(WINDOW) * (len(returns) - self.strength)
        shares = weights / weights.sum()
        self._note_motion(returns, shares)
        height, variance = _mouth_height(heights)
        covariance = np.zeros((3, 3))
        covariance[:2, :2], covariance[2, 2] = spread, variance
        self.sighting = Sighting(
            centre=np.array([*level.tolist(), shares @ returns.points[:, 2]]),
            mouth=np.array([*level.tolist(), height]),
            covariance=covariance,
            range_rate=_range_rate(returns.doppler, shares),
            speed=float(shares @ returns.speeds),
            confidence=SURE
            * (1 if self.established else len(returns) / (len(returns) + CONVINCING)),
        )

    def shape(self) -> Array:
        """Its latest points (n, 3), moved along with it to where they would be now."""
        if not self._window:
            return np.empty((0, 3))
        times, scans = zip(*self._window, strict=True)
        shape, ages = np.concatenate(scans), self._time - np.array(times)
        shape[:, :2] += ages.repeat(list(map(len, scans)))[:, None] * self.velocity
        return shape

    def divide(self, first: Array, second: Array) -> Body:
        """Move to the nearer of two places, and return a new body at the other."""
        near, far = sorted((first, second), key=lambda place: math.dist(place, self.position))
        other = Body(self._time, far)
        other.velocity, other.strength = self.velocity, self.strength / 2
        self.position = self._origin = near
        self.strength, self.doubled = self.strength / 2, 0.0
        self._window.clear()
        self._limbs = np.zeros((2, 2))
        return other

    def _blend(self, memory: float) -> float:
        """The weight of this scan in an average over ``memory`` seconds, or a shorter life."""
        age = self._time - self._born
        return min(1.0, self._step / min(memory, age + self._step)) if age else 1.0

    def _centre(self, points: Array, weights: Array, hips: float) -> tuple[Array, Array]:
        """The torso's level position and its covariance.

        Arms that reach out can return most of the points. The wider a body has lately been,
        the less a point above the hips counts, and the less certain its centre is.
        """
        level = points[:, :2]
        offsets = level - self.position
        scatter = offsets.T @ offsets / len(level) - TORSO_SCATTER
        self._limbs += min(self._blend(SHAPE_MEMORY), 0.2) * (scatter - self._limbs)
        spreads, axes = principal_axes(self._limbs)
        spreads = np.maximum(spreads, 0)
        reaching = max(0, spreads[1] / TORSO**2 - STRAY_SCATTER)
        raised = np.maximum(0, points[:, 2] - hips) / HIPS_FALLOFF
        weights = weights / (1 + reaching * raised**2)
        shares = weights / weights.sum()
        variances = TORSO**2 * (shares @ shares) + CENTRE_DEVIATION**2 + spreads
        return shares @ level, axes * variances @ axes.T

    def _correct(self, centre: Array, variance: float) -> None:
        gain = self._covariance[0] / (self._covariance[0, 0] + variance)
        surprise = centre - self.position
        self.position = self.position + gain[0] * surprise
        self.velocity = self.velocity + gain[1] * surprise
        self._covariance = self._covariance - gain[:, None] * self._covariance[0]

    def _note_motion(self, returns: RadarPoints, shares: Array) -> None:
        """Furniture seems to walk as it flickers or the radar turns unannounced.

        So a stride counts only if the body is seen steadily, and has Doppler where there is any.
        """
        moving = returns.moving
        self.stirring = bool(np.count_nonzero(moving) >= 2 and shares @ moving >= STIRRING_SHARE)
        self._stirred += self._step * self.stirring
        self.roamed = max(self.roamed, math.dist(self.position, self._birthplace))
        strode = math.dist(self.position, self._origin) >= WALKED + 2 * self.gesture
        lately = min(self._time - self._born, WINDOW)
        strode &= len(self._window) >= max(STEADY_SCANS, STEADY_SHARE * lately / (self._step or 1))
        strode = strode and (self.stirring or bool(np.isnan(returns.speeds).all()))
        if strode:
            self._walked, self._origin = True, self.position
        if self.stirring or strode:
            self._last_motion = self._time


def principal_axes(scatter: Array) -> tuple[Array, Array]:
    """What ``np.linalg.eigh`` gives of a symmetric (2, 2), at a fraction of its overhead."""
    (xx, xy), (_, yy) = scatter.tolist()
    middle, radius = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    angle = math.atan2(2 * xy, xx - yy) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([middle - radius, middle + radius]), np.array([[-sin, cos], [cos, sin]])


def _mouth_height(heights: Array) -> tuple[float, float]:
    """The mouth's height and its variance.

    Points that are spread evenly up to the mouth end sqrt(3) deviations above their mean.
    """
    count = len(heights)
    mean = float(heights.sum()) / count
    deviation = math.sqrt(max(heights @ heights / count - mean**2, 0))
    rise = min(max(math.sqrt(3) * deviation, MOUTH_RISE[0]), MOUTH_RISE[1])
    return mean + rise, HEIGHT_DEVIATION**2 + MOUTH_RISE[1] ** 2 / count


def _range_rate(doppler: Array, shares: Array) -> tuple[float, float]:
    """The body's range rate and its variance."""
    mean = float(shares @ doppler)
    swing = SWING_SHARE * shares @ (doppler - mean) ** 2
    return mean, float(RATE_DEVIATION**2 + POINT_RATE_DEVIATION**2 * shares @ shares + swing)
