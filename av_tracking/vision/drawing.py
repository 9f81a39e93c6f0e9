"""People drawn onto their image."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Track
from av_tracking.vision.captions import colour_of, name_of
from av_tracking.vision.people import People

UNTRACKED = (220, 220, 220)
FACE_CENTRE = np.array([0, -0.045])  # m from the mouth, upright
FACE_SIZE = np.array([0.14, 0.17])  # m
UNKNOWN_SCALE = 0.25  # of the image's width for each metre, where a face has no size
REACH = 0.4  # m across the view, within which a track is a face's
FONT = cv2.FONT_HERSHEY_SIMPLEX

Bgr = tuple[int, ...]


def owners(people: People, tracks: Sequence[Track], pixels: Array, width: int) -> dict[int, Track]:
    """The track of each person that has one, given the tracks' ``pixels`` (n, 2) or NaN."""
    apart = (
        np.linalg.norm(people.mouths[:, None] - pixels, axis=2) / _scales(people, width)[:, None]
    )
    apart = np.fmin(apart, REACH)
    pairs = zip(*linear_sum_assignment(apart), strict=True)
    return {person: tracks[track] for person, track in pairs if apart[person, track] < REACH}


def draw(
    people: People, tracks: dict[int, Track], canvas: Array, zoom: float, rotation: Array
) -> None:
    """Mark people on a canvas ``zoom`` times the size of their image, and caption their ``tracks``.

    ``rotation`` (2, 2) would turn the image upright.
    """
    pen = 1 + canvas.shape[1] // 800
    scales = zoom * _scales(people, canvas.shape[1] / zoom)
    captions: list[Array] = []
    for index, (mouth, scale) in enumerate(zip(zoom * people.mouths, scales, strict=True)):
        track = tracks.get(index)
        colour = tuple(round(255 * part) for part in colour_of(track)[::-1]) if track else UNTRACKED
        size = scale * FACE_SIZE @ np.abs(rotation)
        face = np.append(mouth + scale * FACE_CENTRE @ rotation - size / 2, size)
        weight = pen * (1 if track is None else 3 if track.speaking else 2)
        for box, thickness in ((face, weight), (zoom * people.bodies[index], pen)):
            if np.isfinite(box).all():
                cv2.rectangle(canvas, box.round().astype(int).tolist(), colour, thickness)
        cv2.circle(canvas, mouth.round().astype(int).tolist(), 2 * pen, colour, cv2.FILLED)
        if track:
            captions.append(_caption(canvas, track, colour, face, captions))


def _scales(people: People, width: float) -> Array:
    return np.nan_to_num(people.scales, nan=UNKNOWN_SCALE * width)


def _caption(canvas: Array, track: Track, colour: Bgr, face: Array, taken: list[Array]) -> Array:
    """On a plate above the face and the ``taken`` boxes, bright during speech; return its box."""
    text = name_of(track) + " speaks" * track.speaking
    size = max(canvas.shape[1] / 1100, 0.4)
    pen = max(round(1.5 * size), 1)
    (width, height), margin = cv2.getTextSize(text, FONT, size, pen)
    plate = np.array([width, height]) + 2 * margin
    corner = np.array([face[0] + (face[2] - plate[0]) / 2, face[1] - plate[1] - margin])
    for other in sorted(taken, key=lambda box: -box[1]):
        if (corner < other[:2] + other[2:]).all() and (other[:2] < corner + plate).all():
            corner[1] = other[1] - plate[1] - 1
    corner = np.clip(corner, 0, np.maximum(canvas.shape[1::-1] - plate, 0)).round().astype(int)
    ground, ink = (colour, (0, 0, 0)) if track.speaking else ((30, 30, 30), colour)
    box = np.append(corner, plate)
    cv2.rectangle(canvas, box.tolist(), ground, cv2.FILLED)
    start = np.add(corner, (margin, margin + height - 1)).tolist()
    cv2.putText(canvas, text, start, FONT, size, ink, pen, cv2.LINE_AA)
    return box
