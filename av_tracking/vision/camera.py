"""Between a camera's pixels and directions, with the lens models of ROS and OpenCV."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np

from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import BODY_IN_OPTICAL, Array, spherical
from av_tracking.model.readings import Calibration
from av_tracking.model.scans import FieldOfView

_MODELS = ("plumb_bob", "rational_polynomial", "equidistant")
# OpenCV's default of five iterations leaves errors of several pixels in a wide lens's corners.
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-9)


class CameraModel:
    """A calibrated camera whose body axes are x forward, y left and z up.

    Pixels are those of the raw, distorted image: u to the right and v down, with (0, 0) at the
    centre of the top left one.
    """

    def __init__(self, calibration: Calibration) -> None:
        matrix, model = calibration.matrix, calibration.model or "plumb_bob"
        if model not in _MODELS:
            raise unknown("distortion model", model, _MODELS)
        numbers = np.append(matrix, calibration.distortion)
        if (
            not np.isfinite(numbers).all()
            or min(matrix[0, 0], matrix[1, 1], *calibration.size) <= 0
        ):
            raise InputError(
                f"a calibration of size {list(calibration.size)}, fx {matrix[0, 0]:g} and fy "
                f"{matrix[1, 1]:g} describes no camera; give finite numbers, these four positive"
            )
        self.calibration = calibration
        self._fisheye = model == "equidistant"
        length = 4 if self._fisheye else 14  # the most that OpenCV takes
        self._distortion = np.append(calibration.distortion, np.zeros(length))[:length]

    @classmethod
    def from_field_of_view(cls, size: tuple[int, int], angle: float) -> CameraModel:
        """An ideal pinhole whose image is ``angle`` radians wide."""
        focal = size[0] / 2 / np.tan(angle / 2)
        matrix = [[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]]
        return cls(Calibration(size, np.array(matrix)))

    def resized(self, size: tuple[int, int]) -> CameraModel:
        """The same camera, its image scaled to fill ``size`` and cropped about the centre."""
        scale = np.divide(size, self.calibration.size).max()
        u, v = (np.subtract(size, 1) - scale * np.subtract(self.calibration.size, 1)) / 2
        scaling = np.array([[scale, 0, u], [0, scale, v], [0, 0, 1]])
        matrix = scaling @ self.calibration.matrix
        return CameraModel(replace(self.calibration, size=size, matrix=matrix))

    def project(self, points: Array) -> Array:
        """Pixels (..., 2) of points (..., 3); NaN behind the camera or past the lens's reach."""
        optical = BODY_IN_OPTICAL.to_parent(np.asarray(points, dtype=float))
        seen = np.hypot(optical[..., 0], optical[..., 1]) < self._reach * optical[..., 2]
        distorted = np.full((*seen.shape, 2), np.nan)
        if seen.any():
            distorted[seen] = self._distort(optical[seen][:, :2] / optical[seen][:, 2:])
        matrix = self.calibration.matrix
        return distorted @ matrix[:2, :2].T + matrix[:2, 2]

    def rays(self, pixels: Array) -> Array:
        """Unit vectors (..., 3) through pixels (..., 2), or through the rim for those past it."""
        distorted = self._normalized(pixels)
        # Past the rim there is no inverse, and OpenCV's answer points to the opposite side.
        distorted /= np.maximum(np.linalg.norm(distorted, axis=-1, keepdims=True) / self._rim, 1)
        optical = np.ones((*distorted.shape[:-1], 3))
        if distorted.size:
            optical[..., :2] = self._undistort(distorted.reshape(-1, 1, 2)).reshape(distorted.shape)
        return BODY_IN_OPTICAL.to_child(optical / np.linalg.norm(optical, axis=-1, keepdims=True))

    def within_rim(self, pixels: Array) -> Array:
        """Which of the pixels (..., 2) the lens model gives a direction of their own."""
        return np.linalg.norm(self._normalized(pixels), axis=-1) < self._rim

    def contains(self, pixels: Array) -> Array:
        """Which of the pixels (..., 2) are in the image."""
        inside = (pixels >= -0.5) & (pixels <= np.subtract(self.calibration.size, 0.5))
        return np.asarray(inside.all(axis=-1))

    @cached_property
    def field_of_view(self) -> FieldOfView:
        """The mean angle of each edge of the image, which is curved in azimuth and elevation."""
        corners = np.array([[[0, 0], [0, 1], [0, 0], [1, 0]], [[1, 0], [1, 1], [0, 1], [1, 1]]])
        edges = np.linspace(corners[0], corners[1], 9) * self.calibration.size - 0.5
        top, bottom, left, right = spherical(self.rays(edges)).mean(axis=0).tolist()
        return FieldOfView((right[0], left[0]), (bottom[1], top[1]))

    @cached_property
    def _reach(self) -> float:
        """Tangent of the angle at which the polynomial folds the world back into the image."""
        tangents = np.tan(np.radians(np.arange(0, 90, 0.25)))
        radii = self._distort(np.column_stack([tangents, np.zeros_like(tangents)]))[:, 0]
        return float(tangents[np.argmax(np.diff(radii, append=-np.inf) <= 0)])

    @cached_property
    def _rim(self) -> float:
        """The radius, in focal lengths, at which the lens's reach appears in the image."""
        return float(self._distort(np.array([[self._reach, 0.0]]))[0, 0])

    def _normalized(self, pixels: Array) -> Array:
        matrix = self.calibration.matrix
        return (pixels - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T

    def _distort(self, ideal: Array) -> Array:
        """Points (n, 2) of the plane at unit depth, as the lens moves them."""
        if self._fisheye:
            moved = cv2.fisheye.distortPoints(ideal[:, None], np.eye(3), self._distortion)
        else:
            points, still = np.column_stack([ideal, np.ones(len(ideal))]), np.zeros(3)
            moved, _ = cv2.projectPoints(points, still, still, np.eye(3), self._distortion)
        return moved[:, 0]

    def _undistort(self, distorted: Array) -> Array:
        lens = (distorted, np.eye(3), self._distortion)
        if self._fisheye:
            return cv2.fisheye.undistortPoints(*lens, criteria=_CONVERGED)
        return cv2.undistortPointsIter(*lens, None, None, _CONVERGED)
