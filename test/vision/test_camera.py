import numpy as np
import pytest

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import unit_vectors
from av_tracking.model.readings import Calibration
from av_tracking.vision.camera import CameraModel
from av_tracking.vision.people import People

MATRIX = np.array([[500.0, 0, 322], [0, 520, 236], [0, 0, 1]])
LENSES = {
    "plumb_bob": [-0.28, 0.07, 0.002, -0.003, 0.001],
    "rational_polynomial": [0.4, -0.1, 0.001, 0.002, 0.01, 0.7, -0.05, 0.02],
    "equidistant": [-0.03, 0.01, -0.004, 0.001],
}


def lens(model):
    return CameraModel(Calibration((640, 480), MATRIX, np.array(LENSES[model]), model))


def by_the_book(model, points):
    x, y = -points[:, 1] / points[:, 0], -points[:, 2] / points[:, 0]
    square, numbers = x * x + y * y, LENSES[model]
    if model == "equidistant":
        angle = np.arctan(np.sqrt(square))
        gain = angle * np.polyval([*numbers[::-1], 1], angle**2) / np.sqrt(square)
        x, y = x * gain, y * gain
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = [*numbers, 0, 0, 0][:8]
        gain = np.polyval([k3, k2, k1, 1], square) / np.polyval([k6, k5, k4, 1], square)
        x, y = (
            x * gain + 2 * p1 * x * y + p2 * (square + 2 * x * x),
            y * gain + 2 * p2 * x * y + p1 * (square + 2 * y * y),
        )
    return np.column_stack([500 * x + 322, 520 * y + 236])


@pytest.mark.parametrize("model", LENSES)
def test_projection_follows_the_equations_and_rays_undo_it(model):
    directions = unit_vectors(*np.random.default_rng(0).uniform(-0.55, 0.55, (2, 200)))
    pixels = lens(model).project(3 * directions)
    assert pixels == pytest.approx(by_the_book(model, directions), abs=1e-6)
    assert lens(model).rays(pixels) == pytest.approx(directions, abs=1e-6)
    assert lens(model).rays(np.empty((0, 2))).shape == (0, 3)


def test_what_is_behind_or_folded_back_into_the_image_has_no_pixel():
    barrel = CameraModel(Calibration((640, 480), MATRIX, np.array([-0.3, 0, 0, 0])))
    assert np.isnan(barrel.project(np.array([[-1, 0, 0], [0, 0, 0], [1, 1.8, 0]]))).all()


def test_field_of_view_is_the_angle_asked_for():
    view = CameraModel.from_field_of_view((640, 480), np.radians(80)).field_of_view
    assert np.degrees(view.azimuth) == pytest.approx([-40, 40])
    assert np.degrees(view.elevation) == pytest.approx([-30, 30], abs=1.5)


def test_a_fisheye_of_over_180_degrees_sees_to_90_on_either_side():
    matrix = np.array([[200.0, 0, 320], [0, 200, 240], [0, 0, 1]])
    wide = CameraModel(
        Calibration((640, 480), matrix, np.array(LENSES["equidistant"]), "equidistant")
    )
    assert np.degrees(wide.field_of_view.azimuth) == pytest.approx([-90, 90], abs=0.5)
    mouths = np.array([[10.0, 10], [40, 240]])
    people = People.from_faces(mouths, np.full((2, 2), 20.0), 0.2)
    assert (wide.rays(mouths)[:, 1] > 0).all()
    assert np.isnan(people.directions(wide)[0]).tolist() == [[True] * 3, [False] * 3]


def test_a_resized_image_sees_the_same_directions():
    full, pixel = lens("plumb_bob"), np.array([100.0, 60.0])
    assert full.resized((320, 240)).rays(pixel) == pytest.approx(full.rays(2 * pixel + 0.5))
    assert full.resized((640, 360)).rays(pixel) == pytest.approx(full.rays(np.add(pixel, [0, 60])))


@pytest.mark.parametrize(
    ("calibration", "words"),
    [
        (Calibration((640, 480), MATRIX, model="mei"), "distortion model 'mei'"),
        (Calibration((640, 480), MATRIX * np.nan), "finite"),
        (Calibration((0, 0), MATRIX), "size"),
    ],
)
def test_an_impossible_calibration_is_named(calibration, words):
    with pytest.raises(InputError, match=words):
        CameraModel(calibration)
