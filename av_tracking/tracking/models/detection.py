"""Why someone who is there may not be measured.

Each track has, for each sensor, a hidden two-state Markov chain of whether it shows itself, and
carries the probability that it does. The detection probability is the scan's, times that
``visibility``, times what geometry allows.
"""

import numpy as np

from av_tracking.model.geometry import Array, spherical, wrap
from av_tracking.model.scans import Kind, Modality
from av_tracking.tracking.models.measurement import MeasurementModel, pixels_per_metre
from av_tracking.tracking.models.motion import VELOCITY

MOST_DETECTION = 0.99  # no miss is proof of absence
EDGE = 0.04  # rad, or m in range: how gradually a field of view ends
LEAST_IN_VIEW = 0.01  # so that someone thought just outside can still be found
GUESSED_HEIGHT = 0.2  # m of deviation; a sighted mouth has under 0.1, and one only heard over 0.3
# A guessed height may be nearer to a camera's level by this many of its deviations.
HEIGHT_SLACK = 1.5
BODY_RADIUS = 0.25  # m; a person hides what is this near their line of sight
HEAD_TOP = 0.2  # m above the mouth
WALKING = 0.3  # m/s towards or away from a radar, from which Doppler shows a person clearly
STILL_SHARE = 0.6  # of a radar's detection probability that is left for someone still


def exposure(
    model: MeasurementModel, states: Array, people: Array, covariances: Array | None = None
) -> Array:
    """The detection probability (n,) of states (n, size) that show themselves.

    ``people`` (k, 3) are the mouths of those who may be in the way. ``covariances`` (n, 3 or more,
    3 or more) tell which heights are only a guess.
    """
    scan = model.scan
    probability = np.full(len(states), min(scan.detection_probability, MOST_DETECTION))
    if scan.kind == Kind.PIXEL:
        limits = np.array([scan.field_of_view.azimuth, scan.field_of_view.elevation])
        limits = limits / pixels_per_metre(scan)
        margins = np.minimum(states[:, :2] - limits[:, 0], limits[:, 1] - states[:, :2])
        return probability * _inside(margins.min(axis=1))
    if scan.modality == Modality.AUDIO and _all_around(model):
        return probability
    sight = spherical(model.viewpoint.pose.to_child(states[:, :3]))
    if scan.modality == Modality.CAMERA and covariances is not None:
        # A flat array hears everything too high, which must not put a voice above a camera's view.
        deviations = np.sqrt(np.abs(covariances[:, 2, 2]))
        slack = (deviations > GUESSED_HEIGHT) * HEIGHT_SLACK * deviations / (sight[:, 2] + 1e-9)
        sight[:, 1] -= np.clip(sight[:, 1], -slack, slack)
    probability *= in_view(model, sight)
    if scan.modality in (Modality.CAMERA, Modality.RADAR) and len(people):
        probability *= _unhidden(sight, spherical(model.viewpoint.pose.to_child(people)))
    if scan.modality == Modality.RADAR:
        receding = (model.sight_lines(states[:, :3]) * states[:, VELOCITY]).sum(axis=1)
        probability *= 1 - (1 - STILL_SHARE) * np.exp(-((receding / WALKING) ** 2))
    return probability


def in_view(model: MeasurementModel, sight: Array) -> Array:
    """How far azimuths, elevations and ranges (n, 3) are in the field of view, from 0 to 1."""
    view = model.scan.field_of_view
    margin = np.full(len(sight), np.inf)
    for angles, (low, high), whole in (
        (sight[:, 0], view.azimuth, 2 * np.pi),
        (sight[:, 1], view.elevation, np.pi),
    ):
        if high - low < whole - EDGE:
            margin = np.minimum(margin, (high - low) / 2 - np.abs(wrap(angles - (high + low) / 2)))
    if model.scan.modality != Modality.AUDIO:  # what is heard has no known range to compare
        nearest, farthest = view.range
        margin = np.minimum(margin, np.minimum(sight[:, 2] - nearest, farthest - sight[:, 2]))
    return _inside(margin)


def missed(visibility: Array, exposed: Array) -> Array:
    """The visibility after a miss, by Bayes' rule."""
    return visibility * (1 - exposed) / (1 - visibility * exposed)


def _all_around(model: MeasurementModel) -> bool:
    view = model.scan.field_of_view
    spans = view.azimuth[1] - view.azimuth[0] + view.elevation[1] - view.elevation[0]
    return spans > 3 * np.pi - EDGE


def _inside(margin: Array) -> Array:
    return np.maximum(0.5 + 0.5 * np.tanh(margin / EDGE), LEAST_IN_VIEW)


def _unhidden(sight: Array, others: Array) -> Array:
    """The chance (n,) that none of ``others`` (k, 3) stands in front of each of ``sight``."""
    offsets = sight[:, None] - others
    aside = wrap(offsets[..., 0]) * others[:, 2]
    above = offsets[..., 1] * others[:, 2]
    in_front = (offsets[..., 2] > BODY_RADIUS) & (above < HEAD_TOP)
    hidden = in_front * np.exp(-0.5 * (aside / BODY_RADIUS) ** 2)
    return np.maximum((1 - hidden).prod(axis=1), 0.1)
