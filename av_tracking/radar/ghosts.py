"""Multipath ghosts: bodies that are only another body's echo, come by a longer way.

A ghost is weaker than its source, never nearer, and moves as the path dictates:

- off a wall, as the source's mirror image in the plane midway between them;
- twice between the source and the radar, in the same direction at twice the range and speed;
- through a side lobe, in another direction at the same range and speed.

People match one of these for a moment by chance, so evidence is summed over seconds.
"""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.radar.body import Body

WEAKER = 0.6  # a ghost's echoes, times its range, over its source's
FAINT = 0.1  # the same ratio, below which a body is no person however it moves
TELLING_SPEED = 0.35  # m/s; all that is slower moves alike
SPEED_TOLERANCE = 0.25  # m/s
RANGE_TOLERANCE = 0.3  # m
PROBATION = 0.45  # seconds
MEMORY = 3.0  # seconds


def without_ghosts(bodies: list[Body], radar: Array, seconds: float) -> list[Body]:
    """Weigh this scan's evidence, and return the bodies seen in it that are real.

    ``radar`` (3,) is the sensor's position, and ``seconds`` the time since the last scan.
    """
    seen = [body for body in bodies if body.sighting]
    if not seen:
        return []
    fading, real = np.exp(-seconds / MEMORY), []
    for body, mimics, telling, doubtful in zip(seen, *_evidence(seen, radar), strict=True):
        if mimics or telling:
            body.suspicion = fading * body.suspicion + (seconds if mimics else -seconds)
        if body.suspicion <= 0 and not doubtful:
            real.append(body)
    return real


def _evidence(bodies: list[Body], radar: Array) -> tuple[Array, Array, Array]:
    """Which bodies move like a ghost, which move enough to tell, and which are too weak to trust.

    In the square arrays, a row is a suspect and a column a source.
    """
    places = np.array([body.position for body in bodies]) - radar[:2]
    velocities = np.array([body.velocity for body in bodies])
    ranges = np.linalg.norm(places, axis=1) + 1e-9
    rays = places / ranges[:, None]
    measured = np.array([body.sighting.speed for body in bodies if body.sighting])
    rates = np.where(np.isnan(measured), (velocities * rays).sum(axis=1), measured)
    fast = np.maximum(np.linalg.norm(velocities, axis=1), np.abs(rates)) > TELLING_SPEED

    normals = places[:, None] - places
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-9
    images = velocities - 2 * (normals * velocities).sum(axis=2, keepdims=True) * normals
    image_rates = (images * rays[:, None]).sum(axis=2)
    # A new body has no velocity yet, only its Doppler.
    settled = np.array([body.walked for body in bodies])[:, None]
    astray = settled & (np.linalg.norm(images - velocities[:, None], axis=2) > 2 * SPEED_TOLERANCE)
    mirrored = (np.abs(image_rates - rates[:, None]) < SPEED_TOLERANCE) & ~astray
    mirrored &= ranges[:, None] > ranges

    def repeats(times: int) -> Array:
        near = np.abs(ranges[:, None] - times * ranges) < times * RANGE_TOLERANCE
        return np.asarray(near & (np.abs(rates[:, None] - times * rates) < times * SPEED_TOLERANCE))

    bounced = repeats(2) & (rays @ rays.T > np.cos(np.radians(10)))
    strengths = np.array([body.strength for body in bodies]) * ranges
    weaker = strengths[:, None] < WEAKER * strengths
    mimics = ((mirrored | bounced | repeats(1)) & weaker & fast).any(axis=1)
    behind = ranges[:, None] > ranges - RANGE_TOLERANCE
    faint = (behind & (strengths[:, None] < FAINT * strengths)).any(axis=1)
    # A swinging arm has ghosts too. They are brief, and have the arm's speed, not the body's.
    new = np.array([body.seen < PROBATION for body in bodies])
    slants = np.linalg.norm([body.sighting.centre - radar for body in bodies if body.sighting], axis=1)
    abreast = np.abs(slants[:, None] - slants) < 2 * RANGE_TOLERANCE
    flicker = new & ((abreast | behind & weaker) & ~new).any(axis=1)
    return mimics, fast, faint | flicker
