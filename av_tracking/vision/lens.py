"""Which calibration applies to an image: the rig's, the driver's or a guess from a setting."""

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import Calibration
from av_tracking.model.rig import Camera
from av_tracking.vision.camera import CameraModel

ASPECT_TOLERANCE = 0.02  # relative; rounding a scaled image's sides changes its shape this little


class Lens:
    """What is known of one camera. ``field_of_view`` is in degrees, or 0 if not known."""

    def __init__(self, camera: Camera, field_of_view: float, health: Health) -> None:
        self._camera = camera
        self._field_of_view = field_of_view
        self._health = health
        self._calibration = camera.calibration
        self._model: CameraModel | None = None

    @property
    def size(self) -> tuple[int, int] | None:
        """Of the images, if the rig or the driver has said."""
        if self._calibration is None or not all(self._calibration.size):
            return None
        return self._calibration.size

    @property
    def undescribed(self) -> bool:
        """Whether nothing at all is known yet, so that a CameraInfo is worth waiting for."""
        return self._calibration is None

    def update(self, calibration: Calibration) -> None:
        """Take the driver's word, unless the rig has a calibration of its own."""
        if _calibrated(self._camera.calibration) or _same(self._calibration, calibration):
            return
        if _calibrated(calibration) or self.size is None:
            self._calibration, self._model = calibration, None

    def model(self, size: tuple[int, int]) -> CameraModel:
        """The camera for images of this width and height."""
        if self._model is None or self._model.calibration.size != size:
            self._model = self._build(size)
        return self._model

    def _build(self, size: tuple[int, int]) -> CameraModel:
        known = self._calibration
        if known is None or not _calibrated(known):
            if not self._field_of_view:
                cause = "no CameraInfo came" if known is None else "its camera matrix is all zero"
                raise InputError(
                    f"{self._camera} is uncalibrated: the rig has no intrinsics and {cause}; "
                    "calibrate it, or set person_detector.field_of_view to its width in degrees"
                )
            return CameraModel.from_field_of_view(size, np.radians(self._field_of_view))
        try:
            model = CameraModel(known)
        except InputError as error:
            raise InputError(f"{self._camera}: {error}") from None
        if abs(size[0] * known.size[1] / (size[1] * known.size[0]) - 1) > ASPECT_TOLERANCE:
            self._health.warn(
                f"{self._camera}: images are {size[0]}x{size[1]} but the calibration is for "
                f"{known.size[0]}x{known.size[1]}; they are taken to be cropped about the centre, "
                "so calibrate at their size if directions are off"
            )
        return model.resized(size)


def _calibrated(calibration: Calibration | None) -> bool:
    return calibration is not None and bool(calibration.matrix[:2, :2].any())


def _same(old: Calibration | None, new: Calibration) -> bool:
    """Drivers repeat their CameraInfo with every image."""
    return (
        old is not None
        and (old.size, old.model) == (new.size, new.model)
        and np.array_equal(old.matrix, new.matrix)
        and np.array_equal(old.distortion, new.distortion)
    )
