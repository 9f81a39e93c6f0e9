"""Looks for faces in the whole image now and then, and otherwise near known faces and motion."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.vision.networks import YUNET_STRIDES, Faces, YuNet, scaled_by

# With these, two AV16.3 cameras gave 98 % of the faces that whole searches find.
MEMORY = 1.0  # seconds for which a face that is gone is looked for, as a head may turn back
REACH = 1.2  # face heights around a face's middle: half for itself, and the rest for its motion
MIDDLE = 0.25  # face heights above the mouth
PATCH = 8  # pixels across the patches whose brightness is compared from image to image
CHANGE = 10  # grey levels; noise and compression change a patch's mean by less
HEAD = 0.6  # of the width of what moves, down to which its head may reach from its top
LEAST_HEAD = 48  # pixels that are searched below the top of even a narrow thing
SHOULDERS = 2.0  # face heights from a mouth to either side of its body
COSTLY = 0.7  # share of the image, from which its crops are no cheaper than all of it


class _Crop(NamedTuple):
    """In pixels of the scaled image."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, left: float, top: float, right: float, bottom: float) -> "_Crop":
        """On the network's grid, so that a face in it is seen as it is in the whole image."""
        cell = YUNET_STRIDES[-1]
        starts = (max(math.floor(at / cell), 0) * cell for at in (left, top))
        return cls(*starts, *(math.ceil(at / cell) * cell for at in (right, bottom)))

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)

    def within(self, width: int, height: int) -> "_Crop":
        return self._replace(right=min(self.right, width), bottom=min(self.bottom, height))

    def overlaps(self, other: "_Crop") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def joined(self, other: "_Crop") -> "_Crop":
        return _Crop(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


class _KnownFace(NamedTuple):
    """Where a face's mouth last was and how high the face, in pixels of the scaled image."""

    u: float
    v: float
    height: float
    time: float

    @property
    def crop(self) -> _Crop:
        middle, reach = self.v - MIDDLE * self.height, REACH * self.height
        return _Crop.around(self.u - reach, middle - reach, self.u + reach, middle + reach)

    def is_above(self, crop: _Crop) -> bool:
        """Whether what moves there is the body of this face."""
        aside = abs((crop.left + crop.right) / 2 - self.u)
        return crop.top > self.v and aside < SHOULDERS * self.height

    def is_among(self, known: list["_KnownFace"]) -> bool:
        return any(math.dist(self[:2], other[:2]) < REACH * self.height for other in known)


class FaceSearch:
    """Finds the faces in one camera's images, which come in order.

    Between whole searches it looks around the known faces, and at the top of whatever moves.
    An image in which a face has left its crop is searched whole after all.
    """

    def __init__(self, network: YuNet) -> None:
        self._network = network
        self._seen: list[_KnownFace] = []  # in the last image
        self._gone: list[_KnownFace] = []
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
        known, self._seen = self._seen + self._gone, _as_known(faces, time)
        self._gone = [
            face
            for face in known
            if 0 <= time - face.time < MEMORY and not face.is_among(self._seen)
        ]
        return faces.unscaled(scale)

    def _nearby(self, scaled: Array, before: Array, time: float, threshold: float) -> Faces | None:
        """The faces in the crops, unless the whole image must be searched."""
        height, width, _ = scaled.shape
        crops = [face.crop for face in self._seen + self._gone]
        heads = _heads(cv2.absdiff(self._patches, before) > CHANGE)
        crops += [each for each in heads if not any(face.is_above(each) for face in self._seen)]
        crops = _disjoint(crop.within(width, height) for crop in crops)
        if sum(crop.area for crop in crops) > COSTLY * width * height:
            return None
        parts = [Faces(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))]
        for left, top, right, bottom in crops:
            found = self._network.detect(scaled[top:bottom, left:right], threshold)
            parts.append(found._replace(mouths=np.add(found.mouths, (left, top))))
        faces = Faces(*map(np.concatenate, zip(*parts, strict=True)))
        known = _as_known(faces, time)
        return faces if all(face.is_among(known) for face in self._seen) else None


def _as_known(faces: Faces, time: float) -> list[_KnownFace]:
    pairs = zip(faces.mouths.tolist(), faces.sizes[:, 1].tolist(), strict=True)
    return [_KnownFace(u, v, height, time) for (u, v), height in pairs]


def _patches(pixels: Array) -> Array:
    grey = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
    return cv2.blur(grey, (PATCH, PATCH), anchor=(0, 0))[::PATCH, ::PATCH].copy()


def _heads(changed: Array) -> list[_Crop]:
    """The top of each region of changed patches. Of an even colour only the outline changes."""
    regions = cv2.dilate(changed.view(np.uint8), np.ones((3, 3), np.uint8))
    boxes = PATCH * cv2.connectedComponentsWithStats(regions)[2][1:, :4]
    return [
        _Crop.around(left, top, left + width, top + min(max(HEAD * width, LEAST_HEAD), height))
        for left, top, width, height in boxes.tolist()
    ]


def _disjoint(crops: Iterable[_Crop]) -> list[_Crop]:
    """Crops that overlap become one, so that no face is found twice."""
    done: list[_Crop] = []
    for crop in (each for each in crops if each.right > each.left and each.bottom > each.top):
        while other := next(filter(crop.overlaps, done), None):
            done.remove(other)
            crop = crop.joined(other)
        done.append(crop)
    return done
