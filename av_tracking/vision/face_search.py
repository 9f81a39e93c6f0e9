"""Where faces are looked for: now and then everywhere, and else where one was or may have come."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.vision.networks import YUNET_STRIDES, Faces, YuNet, scaled_by

MEMORY = 1.0  # seconds for which a face that is gone is looked for, as a head may turn back
REACH = 1.2  # face heights around a face's middle: half for itself, and the rest for its motion
MIDDLE = 0.25  # face heights above the mouth
PATCH = 8  # pixels across the patches whose brightness is compared from image to image
CHANGE = 10  # grey levels; noise and compression change a patch's mean by less
HEAD = 0.6  # of the width of what moves, down to which its head may reach from its top
SHOULDERS = 2.0  # face heights from a mouth to either side of its body
COSTLY = 0.7  # share of the image, from which its windows are no cheaper than all of it


class _Window(NamedTuple):
    """In pixels of the scaled image."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, left: float, top: float, right: float, bottom: float) -> "_Window":
        """On the network's grid, so that a face in it is seen as it is in the whole image."""
        cell = YUNET_STRIDES[-1]
        starts = (max(math.floor(at / cell), 0) * cell for at in (left, top))
        return cls(*starts, *(math.ceil(at / cell) * cell for at in (right, bottom)))

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)

    def within(self, width: int, height: int) -> "_Window":
        return self._replace(right=min(self.right, width), bottom=min(self.bottom, height))

    def overlaps(self, other: "_Window") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def joined(self, other: "_Window") -> "_Window":
        return _Window(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


class _Place(NamedTuple):
    """Where a face's mouth last was and how high the face, in pixels of the scaled image."""

    u: float
    v: float
    height: float
    time: float

    @property
    def window(self) -> _Window:
        middle, reach = self.v - MIDDLE * self.height, REACH * self.height
        return _Window.around(self.u - reach, middle - reach, self.u + reach, middle + reach)

    def is_above(self, window: _Window) -> bool:
        """Whether what moves there is the body of this face."""
        aside = abs((window.left + window.right) / 2 - self.u)
        return window.top > self.v and aside < SHOULDERS * self.height

    def is_among(self, places: list["_Place"]) -> bool:
        return any(math.dist(self[:2], other[:2]) < REACH * self.height for other in places)


class FaceSearch:
    """Finds the faces in one camera's images, which come in order.

    Between whole searches it looks around the known faces, and at the top of whatever moves.
    An image in which a face has left its window is searched whole after all.
    """

    def __init__(self, network: YuNet) -> None:
        self._network = network
        self._seen: list[_Place] = []  # in the last image
        self._gone: list[_Place] = []
        self._patches = np.empty((0, 0), np.uint8)  # of the last image

    def find(self, pixels: Array, time: float, side: int, threshold: float, whole: bool) -> Faces:
        """The faces in ``pixels``, searched at ``side`` pixels across; all of them if ``whole``."""
        scaled, scale = scaled_by(pixels, side / max(pixels.shape[:2]))
        before, self._patches = self._patches, _patches(scaled)
        if before.shape != self._patches.shape:
            self._seen, self._gone, whole = [], [], True
        faces = None if whole else self._nearby(scaled, before, time, threshold)
        if faces is None:
            faces = self._network.detect(scaled, threshold)
        known, self._seen = self._seen + self._gone, _places(faces, time)
        self._gone = [
            place
            for place in known
            if 0 <= time - place.time < MEMORY and not place.is_among(self._seen)
        ]
        return faces.unscaled(scale)

    def _nearby(self, scaled: Array, before: Array, time: float, threshold: float) -> Faces | None:
        """The faces in the windows, unless the whole image must be searched."""
        height, width, _ = scaled.shape
        windows = [place.window for place in self._seen + self._gone]
        heads = _heads(cv2.absdiff(self._patches, before) > CHANGE)
        windows += [each for each in heads if not any(p.is_above(each) for p in self._seen)]
        windows = _disjoint(window.within(width, height) for window in windows)
        if sum(window.area for window in windows) > COSTLY * width * height:
            return None
        parts = [Faces(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))]
        for left, top, right, bottom in windows:
            found = self._network.detect(scaled[top:bottom, left:right], threshold)
            parts.append(found._replace(mouths=np.add(found.mouths, (left, top))))
        faces = Faces(*map(np.concatenate, zip(*parts, strict=True)))
        places = _places(faces, time)
        return faces if all(place.is_among(places) for place in self._seen) else None


def _places(faces: Faces, time: float) -> list[_Place]:
    pairs = zip(faces.mouths.tolist(), faces.sizes[:, 1].tolist(), strict=True)
    return [_Place(u, v, height, time) for (u, v), height in pairs]


def _patches(pixels: Array) -> Array:
    grey = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
    return cv2.blur(grey, (PATCH, PATCH))[PATCH // 2 :: PATCH, PATCH // 2 :: PATCH].copy()


def _heads(changed: Array) -> list[_Window]:
    """The top of each region of changed patches. Of an even colour only the outline changes."""
    regions = cv2.dilate(changed.view(np.uint8), np.ones((3, 3), np.uint8))
    boxes = PATCH * cv2.connectedComponentsWithStats(regions)[2][1:, :4]
    return [
        _Window.around(left, top, left + width, top + min(max(HEAD * width, 6 * PATCH), height))
        for left, top, width, height in boxes.tolist()
    ]


def _disjoint(windows: Iterable[_Window]) -> list[_Window]:
    """Windows that overlap become one, so that no face is found twice."""
    done: list[_Window] = []
    for window in (each for each in windows if each.right > each.left and each.bottom > each.top):
        while other := next(filter(window.overlaps, done), None):
            done.remove(other)
            window = window.joined(other)
        done.append(window)
    return done
