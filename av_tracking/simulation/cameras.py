"""What a scene's cameras deliver: ready detections, or frames for a face detector."""

from collections.abc import Iterator

import numpy as np

from av_tracking.model.geometry import Array, Pose
from av_tracking.model.readings import Detections, Image
from av_tracking.model.rig import Camera
from av_tracking.simulation.bodies import FACE_SIZE, hidden
from av_tracking.simulation.drawing import Cutout, Painter, upright
from av_tracking.simulation.scene import Scene, random_stream
from av_tracking.vision.camera import CameraModel

GLANCE = 0.2  # s for which a face that is missed stays missed, on average
SIZE_ERROR = 0.05  # relative deviation of a detector's box
FALSE_FACE_RANGE = (1.5, 5.0)  # m, at which a false face seems to be

_BOX_EDGES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]]) * FACE_SIZE / 2


def camera_model(camera: Camera) -> CameraModel:
    assert camera.calibration is not None  # a scene's rig gives every camera one
    return CameraModel(camera.calibration)


def film(scene: Scene, camera: Camera) -> Iterator[Image | Detections]:
    behaviour, model = scene.cameras, camera_model(camera)
    random = random_stream(scene.seed, "camera", camera.name)
    painter = Painter(scene.room, model) if behaviour.frames else None
    turned = random.random(len(scene.talkers)) < behaviour.miss
    for time in scene.ticks(behaviour.rate):
        pose = scene.pose(camera, time)
        changes = random.random(len(turned)) < 1 / (GLANCE * behaviour.rate)
        turned = np.where(changes, random.random(len(turned)) < behaviour.miss, turned)
        figures = [
            Cutout(talker.mouth(time), talker.id, turned=bool(turned[talker.id - 1]))
            for talker in scene.present(time)
        ]
        figures += _false_faces(model, pose, random.poisson(behaviour.false_faces), random)
        if painter:
            yield Image(camera.name, time, painter.paint(pose, figures), frame=camera.frame_id)
            continue
        mouths, sizes = _faces(model, pose, figures)
        mouths += behaviour.jitter * random.standard_normal(mouths.shape)
        sizes *= 1 + SIZE_ERROR * random.standard_normal((len(sizes), 1))
        order = random.permutation(len(mouths))
        yield Detections(camera.name, time, mouths[order], sizes[order], frame=camera.frame_id)


def _false_faces(
    model: CameraModel, pose: Pose, count: int, random: np.random.Generator
) -> list[Cutout]:
    rays = model.rays(random.uniform(0, model.calibration.size, (count, 2)))
    places = pose.to_parent(rays * random.uniform(*FALSE_FACE_RANGE, (count, 1)))
    return [Cutout(place, 0, has_body=False) for place in places]


def _faces(model: CameraModel, pose: Pose, figures: list[Cutout]) -> tuple[Array, Array]:
    """Mouth pixels (n, 2) and sizes (n, 2) of the faces that are in plain view."""
    faces = []
    for figure in figures:
        others = [other.mouth for other in figures if other is not figure and other.has_body]
        if figure.turned or hidden(
            figure.mouth[None], pose.translation, np.reshape(others, (-1, 3))
        ):
            continue
        outline = upright(np.vstack([[0, 0], _BOX_EDGES]), figure.mouth, pose)
        mouth, left, right, bottom, top = pixels = model.project(outline)
        if model.contains(mouth) and np.isfinite(pixels).all():
            faces.append([mouth, np.linalg.norm([right - left, top - bottom], axis=1)])
    found = np.reshape(faces, (-1, 2, 2))
    return found[:, 0], found[:, 1]
