"""People in one image: a mouth each, whether a face, a body or both were found."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.model import limits
from av_tracking.model.geometry import Array, Pose, spherical
from av_tracking.vision.camera import CameraModel

FACE_ASPECT = 0.75  # a face box's width over its height
YUNET_FACE_HEIGHT = 0.17  # m; its boxes are 0.16 on AV16.3 and up to 0.19 on sharp, frontal faces
BODY_SIZE = np.array([0.6, 1.7])  # m, width and height of the box of someone standing
MOUTH_BELOW_CROWN = 0.19  # m

PIXEL_DEVIATION = 2.0  # pixels: the error that is left however small the face
MOUTH_DEVIATION = 0.003  # m across the view, for a face in plain sight
# The next two were set on two people in one AV16.3 recording.
DOUBT_DEVIATION = 0.09  # m more for each unit by which YuNet's score falls short of 1
DOUBT_SCALE_DEVIATION = 0.4  # relative, likewise
BODY_DEVIATION = np.array([0.09, 0.06])  # m in u and v, for a mouth guessed from a body
CUT_DEVIATION = np.array([0.09, 0.3])  # m, likewise, if the head may be above the image
FACE_SCALE_DEVIATION = 0.12  # relative: faces differ by 7 %, and boxes jitter by as much or more
BODY_SCALE_DEVIATION = 0.3  # relative: people sit, stretch and stand behind tables
SAME_PERSON = 0.45  # m, from where a body's mouth should be to a face that belongs to it


def sensible(pixels: Array) -> Array:
    """Which rows hold only numbers that could be pixels."""
    return np.asarray((np.abs(pixels) < 2 * limits.MAX_IMAGE_SIDE).all(axis=1))


@dataclass(frozen=True, eq=False)
class People:
    """``n`` people in the pixels of one image.

    Attributes:
        mouths: (n, 2) of u and v.
        deviations: (n, 2), the standard deviations of those.
        scales: (n,) pixels per metre at the person, NaN if unknown.
        scale_deviations: (n,) relative.
        scores: (n,) in (0, 1], NaN if the detector gave none.
        bodies: (n, 4) of left, top, width and height, NaN where only a face was found.
    """

    mouths: Array
    deviations: Array
    scales: Array
    scale_deviations: Array
    scores: Array
    bodies: Array

    @classmethod
    def from_faces(
        cls, mouths: Array, sizes: Array, true_height: float, scores: Array | None = None
    ) -> People:
        """Faces of ``sizes`` (n, 2), with YuNet's ``scores`` or, from other detectors, none.

        YuNet's score falls as a head turns away, and its errors grow: on AV16.3 the mouth is off
        by 1 cm at a score of 0.9 and by 5 cm at 0.5. The height of a box gives the scale, as its
        width shrinks in profile.
        """
        count = len(mouths)
        sizes = np.where((sizes >= 1) & (sizes <= limits.MAX_IMAGE_SIDE), sizes, np.nan)
        heights = np.where(np.isnan(sizes[:, 1]), sizes[:, 0] / FACE_ASPECT, sizes[:, 1])
        scales = heights / true_height
        doubt = np.zeros(count) if scores is None else 1 - scores
        across = (MOUTH_DEVIATION + DOUBT_DEVIATION * doubt) * np.nan_to_num(scales)
        return cls(
            mouths,
            np.hypot(PIXEL_DEVIATION, np.column_stack([across, across])),
            scales,
            np.hypot(FACE_SCALE_DEVIATION, DOUBT_SCALE_DEVIATION * doubt),
            np.full(count, np.nan) if scores is None else scores,
            np.full((count, 4), np.nan),
        )

    @classmethod
    def from_bodies(cls, boxes: Array, scores: Array | None = None) -> People:
        """People from the boxes of whole bodies.

        A box that is cut short is too small, so the larger of its two scales is believed.

        One that reaches the top of the image may have lost its head, and any amount with it.
        """
        scores = np.full(len(boxes), np.nan) if scores is None else scores
        valid = sensible(boxes) & (boxes[:, 2:] >= 1).all(axis=1)
        boxes, scores = boxes[valid], scores[valid]
        scales = (boxes[:, 2:] / BODY_SIZE).max(axis=1)
        cut = boxes[:, 1:2] <= PIXEL_DEVIATION
        return cls(
            boxes[:, :2] + np.column_stack([boxes[:, 2] / 2, MOUTH_BELOW_CROWN * scales]),
            np.hypot(
                PIXEL_DEVIATION, scales[:, None] * np.where(cut, CUT_DEVIATION, BODY_DEVIATION)
            ),
            scales,
            np.full(len(boxes), BODY_SCALE_DEVIATION),
            scores,
            boxes,
        )

    def __len__(self) -> int:
        return len(self.mouths)

    def __getitem__(self, chosen: Array | slice) -> People:
        return People(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __add__(self, other: People) -> People:
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return People(*(np.concatenate(pair) for pair in pairs))

    def with_bodies(self, bodies: People) -> People:
        """These faces, each with its body, and then the bodies that show no face."""
        offsets = self.mouths[:, None] - bodies.mouths
        apart = np.minimum(np.linalg.norm(offsets, axis=2) / bodies.scales, SAME_PERSON)
        faces, owners = linear_sum_assignment(apart)
        near = apart[faces, owners] < SAME_PERSON
        faces, owners = faces[near], owners[near]
        boxes, scores = self.bodies.copy(), self.scores.copy()
        boxes[faces] = bodies.bodies[owners]
        scores[faces] = np.maximum(scores[faces], bodies.scores[owners])
        faceless = np.setdiff1d(np.arange(len(bodies)), owners)
        return replace(self, bodies=boxes, scores=scores) + bodies[faceless]

    def directions(self, camera: CameraModel, roll: float = 0.0) -> tuple[Array, Array]:
        """Azimuth, elevation and range (n, 3) of the mouths, and their covariances (n, 3, 3).

        The lens is linearized at each mouth. Something upright of height H at range r and
        elevation e spans H cos(e) / r radians of elevation, which gives r from the scale;
        for that the camera's ``roll`` is undone.
        A mouth past the lens's rim has no direction, and is NaN.
        """
        pixels = self.mouths[:, None] + np.array([[0, 0], [1, 0], [0, 1]])
        rays = camera.rays(pixels)
        rays[~camera.within_rim(pixels).all(axis=1)] = np.nan
        angles, jacobians = _linearized(rays)
        level, slopes = angles, jacobians
        if roll:
            level, slopes = _linearized(Pose.from_rpy(rpy=(roll, 0, 0)).to_parent(rays))
        upright = np.linalg.norm(slopes @ [np.sin(roll), np.cos(roll)], axis=1)
        ranges = np.cos(level[:, 1]) / (upright * self.scales)
        roots = jacobians * self.deviations[:, None]
        covariances = np.zeros((len(self), 3, 3))
        covariances[:, :2, :2] = roots @ roots.transpose(0, 2, 1)
        covariances[:, 2, 2] = np.nan_to_num((self.scale_deviations * ranges) ** 2, nan=1.0)
        return np.column_stack([angles, ranges]), covariances


def _linearized(rays: Array) -> tuple[Array, Array]:
    """Angles (n, 2) and radians per pixel (n, 2, 2), from rays (n, 3, 3) at and beside a pixel."""
    angles = spherical(rays)[..., :2]
    return angles[:, 0], (angles[:, 1:] - angles[:, :1]).transpose(0, 2, 1)
