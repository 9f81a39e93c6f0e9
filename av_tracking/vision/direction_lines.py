"""Mouths in the image from directions of sound (Zhao et al. 2022, section 2.2).

A direction is drawn into the image as a line from the array. The mouth is midway between the
points where that line enters and leaves the top 30 % of the nearest person's box.

The paper draws the whole line, and needs its elevation. Here only the segment at about the
person's range counts, and what an array cannot measure is taken from where the person is.
The line is drawn correctly only for a camera that is about level.
"""

import numpy as np

from av_tracking.model.geometry import Array, Pose, spherical, unit_vectors
from av_tracking.model.scans import Kind, Scan
from av_tracking.vision.camera import CameraModel
from av_tracking.vision.people import BODY_SIZE, MOUTH_BELOW_CROWN, People

HEAD_SHARE = 0.3  # of the height of a person's box
SEGMENT = np.geomspace(0.5, 2, 129)  # where a line is sampled, as multiples of the person's range


def mouths_on_lines(
    sound: Scan, array: Pose, people: People, camera: CameraModel
) -> tuple[Array, Array]:
    """Pixels (n, 2) and their standard deviations (n, 2), at most one for each person.

    ``array`` is the pose of the sound's axes in the camera's.
    """
    people = people[np.isfinite(people.scales)]
    if not len(people) or not len(sound):
        return np.empty((0, 2)), np.empty((0, 2))
    seen, _ = people.directions(camera)
    heads = array.to_child(unit_vectors(seen[:, 0], seen[:, 1]) * seen[:, 2:])
    ranges = np.linalg.norm(heads, axis=1, keepdims=True)
    aims = _aims(sound, heads / ranges)
    points = aims[:, :, None] * (ranges * SEGMENT)[..., None]  # (sounds, people, samples, 3)
    lines = camera.project(array.to_parent(points))
    boxes = _head_boxes(people)
    offsets = lines - (boxes[:, None, :2] + boxes[:, None, 2:] / 2)
    inside = np.asarray((np.abs(offsets) <= boxes[:, None, 2:] / 2).all(axis=-1))
    distances = np.where(inside, np.linalg.norm(offsets, axis=-1), np.inf).min(axis=-1)
    distances[distances > distances.min(axis=1, keepdims=True)] = np.inf
    talkers = np.flatnonzero(np.isfinite(distances).any(axis=0))
    chords = (
        lines[line, talker][inside[line, talker]]
        for line, talker in zip(distances.argmin(axis=0)[talkers], talkers, strict=True)
    )
    mouths = np.array([(chord[0] + chord[-1]) / 2 for chord in chords]).reshape(-1, 2)
    return mouths, boxes[talkers, 2:] / np.sqrt(12)  # as if uniform over the box


def _head_boxes(people: People) -> Array:
    """The top of each body's box (n, 4), or of the box that a lone face's body would have."""
    corners = people.mouths - np.outer(people.scales, [BODY_SIZE[0] / 2, MOUTH_BELOW_CROWN])
    guessed = np.hstack([corners, np.outer(people.scales, BODY_SIZE)])
    return np.where(np.isnan(people.bodies), guessed, people.bodies) * [1, 1, 1, HEAD_SHARE]


def _aims(sound: Scan, heads: Array) -> Array:
    """Of the directions that each measurement allows, the nearest (n, m, 3) to each head (m, 3)."""
    values = spherical(sound.values) if sound.kind == Kind.POSITION else sound.values
    first, elevation = values[:, :1], values[:, 1:2]
    if sound.kind == Kind.CONE and sound.axis is not None:
        sideways = heads - np.outer(heads @ sound.axis, sound.axis)
        sideways /= np.linalg.norm(sideways, axis=1, keepdims=True) + 1e-12
        return np.cos(first)[..., None] * sound.axis + np.sin(first)[..., None] * sideways
    aims = unit_vectors(first, np.where(np.isnan(elevation), spherical(heads)[:, 1], elevation))
    if sound.axis is None:
        return aims
    along = aims @ sound.axis
    return aims + (np.copysign(along, heads @ sound.axis) - along)[..., None] * sound.axis
