"""What the track manager knows of one of the filter's labels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Track
from av_tracking.tracking.models.motion import MOTION_SIZE, VELOCITY

NEVER = -math.inf
REPORTED = 0.5  # the existence down to which a confirmed track is reported
TALKING = 0.3  # the probability of talking down to which a track is speaking
SPEAKING = 0.5  # s since it was last heard after which it is silent, even if the arrays stop
LATELY = 1.0  # s for which a sensor counts as working, and as having measured a track

# A track's proof is the time for which it has been measured. Its hold is the time for which it
# is reported without a measurement.
ONE_SCAN = 0.13  # s of proof that one measurement gives at most, unless its sensor is slower
PROOF = 0.2  # s of proof that confirm a track
HOLD_PER_PROOF = 4.0  # s of hold that a second of proof earns
SIGHTED_HOLD = 2.5  # times tracker.hold after a sighting, as occlusions outlast pauses

STEP_ASIDE = 0.2  # m; the deviation between where a track was lost and where it is found anew
STILL = 0.1  # m/s; the noise of directions gives a seated talker less
LEANING = 0.13  # m; the deviation of a mouth about its seat
SAME_PLACE = 3.0  # deviations
YOUNG = 1.0  # s of proof under which a new voice may still take an earlier one's label
LINGERING = 0.4  # s for which an array may go on reporting the place that a talker has left
RIVALS = 1.5  # summed existence under which two tracks rather explain one voice than two
ESTABLISHED = 6  # sightings after which it is no longer in doubt whose a track is
BODY_WIDTH = 0.4  # m


class Seat(NamedTuple):
    """Where and when a track was last ``heard``, and whether it was ``located`` then."""

    state: Array
    heard: float
    born: float
    located: bool

    @property
    def speed(self) -> float:
        return _level_speed(self.state)


@dataclass(eq=False)
class TrackRecord:
    """What is known of the filter's label ``key``. The user's ``label`` is 0 until confirmation.

    ``seen`` has each sensor's latest measurement of it; ``heard`` is the latest of any array, and
    ``sighted`` of any other sensor. ``talking`` is the filter's probability that it talks, and
    ``talked`` the seconds for which it lately has. ``seat`` is where it was last heard, and
    ``heard_from`` where that array was. It is ``embodied`` once sightings have established it, and
    ``bodiless`` if, before that, a camera and a radar both found its place empty.
    """

    key: int
    born: float
    state: Array
    covariance: Array
    seen: dict[str, float]
    existence: float = 0.0
    label: int = 0
    proof: float = 0.0
    sightings: int = 0
    heard: float = NEVER
    sighted: float = NEVER
    first_sighted: float = math.inf
    held_until: float = NEVER
    talking: float = 0.0
    talked: float = 0.0
    seat: Seat | None = None
    heard_from: Array | None = None
    embodied: bool = False
    bodiless: bool = False

    @property
    def located(self) -> bool:
        """Whether its range is known, and not only its direction."""
        spread = self.covariance.item(0, 0) + self.covariance.item(1, 1)
        return self.sighted > NEVER or spread < BODY_WIDTH**2

    def credit(self, heard: float, sighted: float, period: float, hold: float) -> None:
        """Count a new measurement, if these times show one, by a sensor of this ``period``."""
        before, latest = max(self.heard, self.sighted), max(heard, sighted)
        if latest > before:
            proof = min(latest - before, max(period, ONE_SCAN))
            self.proof += proof
            earned = max(self.held_until if self.label else NEVER, latest) + HOLD_PER_PROOF * proof
            self.held_until = min(earned, max(heard + hold, sighted + SIGHTED_HOLD * hold))
        if sighted > self.sighted:
            # Or false sightings, however rare, would in the end give a television a body.
            if self.sightings < ESTABLISHED and sighted - self.sighted > LATELY:
                self.sightings, self.first_sighted = 0, sighted
            self.sightings += 1
        self.heard, self.sighted = heard, sighted
        if self.sightings >= ESTABLISHED:
            self.embodied, self.bodiless = True, False

    def reported(self, time: float) -> bool:
        """Whether it is still likely to be there, and has not gone unmeasured for too long."""
        return self.existence > REPORTED and time <= self.held_until

    def may_succeed(self, old: "TrackRecord") -> bool:
        """Whether the two have been measured as one person would be, and not side by side."""
        last = max(old.sighted, old.heard)
        if old.sightings < ESTABLISHED:
            if self.sightings:
                return not self.label and old.sighted < self.sighted
            if not self.label and self.existence + old.existence < RIVALS:
                return True
            overlap = min(max(self.heard - PROOF - self.born, 0), LINGERING)
            return last <= self.born + overlap and self.proof < YOUNG
        if self.sightings:
            return old.sighted < self.first_sighted
        return last <= self.born

    def deviations_from(self, old: "TrackRecord", time: float) -> float:
        """How far this is from a lost track, by whichever covariance makes it nearer.

        That of a voice which stood still is left out: it soon grows to cover the next person.
        """
        if self._is_opposite(old.state):
            return math.inf
        roaming = old.reported(time) and (old.located or _level_speed(old.state) > STILL)
        covariances = [self.covariance, *([old.covariance] if roaming else [])]
        return min(_deviations(old.state - self.state, each, STEP_ASIDE**2) for each in covariances)

    def deviations_from_seat(self, seat: Seat) -> float:
        """How far this is from a seat, seen from above: arrays tell heights poorly."""
        if self._is_opposite(seat.state):
            return math.inf
        return _deviations(seat.state - self.state, self.covariance, LEANING**2, axes=2)

    def measured_with(self, other: "TrackRecord") -> list[float]:
        """The times of those sensors' latest measurements of it that also measured the other."""
        return [seen for name, seen in self.seen.items() if NEVER < seen == other.seen[name]]

    def touches(self, other: "TrackRecord") -> bool:
        return math.dist(self.state[:2].tolist(), other.state[:2].tolist()) < BODY_WIDTH

    def may_share_body(self, other: "TrackRecord", time: float) -> bool:
        """Whether the two are in one place, or on two cameras' lines of sight that cross."""
        if self.touches(other):
            return True
        if time - min(self.sighted, other.sighted) > LATELY:
            return False
        spread = self.covariance + other.covariance
        return _deviations(self.state - other.state, spread, 1e-9) < SAME_PLACE

    def speaking(self, time: float) -> bool:
        """Whether the filter takes it to be speaking."""
        return time - self.heard < SPEAKING and self.talking > TALKING

    def track(self, time: float, speaking: bool) -> Track:
        return Track(
            self.label,
            self.state[:3],
            self.state[VELOCITY],
            self.covariance[:MOTION_SIZE, :MOTION_SIZE],
            min(self.existence, 1.0),
            speaking,
            time - self.born,
            tuple(sorted(name for name, seen in self.seen.items() if time - seen < LATELY)),
        )

    def _is_opposite(self, state: Array) -> bool:
        """Whether a state is behind the array, which the Gaussian of an unknown range reaches."""
        if self.heard_from is None or self.located:
            return False
        return bool((state[:2] - self.heard_from[:2]) @ (self.state[:2] - self.heard_from[:2]) < 0)


def _level_speed(state: Array) -> float:
    return math.hypot(*state[VELOCITY][:2].tolist())


def _deviations(offset: Array, covariance: Array, added_variance: float, axes: int = 3) -> float:
    """The Mahalanobis length of a difference of states, over the first two or three ``axes``.

    Each axis is conditioned on those before it, which takes a fifth of the time of a solver.
    """
    x, y, z = offset[:3].tolist()
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = covariance[:3, :3].tolist()
    xx += added_variance
    y, yy, yz = y - x * xy / xx, yy + added_variance - xy * xy / xx, yz - xy * xz / xx
    z, zz = z - x * xz / xx - y * yz / yy, zz + added_variance - xz * xz / xx - yz * yz / yy
    return math.sqrt(abs(x * x / xx + y * y / yy + (z * z / zz if axes == 3 else 0.0)))
