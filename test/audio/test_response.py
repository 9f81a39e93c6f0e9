"""Array responses: what all of them promise, the sphere against theory, and SOFA files."""

import numpy as np
import pytest
from support.array_rooms import array, ring
from support.plane_waves import degrees, direction, listen, localizer, recorded, share, voice, wave
from support.stages import RATE

from av_tracking.audio.response import FAR, Ambisonic, FreeField, Measured, RigidSphere
from av_tracking.audio.sofa import read_sofa
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import SPEED_OF_SOUND, unit_vectors
from av_tracking.model.rig import AMBISONIC_PATTERNS
from av_tracking.simulation.head import REACH, Head

RADIUS = 0.08
EARS = np.array([[0, RADIUS, 0], [0, -RADIUS, 0]])
CROWN = RADIUS * unit_vectors(np.radians([30, 140, -130, -40]), np.radians([10, 40, 0, 30]))
FREQUENCIES = np.array([0, 125, 500, 1500, 4000, 7000.0])


def all_round(count):
    """Directions of equal share of the sphere, on Fibonacci's spiral."""
    steps = np.arange(count) + 0.5
    return unit_vectors(np.pi * (1 + 5**0.5) * steps, np.arcsin(1 - 2 * steps / count))


def simulated(directions):
    """Responses (directions, microphones, bins) of the simulator's ball."""
    times = np.arange(-REACH, REACH + 1)[:, None] / RATE
    return Head(RADIUS, CROWN).filters(directions) @ np.exp(-2j * np.pi * times * FREQUENCIES)


def likeness(one, other):
    """The cosine (n, bins) between steering vectors, which no common gain or delay changes."""
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return np.abs((one * other.conj()).sum(axis=1)) / norms


RESPONSES = {
    "free field": lambda: FreeField(CROWN, FREQUENCIES),
    "sphere": lambda: RigidSphere(CROWN, FREQUENCIES, RADIUS),
    "measured": lambda: Measured(CROWN, FREQUENCIES, all_round(400), 7 * simulated(all_round(400))),
    "ambisonic": lambda: Ambisonic(AMBISONIC_PATTERNS["ambix"], FREQUENCIES),
}


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_diffuse_field_is_the_mean_over_all_directions(kind):
    response = RESPONSES[kind]()
    vectors = response.steering(FAR * all_round(3000))
    assert (vectors.shape, vectors.dtype) == ((3000, 4, len(FREQUENCIES)), np.complex64)
    mean = np.einsum("dmf,dnf->mnf", vectors, vectors.conj()) / len(vectors)
    sampling_error = 0.1 if kind == "measured" else 0.01
    np.testing.assert_allclose(response.diffuse(), mean, atol=sampling_error)
    power = np.einsum("mmf->f", mean).real / response.channels
    np.testing.assert_allclose(power, 0.5 if kind == "ambisonic" else 1, atol=0.05)


@pytest.mark.parametrize("kind", RESPONSES)
def test_a_rotation_changes_only_phases_and_any_place_is_finite(kind):
    response = RESPONSES[kind]()
    before, after = response.steering(np.array([[2, 0.5, 0.3], [2, 0.9, 0.3]]))
    turned = before * response.rotation(before, after)
    np.testing.assert_allclose(abs(turned), abs(before), atol=1e-4)
    np.testing.assert_allclose(np.angle(turned * after.conj()), 0, atol=1e-4)
    assert np.isfinite(response.steering(np.vstack([np.zeros(3), CROWN]))).all()


@pytest.mark.parametrize("azimuth", [15, 30, 45, 60])
def test_the_delay_between_two_ears_is_kuhns_when_low_and_woodworths_when_high(azimuth):
    frequencies, angle = np.arange(50, 8000, 50.0), np.radians(azimuth)
    left, right = RigidSphere(EARS, frequencies, RADIUS).steering(direction(azimuth)[None])[0]
    delays = np.unwrap(np.angle(left / right)) / (2 * np.pi * frequencies)
    paths = delays * SPEED_OF_SOUND / RADIUS
    assert paths[0] == pytest.approx(3 * np.sin(angle), rel=0.02)
    assert paths[frequencies > 6000].mean() == pytest.approx(angle + np.sin(angle), rel=0.1)
    assert (abs(left) > abs(right))[frequencies > 2000].all()


@pytest.mark.parametrize(("kind", "least"), [("sphere", 0.999), ("measured", 0.95)])
def test_a_head_sounds_as_the_simulators_does(kind, least):
    directions = all_round(50)
    truth = simulated(directions)
    assert likeness(RESPONSES[kind]().steering(directions), truth).min() > least
    assert likeness(RESPONSES["free field"]().steering(FAR * directions), truth).min() < 0.7


# The files are of an array that is turned by 40 degrees from what its rig lists.
LISTED = ring(4, 0.04)
BUILT = 0.04 * unit_vectors(np.radians([40, 130, 220, 310]), np.zeros(4))
GRID = np.array([(az, el, 1.5) for az in range(0, 360, 5) for el in range(-30, 90, 15)], float)
TOWARDS = unit_vectors(*np.radians(GRID[:, :2]).T)


def sofa(path, rate=RATE, delays_apart=False, cartesian=False, changes=None):
    """As libmysofa reads it: degrees anticlockwise from x and up from level; delays in samples."""
    h5py = pytest.importorskip("h5py")
    delays = rate * (0.002 - TOWARDS @ BUILT.T / SPEED_OF_SOUND)
    apart = np.floor(delays - 0.0015 * rate) if delays_apart else np.zeros((1, 4))
    offsets = np.arange(round(0.004 * rate)) - (delays - apart)[..., None]
    variables = {
        "Data.IR": np.sinc(offsets) * np.exp(-((offsets / 10) ** 2)),
        "Data.SamplingRate": [float(rate)],
        "Data.Delay": apart,
        "SourcePosition": 1.5 * TOWARDS if cartesian else GRID,
        "ListenerPosition": [[0.0, 0, 0]],
        "ListenerView": [[1.0, 0, 0]],
        "ListenerUp": [[0.0, 0, 1]],
    } | (changes or {})
    with h5py.File(path, "w") as file:
        for name, values in variables.items():
            if values is not None:
                file[name] = values
        for name in file.keys() & {"SourcePosition", "ListenerPosition", "ListenerView"}:
            spherical = name == "SourcePosition" and not cartesian
            file[name].attrs["Type"] = np.bytes_("spherical" if spherical else "cartesian")
    return path


@pytest.mark.parametrize(
    "form",
    [{}, {"cartesian": True, "rate": 44_100}, {"delays_apart": True, "rate": 48_000}],
    ids=["spherical", "cartesian", "delays apart"],
)
def test_a_sofa_file_gives_the_true_direction_where_the_geometry_does_not(tmp_path, form):
    sensor = array(LISTED, responses=str(sofa(tmp_path / "a.sofa", **form)))
    scans = listen(localizer(sensor), recorded(wave(BUILT, voice(), 112, 15)))
    assert share(scans, 112) > 0.5
    assert np.median(degrees(scans)[:, 0]) == pytest.approx(112, abs=3)


def test_a_listener_on_a_turntable_is_a_source_that_goes_round_the_other_way(tmp_path):
    angles = np.radians(GRID[:, 0])
    turntable = {
        "SourcePosition": [[3.0, 1, 1]],
        "ListenerPosition": [[1.0, 1, 1]],
        "ListenerView": unit_vectors(-angles, 0 * angles),
    }
    path = sofa(tmp_path / "a.sofa", cartesian=True, changes=turntable)
    directions, _ = read_sofa(path, FREQUENCIES)
    np.testing.assert_allclose(directions, unit_vectors(angles, 0 * angles), atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Data.IR": np.ones((len(GRID), 2, 8)), "Data.Delay": None}, "2 receivers .* 4 micro"),
        ({"Data.IR": np.full((len(GRID), 4, 8), np.nan)}, "Data.IR is not finite"),
        ({"Data.IR": np.zeros((len(GRID), 4, 8))}, "Data.IR is silent"),
        ({"Data.IR": np.ones((len(GRID), 8))}, "Data.IR has the shape"),
        ({"Data.IR": None}, "has no Data.IR"),
        ({"Data.Delay": np.full((1, 4), np.nan)}, "Data.Delay is not finite"),
        ({"Data.Delay": np.zeros((1, 3))}, "Data.Delay has the shape"),
        ({"Data.SamplingRate": None}, "has no Data.SamplingRate"),
        ({"Data.SamplingRate": [48.0]}, "Data.SamplingRate is 48 Hz"),
        ({"SourcePosition": None}, "has no SourcePosition"),
        ({"SourcePosition": GRID[:7]}, "SourcePosition has the shape"),
        ({"SourcePosition": GRID[:1]}, "several directions"),
        ({"SourcePosition": GRID * [1, 1, 0]}, "several directions"),
    ],
)
def test_a_bad_sofa_file_is_refused_with_its_name_and_fault(tmp_path, changes, cause):
    path = sofa(tmp_path / "bad.sofa", changes=changes)
    with pytest.raises(InputError, match=f"bad.sofa .*{cause}"):
        localizer(array(LISTED, responses=str(path)))


def test_a_file_that_is_not_hdf5_or_is_cut_short_is_refused(tmp_path):
    path = sofa(tmp_path / "bad.sofa")
    for content in (path.read_bytes()[:5000], b"azimuth,elevation\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"bad\.sofa is no SOFA file"):
            localizer(array(LISTED, responses=str(path)))
