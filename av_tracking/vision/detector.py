"""The person detector: images or ready detections in, scans of mouths out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.readings import CameraInfo, Detections, Image
from av_tracking.model.rig import Camera, Rig
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import IMAGE_FRAME, Track, TrackSet
from av_tracking.model.transforms import MissingTransformError, Mount, TransformBuffer
from av_tracking.vision.direction_lines import mouths_on_lines
from av_tracking.vision.drawing import draw, owners
from av_tracking.vision.face_search import FaceSearch
from av_tracking.vision.lens import Lens
from av_tracking.vision.networks import Ssd, Yolo, YuNet
from av_tracking.vision.people import YUNET_FACE_HEIGHT, People, sensible
from av_tracking.vision.settings import PersonDetectorSettings
from av_tracking.vision.upright import Upright, roll_of

CALIBRATION_PATIENCE = 2.0  # seconds of images for which a first CameraInfo is awaited
STAMP_ROUNDING = 1e-3  # seconds; a stamp this close before a slot's start belongs to that slot
FRESH = 0.5  # seconds for which people's boxes serve to place a sound
STALE = 1.5  # seconds between tracks and an image, past which they do not name its faces
SMALLEST_FACE = 10  # pixels high, as a detector sees it
NEAREST, FARTHEST = 0.2, 12.0  # m
OUTSIDE = 0.1  # of the image's size: how far past its edge the mouth of a cut face can be


@dataclass(frozen=True)
class Reliability:
    detection_probability: float
    clutter_rate: float  # false people in each image


FACES = Reliability(0.8, 0.1)  # YuNet loses heads that turn away
FACES_AND_BODIES = Reliability(0.9, 0.2)
READY = Reliability(0.9, 0.5)  # of an unknown detector, so wary of false alarms


@dataclass(frozen=True)
class DetectedFrame:
    """What one image of ``size`` showed."""

    time: float
    mount: Mount
    size: tuple[int, int]
    people: People
    roll: float


class PersonDetector(Stage[PersonDetectorSettings, Image | Detections | CameraInfo | Scan, Scan]):
    """Mouths as directions with a range from their size, or in image-plane mode as pixels.

    In that mode it also takes audio scans, and returns them as pixels under the sensor name
    ``array@camera``. ``transforms`` places the sensors that the rig does not.
    """

    def __init__(
        self,
        rig: Rig,
        camera: Camera,
        settings: PersonDetectorSettings,
        transforms: TransformBuffer | None = None,
    ) -> None:
        super().__init__(settings)
        self._rig, self._camera = rig, camera
        self._transforms = transforms or TransformBuffer()
        self._lens = Lens(camera, settings.field_of_view, self.health)
        # Someone who brings ready detections needs no face model, so ours is loaded on first use.
        self._faces = FaceSearch(YuNet(settings.face_model)) if settings.face_model else None
        self._bodies: Ssd | Yolo | None = None
        if settings.person_model:
            self._bodies = Ssd() if settings.person_model == "ssd" else Yolo(settings.person_model)
        self._first_time: float | None = None
        self._latest: DetectedFrame | None = None

    def wants(self, time: float) -> bool:
        """Whether an image with this stamp would be searched; if not, it need not be decoded.

        The clock is cut into slots of 1 / rate, and the first image in each is taken. The choice
        depends neither on the machine's speed nor on when the stage started.
        """
        return self._opens_slot(time, self.settings.rate)

    def process(self, item: Image | Detections | CameraInfo | Scan) -> list[Scan]:
        if isinstance(item, CameraInfo):
            self._lens.update(item.calibration)
            return []
        if isinstance(item, Scan):
            return self._hear(item)
        if (isinstance(item, Image) and not self.wants(item.time)) or self._awaits_info(item):
            return []
        size = self._size(item)
        field_of_view = self._field_of_view(item, size)
        mount = self._rig.mount(self._camera, item.frame)
        upright = Upright(size, self._roll(mount, item.time))
        people, reliability = (
            self._search(item, upright) if isinstance(item, Image) else self._adopt(item, upright)
        )
        people = self._plausible(upright.to_raw(people), size)
        self._latest = DetectedFrame(item.time, mount, size, people, upright.roll)
        return [self._scan(self._latest, field_of_view, reliability)]

    def flush(self) -> list[Scan]:
        if self._latest is None and self._first_time is not None and self._lens.undescribed:
            self.health.warn(
                f"{self._camera} was not used, as no CameraInfo came; put intrinsics in the rig"
            )
        return []

    def annotate(self, pixels: Array, tracks: TrackSet | None = None) -> Array:
        """A copy of an image with the latest people drawn, and named after their ``tracks``."""
        canvas, seen = pixels.copy(), self._latest
        if seen is not None:
            named = self._owners(seen, tracks) if tracks and tracks.tracks else {}
            rotation = Upright(seen.size, seen.roll).rotation
            draw(seen.people, named, canvas, pixels.shape[1] / seen.size[0], rotation)
        return canvas

    def _owners(self, seen: DetectedFrame, tracks: TrackSet) -> dict[int, Track]:
        elapsed = seen.time - tracks.time
        if abs(elapsed) > STALE:
            return {}
        places = np.array([track.position + elapsed * track.velocity for track in tracks.tracks])
        if tracks.frame != IMAGE_FRAME:
            try:
                camera = self._transforms.locate(seen.mount, tracks.frame, tracks.time)
                places = self._lens.model(seen.size).project(camera.to_child(places))
            except InputError:  # the tracker names what is missing
                return {}
        return owners(seen.people, tracks.tracks, places[:, :2], seen.size[0])

    def _roll(self, mount: Mount, time: float) -> float:
        try:
            return roll_of(self._transforms.locate(mount, self._rig.frame, time))
        except MissingTransformError:  # the image is often newer than TF
            return self._latest.roll if self._latest else 0.0

    def _opens_slot(self, time: float, rate: float) -> bool:
        """Whether no image has been searched in this stamp's slot of 1 / rate."""
        if self._latest is None:
            return True
        now, before = (math.floor((at + STAMP_ROUNDING) * rate) for at in (time, self._latest.time))
        return now != before

    def _awaits_info(self, item: Image | Detections) -> bool:
        """A driver's first CameraInfo may follow its first images. A plain file has none."""
        if self._first_time is None:
            self._first_time = item.time
        dispensable = self.settings.field_of_view or self.settings.image_plane
        if (
            not self._lens.undescribed
            or not item.frame
            or (dispensable and isinstance(item, Image))
        ):
            return False
        return abs(item.time - self._first_time) < CALIBRATION_PATIENCE

    def _size(self, item: Image | Detections) -> tuple[int, int]:
        if isinstance(item, Image):
            return item.pixels.shape[1], item.pixels.shape[0]
        if self._lens.size is None:
            raise InputError(
                f"{self._camera}: ready detections do not say how large the image is; "
                "give size and intrinsics in the rig, or publish CameraInfo"
            )
        return self._lens.size

    def _field_of_view(self, item: Image | Detections, size: tuple[int, int]) -> FieldOfView:
        """Out to where faces become too small. In image-plane mode, the limits of u and v."""
        if self.settings.image_plane:
            return FieldOfView((0, size[0]), (0, size[1]))
        model = self._lens.model(size)
        zoom = min(1, self.settings.resolution / max(size)) if isinstance(item, Image) else 1
        reach = zoom * model.calibration.matrix[1, 1] * YUNET_FACE_HEIGHT / SMALLEST_FACE
        farthest = FARTHEST if self._bodies else float(np.clip(reach, 1, FARTHEST))
        return replace(model.field_of_view, range=(NEAREST, farthest))

    def _search(self, image: Image, upright: Upright) -> tuple[People, Reliability]:
        self._faces = self._faces or FaceSearch(YuNet())
        threshold, pixels = self.settings.threshold, upright.image(image.pixels)
        side = round(self.settings.resolution * max(pixels.shape[:2]) / max(upright.size))
        whole = self._opens_slot(image.time, self.settings.whole_rate)
        mouths, sizes, scores = self._faces.find(pixels, image.time, side, threshold, whole)
        faces = People.from_faces(mouths, sizes, YUNET_FACE_HEIGHT, scores)
        if self._bodies is None:
            return faces, FACES
        bodies = People.from_bodies(*self._bodies.find(pixels, threshold))
        return faces.with_bodies(bodies), FACES_AND_BODIES

    def _adopt(self, found: Detections, upright: Upright) -> tuple[People, Reliability]:
        mouths, sizes = upright.points(found.mouths), upright.sizes(found.sizes)
        faces = People.from_faces(mouths, sizes, self.settings.face_height)
        bodies = People.from_bodies(upright.boxes(found.bodies))
        return self._few(faces[sensible(faces.mouths)]).with_bodies(self._few(bodies)), READY

    def _plausible(self, people: People, size: tuple[int, int]) -> People:
        near = np.asarray((np.abs(people.mouths / size - 0.5) <= 0.5 + OUTSIDE).all(axis=1))
        if not near.all():
            self.health.drop("detections outside the image", int((~near).sum()))
            self.health.warn(
                f"{self._camera}: some detections lie outside its {size[0]}x{size[1]} image and "
                "are left out; check size in the rig"
            )
        return self._few(people[near])

    def _few(self, people: People) -> People:
        if len(people) > limits.MAX_MEASUREMENTS:
            self.health.drop("surplus detections", len(people) - limits.MAX_MEASUREMENTS)
        return people[: limits.MAX_MEASUREMENTS]

    def _scan(
        self, detected: DetectedFrame, field_of_view: FieldOfView, reliability: Reliability
    ) -> Scan:
        people = detected.people
        if self.settings.image_plane:
            kind, measured = Kind.PIXEL, _pixels(people.mouths, people.deviations)
        else:
            model = self._lens.model(detected.size)
            kind, measured = Kind.DIRECTION, people.directions(model, detected.roll)
        return Scan(
            self._camera.name,
            detected.time,
            detected.mount,
            Modality.CAMERA,
            kind,
            *measured,
            reliability.detection_probability,
            reliability.clutter_rate,
            field_of_view,
            confidences=people.scores if np.isfinite(people.scores).all() else None,
        )

    def _hear(self, sound: Scan) -> list[Scan]:
        """An audio scan as mouths in the image. Without a recent image nothing can be said."""
        detected = self._latest
        usable = sound.modality == Modality.AUDIO and sound.kind != Kind.PIXEL
        if (
            not (self.settings.image_plane and usable and detected)
            or sound.time > detected.time + FRESH
        ):
            return []
        try:
            model = self._lens.model(detected.size)
            array = self._transforms.locate(sound.mount, detected.mount.frame, sound.time)
        except InputError as error:
            self.health.warn(f"sounds cannot be placed in the image: {error}")
            return []
        found = mouths_on_lines(
            sound, detected.mount.pose.inverse() @ array, detected.people, model
        )
        return [
            Scan(
                f"{sound.sensor}@{self._camera.name}",
                sound.time,
                detected.mount,
                Modality.AUDIO,
                Kind.PIXEL,
                *_pixels(*found),
                sound.detection_probability,
                sound.clutter_rate,
                FieldOfView((0, detected.size[0]), (0, detected.size[1])),
                duration=sound.duration,
            )
        ]


def _pixels(mouths: Array, deviations: Array) -> tuple[Array, Array]:
    """Values (n, 3) and covariances (n, 3, 3) of a PIXEL scan."""
    unused = np.ones((len(mouths), 1))
    variances = np.hstack([deviations**2, unused])
    return np.hstack([mouths, np.nan * unused]), variances[:, :, None] * np.eye(3)
