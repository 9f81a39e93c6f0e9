"""People drawn onto their image."""

import cv2
import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.vision.people import People

GREEN = (80, 220, 0)
FACE_BOX = np.array([-0.07, -0.13, 0.14, 0.17])  # m from the mouth: left, top, width, height
LABEL = 0.09  # m to the right of the mouth


def draw(people: People, canvas: Array, zoom: float) -> None:
    """Mark mouths, faces, bodies and scores on a canvas ``zoom`` times the size of their image."""
    pen = 1 + canvas.shape[1] // 800
    mouths, scales, bodies = zoom * people.mouths, zoom * people.scales, zoom * people.bodies
    faces = np.pad(mouths, [(0, 0), (0, 2)]) + np.outer(scales, FACE_BOX)
    for box in (*faces, *bodies):
        if np.isfinite(box).all():
            cv2.rectangle(canvas, box.round().astype(int).tolist(), GREEN, pen)
    for (u, v), scale, score in zip(mouths.tolist(), scales, people.scores, strict=True):
        cv2.circle(canvas, (round(u), round(v)), 2 * pen, GREEN, cv2.FILLED)
        if np.isfinite(score * scale):
            corner = round(u + LABEL * scale), round(v)
            cv2.putText(canvas, f"{score:.2f}", corner, cv2.FONT_HERSHEY_PLAIN, pen, GREEN, pen)
