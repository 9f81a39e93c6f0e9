"""Multipath ghosts: bodies that are only another body's reflection, come by a longer way.

A ghost is weaker than its source, never nearer, and moves as its path dictates:

- off a wall, as the source's mirror image in the plane midway between them;
- to and fro between the source and the radar, in the source's direction, at its speed or more;
- through a side lobe, in another direction at the same range and speed.

People match one of these for a moment by chance, so evidence is summed over seconds. A ghost that
meets a wall only on the way out or back follows none of them, and is known by being weak and brief.
In every 2-D array here, a row is a suspect and a column a source.
"""

import math
from itertools import product

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.radar.body import Body, Sighting
from av_tracking.radar.clusters import positions

WEAKER = 0.65  # a ghost's strength over its source's, at most
# Under FAINT of that ratio, a body must move unlike a ghost for PROOF. Under DIM, it may instead
# last for LASTING.
FAINT, DIM = 0.1, 0.3
LASTING = 3.0  # seconds of sightings
PROOF = 0.5  # seconds of moving unlike any ghost
TELLING_SPEED = 0.35  # m/s; slower motion does not tell a ghost from a person
COMPANION = 1.2  # m; someone small who walks this near another is no mirror image
RATE_TOLERANCE = 0.25  # m/s, in Doppler
VELOCITY_TOLERANCE = 0.45  # m/s
RANGE_TOLERANCE = 0.3  # m
BEARING_TOLERANCE = np.radians(5)
PROBATION = 0.45  # seconds of sightings
MEMORY = 3.0  # seconds

# Strengths over the source's usual one, and for each the seconds of sightings that a new body must
# outlast. In four of mmGait's recordings, the longest such ghost had 1.7 s.
LIVES_BEHIND = ((0.6, 1.2), (2.5, 0.5))
LIVES_ASIDE = ((0.3, 0.8), (2.0, 0.0))
USUAL = 20.0  # seconds over which a strength is usual
BEHIND = np.radians(25)
ABSENCE, RETURN_REACH = 4.0, 0.8  # seconds and metres within which someone lost is found again
# A ghost's source must be this many seconds older than it, and have moved as recently.
SENIOR = 1.0


def without_ghosts(bodies: list[Body], radar: Array, seconds: float) -> list[Body]:
    """Weigh this scan's evidence, and return the bodies seen in it that are real.

    ``radar`` (3,) is the sensor's position, and ``seconds`` the time since the last scan.
    """
    seen = {body: body.sighting for body in bodies if body.sighting}
    if not seen:
        return []
    pairs = _Pairs(seen, radar)
    possible = pairs.weaker(WEAKER) & pairs.fast
    if possible.any():
        possible &= pairs.mirrored() | pairs.bounced() | pairs.side_lobe()
    mimics = possible.any(axis=1)
    evidence = np.where(mimics, seconds, -seconds) * (mimics | pairs.fast)
    for body, strength in zip(seen, pairs.strengths, strict=True):
        share = seconds / min(body.seen + seconds, USUAL)
        body.usual_strength += share * (strength - body.usual_strength)
    for body, more in zip(seen, evidence, strict=True):
        if more:
            body.suspicion = body.suspicion * np.exp(-seconds / MEMORY) + more
    suspicions = np.array([body.suspicion for body in seen])
    least = np.array([[FAINT if body.seen >= LASTING else DIM] for body in seen])
    faint = pairs.weaker(least).any(axis=1) & (suspicions > -PROOF)
    ghosts = (suspicions > 0) | faint | pairs.flickering().any(axis=1)
    ghosts |= _on_probation(list(seen), bodies, radar)
    real = [body for body, ghost in zip(seen, ghosts, strict=True) if not ghost]
    for body in real:
        body.believed += seconds
    return real


def _on_probation(suspects: list[Body], bodies: list[Body], radar: Array) -> Array:
    """Which have not yet outlasted a reflection of someone who was there before them."""
    doubted = np.array([body.believed < PROBATION for body in suspects])
    if not doubted.any():
        return doubted
    sources = [body for body in bodies if body.seen >= SENIOR and body.rest < SENIOR]
    places, others = (positions(each) - radar[:2] for each in (suspects, sources))
    ranges, their_ranges = (np.linalg.norm(each, axis=1) for each in (places, others))
    seen = np.array([[body.seen] for body in suspects])
    possible = ranges[:, None] - their_ranges > -RANGE_TOLERANCE
    possible &= np.array([body.seen for body in sources]) > seen + SENIOR
    strengths = np.array([[body.strength] for body in suspects]) * np.sqrt(ranges[:, None])
    ratios = strengths / (np.array([body.usual_strength for body in sources]) + 1e-9)
    behind = _unit(places) @ _unit(others).T > np.cos(BEHIND)
    lives = np.where(behind, np.interp(ratios, *LIVES_BEHIND), np.interp(ratios, *LIVES_ASIDE))
    return doubted & (possible & (seen < lives)).any(axis=1)


class LostBodies:
    """People whom the radar lost lately. One who steps out from behind another is no new ghost."""

    def __init__(self) -> None:
        self._lost: dict[Body, float] = {}

    def remember(self, time: float, ended: list[Body], left: list[Body]) -> None:
        """Only someone who is ``left`` and has been there for a while can be hiding them."""
        if any(body.seen >= LASTING for body in left):
            self._lost |= {body: time for body in ended if body.seen >= LASTING}
        self._lost = {body: at for body, at in self._lost.items() if time - at < ABSENCE}

    def welcome(self, time: float, born: list[Body]) -> list[Body]:
        """The new bodies, each credited with the sightings of whoever was heading there."""
        for body, (old, at) in product(born, self._lost.items()):
            expected = old.position + old.velocity * (time - at) / 2
            if math.dist(body.position, expected) < RETURN_REACH + old.speed * (time - at) / 2:
                body.seen, body.usual_strength = old.seen, old.usual_strength
        return born


class _Pairs:
    """How each body lies and moves in relation to each other one, seen from the radar."""

    def __init__(self, seen: dict[Body, Sighting], radar: Array) -> None:
        self._places = np.array([body.position for body in seen]) - radar[:2]
        self._velocities = np.array([body.velocity for body in seen])
        self._rays = _unit(self._places)
        self._ranges = np.linalg.norm([each.centre - radar for each in seen.values()], axis=1)
        self._beyond = self._ranges[:, None] - self._ranges
        measured = np.array([each.speed for each in seen.values()])
        followed = (self._velocities * self._rays).sum(axis=1)
        self._rates = np.where(np.isnan(measured), followed, measured)
        # Points thin out with range, on some radars hardly at all and on others in proportion.
        self.strengths = np.array([body.strength for body in seen]) * np.sqrt(self._ranges)
        self._seen = np.array([body.seen for body in seen])
        self._new = self._seen < PROBATION
        speeds = np.linalg.norm(self._velocities, axis=1)
        self.fast = np.maximum(speeds, np.abs(self._rates)) > TELLING_SPEED

    def weaker(self, ratio: float | Array) -> Array:
        """Weaker by this ratio, and no nearer."""
        weak = self.strengths[:, None] < ratio * self.strengths
        return weak & (self._beyond > -RANGE_TOLERANCE)

    def mirrored(self) -> Array:
        """A new body has no velocity yet, so only its Doppler is compared."""
        gaps = self._places[:, None] - self._places
        normals, velocities = _unit(gaps), self._velocities
        images = velocities - 2 * (normals * velocities).sum(axis=2, keepdims=True) * normals
        rates = (images * self._rays[:, None]).sum(axis=2)
        alike = np.linalg.norm(images - velocities[:, None], axis=2) < VELOCITY_TOLERANCE
        return (
            (np.abs(rates - self._rates[:, None]) < RATE_TOLERANCE)
            & (alike | self._new[:, None])
            & (np.linalg.norm(gaps, axis=2) > COMPANION)
        )

    def bounced(self) -> Array:
        """Which are in line with a source, and faster by at most the ratio of their ranges."""
        multiples = self._rates * self._ranges[:, None] / self._ranges
        slowest, fastest = np.minimum(self._rates, multiples), np.maximum(self._rates, multiples)
        excess = self._rates[:, None] - np.clip(self._rates[:, None], slowest, fastest)
        in_line = self._rays @ self._rays.T > np.cos(BEARING_TOLERANCE)
        return in_line & (np.abs(excess) < RATE_TOLERANCE) & (self._beyond > COMPANION)

    def side_lobe(self) -> Array:
        apart = np.linalg.norm(self._places[:, None] - self._places, axis=2) > COMPANION
        alike = np.abs(self._rates[:, None] - self._rates) < RATE_TOLERANCE
        return apart & alike & (np.abs(self._beyond) < RANGE_TOLERANCE)

    def flickering(self) -> Array:
        """A swinging arm has ghosts too. They are brief, and not of the body's speed.

        So a new body waits if it is at another's range or weaker, and twice as long if both.
        """
        abreast, weaker = np.abs(self._beyond) < 2 * RANGE_TOLERANCE, self.weaker(WEAKER)
        signs = (abreast & ~self._new).astype(int) + weaker
        return self._seen[:, None] < signs * PROBATION


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)
