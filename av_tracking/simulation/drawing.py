"""Frames of a room with drawn people, whose faces a real detector finds."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from av_tracking.model.geometry import Array, Pose
from av_tracking.simulation.bodies import SHOULDERS, TRUNK_RADIUS
from av_tracking.simulation.room import Room
from av_tracking.vision.camera import CameraModel

HEAD_SCALE = 1000  # pixels a metre in the picture of a head
HEAD_SHAPE = (320, 240)  # its rows and columns
HEAD_MOUTH = np.array([120, 220])  # its mouth pixel
BACKDROP_WIDTH = 640  # pixels at which the walls are traced
SUBPIXEL_BITS = 4

# Skin, hair and shirt, in blue, green and red.
_APPEARANCES = np.array(
    [
        [(150, 180, 225), (40, 60, 95), (140, 140, 140)],
        [(160, 185, 230), (30, 45, 70), (160, 105, 45)],
        [(85, 118, 165), (15, 15, 15), (50, 130, 215)],
        [(120, 155, 205), (20, 20, 25), (80, 140, 70)],
        [(165, 190, 232), (45, 85, 125), (70, 65, 170)],
    ],
    dtype=float,
)
_TROUSERS = (75, 60, 50)
# The two walls across x, the two across y, the floor and the ceiling.
_WALLS = np.array(
    [
        (205, 212, 216),
        (205, 212, 216),
        (186, 194, 200),
        (186, 194, 200),
        (120, 145, 170),
        (236,) * 3,
    ],
    dtype=np.uint8,
)


@dataclass(frozen=True, eq=False)
class Cutout:
    """A flat, upright person who faces the camera unless ``turned`` away."""

    mouth: Array
    appearance: int
    turned: bool = False
    has_body: bool = True


def upright(points: Array, mouth: Array, pose: Pose) -> Array:
    """Points (..., 2) in metres right of and above a figure's mouth, in the camera's axes."""
    x, y, _ = mouth - pose.translation
    bearing = np.arctan2(y, x)
    return pose.to_child(mouth + points @ [[np.sin(bearing), -np.cos(bearing), 0], [0, 0, 1]])


class Painter:
    def __init__(self, room: Room, model: CameraModel) -> None:
        self._room, self._model = room, model
        width, height = model.calibration.size
        coarse = (BACKDROP_WIDTH, max(1, BACKDROP_WIDTH * height // width))
        pixels = np.indices(coarse).T.astype(float)
        self._rays = model.resized(coarse).rays(pixels).astype(np.float32)
        self._view, self._backdrop = np.empty(0), np.empty(0)

    def paint(self, pose: Pose, figures: list[Cutout]) -> Array:
        """The frame (height, width, 3) from ``pose``, painted from far to near."""
        view = np.append(pose.rotation, pose.translation)
        if not np.array_equal(view, self._view):
            self._view, self._backdrop = view, self._walls(pose)
        frame = self._backdrop.copy()
        for figure in sorted(figures, key=lambda f: -np.linalg.norm(f.mouth - pose.translation)):
            if figure.has_body:
                self._paint_body(frame, pose, figure)
            self._paint_head(frame, pose, figure)
        return frame

    def _walls(self, pose: Pose) -> Array:
        rays, walls = self._rays @ pose.rotation.T, self._room.walls
        gaps = np.where(rays > 0, walls.max - pose.translation, pose.translation - walls.min)
        axis = (np.abs(rays) / (gaps + 1e-6)).argmax(axis=-1)
        ahead = np.take_along_axis(rays, axis[..., None], axis=-1)[..., 0] > 0
        return cv2.resize(_WALLS[2 * axis + ahead], self._model.calibration.size)

    def _paint_body(self, frame: Array, pose: Pose, figure: Cutout) -> None:
        floor = self._room.walls.min[2] - figure.mouth[2]
        hips, wide, top = floor / 2, TRUNK_RADIUS, SHOULDERS
        # The right halves of the outlines, in metres from the mouth
        legs = [(0, hips), (0.15, hips), (0.14, floor), (0.04, floor), (0, 1.2 * hips)]
        shirt = [(0, top + 0.03), (0.05, top + 0.05), (0.17, top + 0.01), (wide, top - 0.04)]
        shirt += [(0.24, hips + 0.04), (0.18, hips + 0.04), (0.15, top - 0.18), (0.16, hips)]
        for half, colour in (
            (legs, _TROUSERS),
            (shirt, _APPEARANCES[figure.appearance % len(_APPEARANCES), 2]),
        ):
            outline = np.vstack([half, np.multiply(half, [-1, 1])[::-1]])
            pixels = self._model.project(upright(outline, figure.mouth, pose))
            if (np.abs(pixels) < 10 * max(frame.shape)).all():
                corners = np.rint(pixels * 2**SUBPIXEL_BITS).astype(np.int32)
                cv2.fillPoly(frame, [corners], tuple(colour), cv2.LINE_AA, SUBPIXEL_BITS)

    def _paint_head(self, frame: Array, pose: Pose, figure: Cutout) -> None:
        steps = np.array([[0, 0], [1, 0], [0, -1]]) / HEAD_SCALE
        mouth, right, down = self._model.project(upright(steps, figure.mouth, pose))
        stretch = np.column_stack([right - mouth, down - mouth])
        reach = np.abs(stretch) @ HEAD_MOUTH
        if not np.isfinite(reach).all():
            return
        low, high = np.clip([mouth - reach, mouth + reach + 2], 0, frame.shape[1::-1]).astype(int)
        if (low >= high).any():
            return
        head = _head(figure.appearance % len(_APPEARANCES), figure.turned)
        # Shrink by averaging first, as the warp alone would alias.
        shrink = int(np.clip(0.7 / np.abs(stretch).max(), 1, 40))
        head = cv2.resize(head, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        shift = mouth - low - stretch @ (HEAD_MOUTH - (shrink - 1) / 2)
        patch = cv2.warpAffine(head, np.column_stack([stretch * shrink, shift]), tuple(high - low))
        region = frame[low[1] : high[1], low[0] : high[0]]
        region[:] = np.minimum(patch[..., :3] + (1 - patch[..., 3:] / 255) * region, 255)


@cache
def _head(appearance: int, turned: bool) -> Array:
    """A head made of ellipses, in premultiplied blue, green, red and alpha."""
    picture = np.zeros((*HEAD_SHAPE, 4), np.uint8)
    skin, hair, _ = _APPEARANCES[appearance]

    def oval(right: int, up: int, width: int, height: int, colour: Array) -> None:
        """Millimetres from the mouth and half-axes; drawn on both sides of the face."""
        for side in (-right, right):
            centre = np.add(HEAD_MOUTH, (side, -up)).tolist()
            cv2.ellipse(picture, centre, (width, height), 0, 0, 360, (*colour, 255), cv2.FILLED)

    oval(0, -50, 42, 48, skin * 0.75)  # neck
    oval(0, 90, 88, 100, hair)
    if not turned:
        oval(75, 55, 12, 25, skin * 0.85)  # ears
        oval(0, 52, 74, 105, skin * 0.88)
        oval(0, 57, 62, 95, skin)
        oval(0, 158, 62, 22, hair)  # fringe
        oval(32, 68, 21, 13, skin * 0.75)  # eyes
        oval(32, 66, 14, 6, np.full(3, 225.0))
        oval(32, 66, 7, 7, np.full(3, 28.0))
        oval(32, 88, 20, 4, hair)  # brows
        oval(0, 26, 18, 8, skin * 0.7)  # nose
        oval(0, 43, 8, 20, skin * 1.08)
        oval(0, -3, 26, 9, skin * [0.6, 0.52, 0.8])  # lips
        oval(0, -3, 25, 2, skin * 0.3)
    return cv2.GaussianBlur(picture, (0, 0), 2)
