"""Which of the layouts that YOLO detectors are exported in a network's output has."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from av_tracking.model.geometry import Array

# Pixels between the cells of each grid, in the usual, tiny, P2 and P6 models.
_STRIDES = ((8, 16, 32), (16, 32), (4, 8, 16, 32), (8, 16, 32, 64))
_ANCHORS = 3  # candidates in each cell, where there is an objectness


class YoloLayout(Enum):
    ANCHOR_FREE = "(1, 4 + classes, n)"  # v8 and v11
    ANCHORED = "(1, n, 5 + classes)"  # v5 and v7
    END_TO_END = "(1, n, 6)"  # v10

    def decode(self, output: Array) -> tuple[Array, Array]:
        """Boxes (n, 4) of left, top, width and height, and the score (n,) of each as a person."""
        rows = output[0].T if self is YoloLayout.ANCHOR_FREE else output[0]
        if self is YoloLayout.END_TO_END:
            boxes = np.hstack([rows[:, :2], rows[:, 2:4] - rows[:, :2]])
            return boxes, rows[:, 4] * (rows[:, 5] == 0)
        boxes = np.hstack([rows[:, :2] - rows[:, 2:4] / 2, rows[:, 2:4]])
        return boxes, rows[:, 4] * (rows[:, 5] if self is YoloLayout.ANCHORED else 1)


def layout_of(output: Array, size: Sequence[int]) -> YoloLayout | None:
    """By the answer to a blank image of ``size``; None if it is none of ours.

    The number of candidates tells most look-alikes apart: YOLOX and a transposed v8 have the shape
    of v5, but one candidate in each cell.
    """
    if output.ndim != 3 or len(output) != 1:
        return None
    cells = {sum(-(-size[0] // s) * -(-size[1] // s) for s in strides) for strides in _STRIDES}
    anchored = {_ANCHORS * count for count in cells}
    rows = output[0]
    count, width = rows.shape
    if width == 6 and count not in cells | anchored and (rows[:, 5] % 1 == 0).all():
        return YoloLayout.END_TO_END if _probabilities(rows[:, 4]) else None
    if 5 <= count < width and width not in anchored:
        layout, rows = YoloLayout.ANCHOR_FREE, rows.T[:, :5]  # masks or key points may follow
    elif 6 <= width < count and count not in cells:
        layout, rows = YoloLayout.ANCHORED, rows[:, :6]
    else:
        return None
    in_pixels = not 0 < np.abs(rows[:, :4]).max() <= 2  # and not in shares of the image
    return layout if in_pixels and _probabilities(rows[:, 4:]) else None


def _probabilities(values: Array) -> bool:
    return bool((np.abs(values - 0.5) < 0.51).all())  # half precision may round past the ends
