"""Which points are one person: birth, assignment, splitting and merging of bodies."""

import math
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.model.geometry import Array
from av_tracking.radar.body import TORSO, Body, principal_axes
from av_tracking.radar.points import RadarPoints

REACH = 0.95  # m from a body within which points may be its limbs, and so found no new body
CORE = 0.45  # m within which a body must have points to be seen
NEAREST = 0.3  # m between the centres of two people
PASSING = 1.0  # m/s; bodies that pass each other this fast are two, however near they are
BIRTH_POINTS, SIGHTING_POINTS = 3, 2
STILL_WEIGHT, FAMILIAR_WEIGHT = 0.5, 0.15  # beside a moving point, so that a body leaves its chair
MAX_BODIES = 64

SPLIT_DISTANCE = 0.42  # m
SPLIT_WALKING, SPLIT_STANDING = 0.4, 1.5  # seconds of evidence; people gesture when they stand
ARRIVED = 1.2  # m; a body that has gone this far is not someone's limb
BRISK = 0.4  # m/s
COLUMN = 0.4  # m, the least interquartile range of a person's heights; an arm's is about 0.3
SPLIT_POINTS = 5  # in each of the upper and lower halves of both people
SPLIT_CONTRAST = 3.3  # distance over the scatter along it
# Two bodies that are already apart need only this share of the distance, column and contrast to
# stay apart.
LENIENCE = 0.7


def found_bodies(time: float, returns: RadarPoints, bodies: list[Body]) -> list[Body]:
    """New bodies at the densest places that no known body reaches."""
    level = returns.points[~returns.familiar, :2]
    if bodies:
        reaches = [REACH + body.gesture for body in bodies]
        level = level[(cdist(level, positions(bodies)) > reaches).all(axis=1)]
    if len(level) < BIRTH_POINTS:
        return []
    density = (cdist(level, level) <= CORE).sum(axis=1)
    born: list[Body] = []
    while density.max() >= BIRTH_POINTS and len(bodies) + len(born) < MAX_BODIES:
        peak = level[density.argmax()]
        centre = level[np.hypot(*(level - peak).T) <= CORE].mean(axis=0)
        density[np.hypot(*(level - centre).T) <= REACH] = 0
        born.append(Body(time, centre))
    return born


def share_points(returns: RadarPoints, bodies: list[Body]) -> None:
    """Let each body observe its points, by a few steps of EM from where the bodies should be.

    The mixture has Student's t components, whose tails are limbs and stray points.
    """
    if not bodies or not len(returns):
        return
    level, expected = returns.points[:, :2], positions(bodies)
    stiffness = np.array([TORSO**2 / body.uncertainty for body in bodies])[:, None]
    trust = np.where(returns.moving, 1.0, np.where(returns.familiar, FAMILIAR_WEIGHT, STILL_WEIGHT))
    centres, masses = expected, np.array([1 + body.strength for body in bodies])
    for _ in range(3):
        distances = cdist(centres, level)
        closeness = (distances <= REACH) / (1 + (distances / (2 * TORSO)) ** 2)
        likelihoods = masses[:, None] * closeness**3
        belonging = likelihoods / (likelihoods.sum(axis=0) + 1e-12)
        weights = belonging * closeness * trust
        total = weights.sum(axis=1, keepdims=True)
        centres = (weights @ level + stiffness * expected) / (total + stiffness)
        masses = 0.1 + belonging.sum(axis=1)
    for body, own, weight, distance in zip(
        bodies, belonging > 0.5, weights, distances, strict=True
    ):
        if np.count_nonzero(distance[own] <= CORE) >= SIGHTING_POINTS:
            body.observe(returns[own], weight[own])


def regrouped(bodies: list[Body], seconds: float) -> list[Body]:
    """The bodies, less those that are part of another, and with those that are two divided."""
    parts: set[Body] = set()
    for first, second in combinations(bodies, 2):
        near = math.dist(first.position, second.position) < REACH
        if near and not {first, second} & parts and _one_person(first, second):
            parts.add(min(second, first, key=lambda body: (body.established, body.strength)))
    kept = [body for body in bodies if body not in parts]
    for body in kept[:]:
        if body.sighting and len(kept) < MAX_BODIES:
            halves = _two_people(body.shape())
            body.doubled = max(0, body.doubled + (seconds if halves else -2 * seconds))
            walking = body.roamed > ARRIVED / 2 and body.speed > BRISK
            if halves and body.doubled >= (SPLIT_WALKING if walking else SPLIT_STANDING):
                kept.append(body.divide(*halves))
    return kept


def positions(bodies: list[Body]) -> Array:
    """The bodies' horizontal positions (n, 2)."""
    return np.array([body.position for body in bodies]).reshape(-1, 2)


def _interquartile_range(values: Array) -> float:
    """As ``np.percentile`` gives it, at a fraction of its overhead."""
    last = len(values) - 1
    low, high = np.interp([last / 4, 3 * last / 4], np.arange(len(values)), np.sort(values))
    return float(high - low)


def _one_person(first: Body, second: Body) -> bool:
    """Whether two bodies are one person.

    If both have walked, they must coincide. Otherwise it is enough that they do not look like two.
    """
    if math.dist(first.position, second.position) < NEAREST:
        return math.dist(first.velocity, second.velocity) < PASSING
    shapes = first.shape(), second.shape()
    if min(first.roamed, second.roamed) > ARRIVED or min(map(len, shapes)) < 4 * SPLIT_POINTS:
        return False
    return _two_people(np.concatenate(shapes), LENIENCE) is None


def _two_people(points: Array, strictness: float = 1.0) -> tuple[Array, Array] | None:
    """Two level centres, if the points (n, 3) form two columns.

    Arms that reach out part only above the waist, and striding legs only below it. Two people
    are apart at both heights, and each is tall.
    """
    if len(points) < 4 * SPLIT_POINTS:
        return None
    offsets = (points - points.sum(axis=0) / len(points))[:, :2]
    spreads, axes = principal_axes(offsets.T @ offsets / len(points))
    if spreads[1] < (strictness * SPLIT_DISTANCE / 2) ** 2:
        return None
    along = offsets @ axes[:, 1]
    side = along > 0
    for _ in range(3):
        side = along > (along[side].mean() + along[~side].mean()) / 2
    heights = points[:, 2]
    columns = (_interquartile_range(heights[each]) for each in (side, ~side))
    measures_heights = np.ptp(heights) > 0
    if measures_heights and min(columns) < strictness * COLUMN:
        return None
    waist = np.median(heights)
    for half in (heights >= waist, heights <= waist):
        one, other = along[half & side], along[half & ~side]
        if min(len(one), len(other)) < max(SPLIT_POINTS, 0.2 * half.sum()):
            return None
        scatter = np.sqrt((len(one) * one.var() + len(other) * other.var()) / half.sum())
        if one.mean() - other.mean() < strictness * max(SPLIT_DISTANCE, SPLIT_CONTRAST * scatter):
            return None
    return points[side, :2].mean(axis=0), points[~side, :2].mean(axis=0)
