from dataclasses import replace

import cv2
import numpy as np
import pytest
from matplotlib import cbook

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose, spherical, unit_vectors
from av_tracking.model.readings import Calibration, CameraInfo, Detections, Image
from av_tracking.model.rig import Camera, Rig
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.model.tracks import Track, TrackSet
from av_tracking.model.transforms import Mount
from av_tracking.vision.camera import CameraModel
from av_tracking.vision.captions import colour_of
from av_tracking.vision.detector import PersonDetector
from av_tracking.vision.settings import PersonDetectorSettings

MATRIX = np.array([[500.0, 0, 319.5], [0, 500, 239.5], [0, 0, 1]])
LENS = Calibration((640, 480), MATRIX, np.array([-0.2, 0.03, 0, 0, 0]))
UNCALIBRATED = Calibration((640, 480), np.zeros((3, 3)))
BLANK = np.zeros((480, 640, 3), np.uint8)
NO_FACES = np.empty((0, 2))


def detector(calibration=LENS, roll=0, **settings):
    camera = Camera(name="eye", pose=Pose.from_rpy(rpy=(roll, 0, 0)), calibration=calibration)
    return PersonDetector(Rig("room", {"eye": camera}), camera, PersonDetectorSettings(**settings))


def pixels(mouths, up=0.0, left=0.0):
    return CameraModel(LENS).project(np.add(mouths, [0, left, up]))


def faces(mouths):
    heights = np.linalg.norm(pixels(mouths, -0.1) - pixels(mouths, 0.1), axis=1)
    return pixels(mouths), np.outer(heights, [0.75, 1])


def bodies(mouths):
    corners = pixels(mouths, 0.19, 0.25)
    return np.hstack([corners, np.outer(500 / mouths[:, 0], [0.5, 1.7])])


@pytest.fixture(scope="module")
def photograph():
    """A portrait at a third of its size, and where its mouth is (model-labelled)."""
    portrait = cv2.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    image = BLANK.copy()
    image[60:260, 400:571] = cv2.resize(portrait, (171, 200), interpolation=cv2.INTER_AREA)
    return image, np.array([400 + 266 / 3, 60 + 275 / 3])


@pytest.mark.parametrize("zoom", [1, 2.5])
def test_a_photographed_mouth_is_found_at_any_image_size(photograph, zoom):
    image, mouth = photograph
    stage = detector()
    (scan,) = stage.process(Image("eye", 0.0, cv2.resize(image, None, fx=zoom, fy=zoom)))
    assert len(scan) == 1
    assert scan.values[0, :2] == pytest.approx(
        spherical(CameraModel(LENS).rays(mouth))[:2], abs=0.01
    )
    assert 0.9 < scan.values[0, 2] < 1.4
    assert not stage.health.warnings


def test_annotation_marks_the_mouth_on_a_copy(photograph):
    image, mouth = photograph
    stage = detector()
    stage.process(Image("eye", 0.0, image))
    drawn = np.argwhere((stage.annotate(image) != image).any(axis=2))[:, ::-1]
    assert np.linalg.norm(drawn - mouth, axis=1).min() < 4
    assert np.linalg.norm(drawn - mouth, axis=1).max() < 100


def place(scan):
    (azimuth, elevation, distance), *others = scan.values
    assert not others
    return scan.mount.pose.to_parent(distance * unit_vectors(azimuth, elevation))


@pytest.mark.parametrize("degrees", [90, 180, -90, 50, -125])
def test_a_rolled_camera_finds_the_mouth_where_a_level_one_does(photograph, degrees):
    image = cv2.copyMakeBorder(photograph[0], 80, 80, 0, 0, cv2.BORDER_CONSTANT)
    lens = CameraModel.from_field_of_view((640, 640), 1.0).calibration
    (level,) = detector(lens).process(Image("eye", 0.0, image))
    # A camera that rolls clockwise, seen from behind, sees the world turn anticlockwise.
    turned = cv2.warpAffine(image, cv2.getRotationMatrix2D((319.5, 319.5), degrees, 1), (640, 640))
    (rolled,) = detector(lens, np.radians(degrees)).process(Image("eye", 0.0, turned))
    assert spherical(place(rolled))[:2] == pytest.approx(spherical(place(level))[:2], abs=0.005)
    assert rolled.values[0, 2] == pytest.approx(level.values[0, 2], rel=0.06)


def test_ready_boxes_from_a_camera_on_its_side():
    lens, mouth = Calibration((640, 480), MATRIX), np.array([4, 0.4, 0.3])
    u, v = 319.5 - 125 * mouth[2], 239.5 + 125 * mouth[1]  # up is to the left
    body = np.array([[u - 125 * 0.19, v - 125 * 0.25, 125 * 1.7, 125 * 0.5]])
    for found in (
        Detections("eye", 0.0, np.array([[u, v]]), 125 * np.array([[0.2, 0.15]])),
        Detections("eye", 0.0, NO_FACES, NO_FACES, body),
    ):
        (scan,) = detector(lens, np.pi / 2).process(found)
        assert place(scan) == pytest.approx(mouth, abs=0.03)


def test_each_face_is_captioned_in_its_tracks_colour_and_brightly_in_speech():
    mouths, stage = np.array([[2, 0.6, 0], [2, -0.6, 0]]), detector()
    stage.process(Detections("eye", 0.0, *faces(mouths)))
    tracks = [
        Track(label, mouth, np.zeros(3), np.eye(6), 1, speaking, 1)
        for label, mouth, speaking in [
            (1, mouths[1], True),
            (2, mouths[0], False),
            (3, -mouths[0], True),
        ]
    ]
    drawn = stage.annotate(BLANK, TrackSet(0.0, "room", tuple(tracks)))
    speaker, listener, behind = (
        np.nonzero((drawn == np.round(255 * np.array(colour_of(each)[::-1]))).all(axis=2))[1]
        for each in tracks
    )
    assert listener.max() < 320 < speaker.min()
    assert len(speaker) > 3 * len(listener)
    assert not len(behind)


def test_images_are_chosen_by_stamp_whenever_the_stage_starts():
    def chosen(first):
        stage = detector(rate=5, resolution=96)
        images = (Image("eye", 1.7e9 + k / 30, BLANK) for k in range(first, 60))
        return [scan.time for image in images for scan in stage.process(image)]

    assert np.diff(chosen(0)) == pytest.approx([0.2] * 9, abs=1e-5)
    assert chosen(8)[1:] == chosen(0)[2:]


def test_ready_faces_give_directions_and_ranges_with_honest_covariances():
    random = np.random.default_rng(0)
    mouths = random.uniform([2.5, -1.4, -0.9], [5, 1.4, 0.9], (250, 3))
    places, sizes = faces(mouths)
    (exact,) = detector().process(Detections("eye", 0.0, places, sizes))
    assert exact.values == pytest.approx(spherical(mouths), rel=0.03, abs=1e-6)
    places, sizes = random.normal(places, 2), sizes * random.normal(1, 0.11, (250, 1))
    (scan,) = detector().process(Detections("eye", 0.0, places, sizes))
    errors = scan.values - spherical(mouths)
    squares = errors * np.linalg.solve(scan.covariances, errors[..., None])[..., 0]
    assert squares.mean(axis=0) == pytest.approx([1, 1, 1], abs=0.25)


def test_a_face_without_a_size_has_no_range():
    sizes = np.array([[np.nan, np.nan], [0, 0], [37.5, np.nan]])
    (scan,) = detector().process(Detections("eye", 0.0, np.tile([319.5, 239.5], (3, 1)), sizes))
    assert scan.values[:, 2] == pytest.approx([np.nan, np.nan, 2], nan_ok=True, rel=1e-3)
    assert np.isfinite(scan.covariances).all()


def test_a_face_and_its_body_are_one_and_a_body_alone_is_another():
    mouths = np.array([[4, 0.5, 0.5], [3.5, -0.2, 0.4]])
    found = Detections("eye", 0.0, *faces(mouths[:1]), bodies(mouths))
    (scan,) = detector().process(found)
    assert scan.values == pytest.approx(spherical(mouths), rel=0.05, abs=0.01)
    assert (np.diag(scan.covariances[1]) > 3 * np.diag(scan.covariances[0])).all()


def test_a_body_whose_head_is_cut_off_has_an_uncertain_elevation():
    boxes = np.array([[100.0, 0, 120, 400], [400, 20, 120, 400]])
    (scan,) = detector().process(Detections("eye", 0.0, NO_FACES, NO_FACES, boxes))
    assert scan.covariances[0, 1, 1] > 10 * scan.covariances[1, 1, 1]


def test_senseless_and_surplus_detections_are_left_out():
    stage = detector()
    places = np.array([[np.nan, 1], [5000, 20], [300, 200]])
    boxes = np.array([[1, 9, 0, 0], [np.inf, 9, 5, 5], [9, 9, 1e300, 1e300]])
    assert len(stage.process(Detections("eye", 0.0, places, np.full((3, 2), 40.0), boxes))[0]) == 1
    assert "check size" in stage.health.warnings[0]
    (scan,) = stage.process(Detections("eye", 0.1, np.full((999, 2), 50.0), np.ones((999, 2))))
    assert len(scan) == limits.MAX_MEASUREMENTS
    assert stage.health.drops["surplus detections"] == 999 - limits.MAX_MEASUREMENTS


def test_an_uncalibrated_camera_is_named_and_a_field_of_view_mends_it():
    stage = detector(None)
    stage.process(CameraInfo("eye", 0.0, UNCALIBRATED))
    with pytest.raises(InputError, match=r"'eye' is uncalibrated.*person_detector.field_of_view"):
        stage.process(Image("eye", 0.0, BLANK, frame="optical"))
    (scan,) = detector(UNCALIBRATED, field_of_view=90).process(
        Detections("eye", 0.0, np.array([[-0.5, 239.5]]), np.ones((1, 2)))
    )
    assert scan.values[0, :2] == pytest.approx([np.pi / 4, 0])


def test_camera_info_is_awaited_for_a_while_and_yields_to_the_rig():
    def look(stage, time):
        return stage.process(Detections("eye", time, NO_FACES, NO_FACES, frame="optical"))

    stage, wide = detector(None), replace(LENS, matrix=MATRIX * [[0.8], [0.8], [1]])
    assert look(stage, 0.0) == []
    with pytest.raises(InputError, match="publish CameraInfo"):
        look(stage, 3.0)
    calibrated = detector()
    for each, expected in ((stage, wide), (calibrated, LENS)):
        each.process(CameraInfo("eye", 3.1, wide))
        view = look(each, 3.2)[0].field_of_view
        assert view.azimuth == pytest.approx(CameraModel(expected).field_of_view.azimuth)


def test_images_of_another_shape_than_the_calibrations_earn_a_warning():
    stage = detector(resolution=96)
    stage.process(Image("eye", 0.0, BLANK[:360]))
    assert "640x360 but the calibration is for 640x480" in stage.health.warnings[0]


def test_the_image_plane_needs_no_calibration():
    found = Detections("eye", 0.0, np.array([[30.0, 40.0]]), np.ones((1, 2)))
    (scan,) = detector(UNCALIBRATED, image_plane=True).process(found)
    assert scan.kind == Kind.PIXEL
    assert scan.values[0, :2] == pytest.approx([30, 40])


@pytest.mark.parametrize("hearing", ["direction", "azimuth", "mirrored", "cone"])
def test_a_sound_becomes_a_mouth_in_the_box_that_its_line_crosses(hearing):
    mouths = np.array([[4, 1.0, 0.5], [3.5, -0.8, 0.4]])
    array = Pose.from_rpy([1.0, 0.2, -0.6], [0, 0, 0.3])
    sources = array.to_child(np.array([mouths[1], [0.0, 3.0, 0.0]]))  # the second is out of view
    values, kind, axis = spherical(sources) * [1, 1, np.nan], Kind.DIRECTION, None
    if hearing == "azimuth":
        values[:, 1] = np.nan
    elif hearing == "mirrored":
        values[:, 1], axis = -values[:, 1], np.array([0, 0, 1])
    elif hearing == "cone":
        kind, axis = Kind.CONE, np.array([0, 1, 0])
        values[:, 0] = np.arccos(sources[:, 1] / np.linalg.norm(sources, axis=1))
    mount, covariances = Mount("room", array), np.tile(np.eye(3), (2, 1, 1))
    sound = Scan("ears", 0.1, mount, Modality.AUDIO, kind, values, covariances, 0.9, 0.1, axis=axis)
    stage = detector(image_plane=True)
    stage.process(Detections("eye", 0.0, NO_FACES, NO_FACES, bodies(mouths)))
    (scan,) = stage.process(sound)
    assert (scan.sensor, scan.kind, scan.modality) == ("ears@eye", Kind.PIXEL, Modality.AUDIO)
    assert scan.values[:, :2] == pytest.approx(pixels(mouths[1:]), abs=12)
    assert stage.process(replace(sound, time=5.0)) == []
