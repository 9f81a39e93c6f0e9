from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2
from support.array_rooms import BOUNDS, TALKERS, array, record, ring, scene, three_arrays
from support.stages import RATE, blocks

from av_tracking.audio.localizer import AudioLocalizer
from av_tracking.audio.settings import JOINT_METHODS, AudioLocalizerSettings
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import spherical
from av_tracking.model.scans import Kind
from av_tracking.recordings.rig_file import parse_rig

TWO_TALKERS = scene(three_arrays(), TALKERS, bounds=BOUNDS)

each_method = pytest.mark.parametrize("method", JOINT_METHODS)


def stage_for(rig, method, **settings):
    arrays = list(rig.sensors.values())
    return AudioLocalizer(rig, arrays, AudioLocalizerSettings(method=method, **settings))


def feed(stage, signals, size=1600, starts=None, frame=""):
    arrivals = [
        block
        for name, samples in signals.items()
        for block in blocks(samples, size, (starts or {}).get(name, 0), sensor=name, frame=frame)
    ]
    arrivals.sort(key=lambda block: block.end)
    return [scan for block in arrivals for scan in stage.process(block)]


def positions(scans):
    return np.vstack([scan.mount.pose.to_parent(scan.values) for scan in scans])


def covered(scans, talkers):
    """The share of measurements that have a talker in their 95 % ellipsoid."""
    offsets = positions(scans)[:, None] - talkers
    precisions = np.linalg.inv(np.concatenate([scan.covariances for scan in scans]))
    distances = np.einsum("nki,nij,nkj->nk", offsets, precisions, offsets).min(axis=1)
    return np.mean(distances < chi2.ppf(0.95, 3))


def assert_finds_both(scans):
    assert ((cdist(positions(scans), TALKERS) < 0.25).sum(axis=0) > 0.4 * len(scans)).all()


@each_method
def test_two_talkers_are_found_with_honest_covariances(method):
    rig, signals = record(TWO_TALKERS)
    scans = feed(stage_for(rig, method), signals)
    assert {(scan.sensor, scan.kind) for scan in scans} == {("a", Kind.POSITION)}
    np.testing.assert_allclose(np.diff([scan.time for scan in scans]), 0.128)
    assert_finds_both(scans)
    assert covered(scans, TALKERS) > 0.9
    assert np.median([np.trace(each) for scan in scans for each in scan.covariances]) < 0.4**2


@each_method
def test_one_flat_array_gives_a_sharp_direction_and_admits_the_rest(method):
    rig, signals = record(scene({"a": array(ring(6, 0.05), xyz=[0, 0, 0.9])}, TALKERS[:1]))
    scans = feed(stage_for(rig, method), signals)
    azimuths = np.degrees(spherical(positions(scans))[:, 0])
    assert np.median(azimuths) == pytest.approx(np.degrees(np.arctan2(0.8, 1.0)), abs=2)
    spreads = np.sqrt(np.linalg.eigvalsh(np.concatenate([scan.covariances for scan in scans])))
    assert np.median(spreads[:, 0]) < 0.15 < 0.5 < np.median(spreads[:, 2])
    below = [1.0, 0.8, 0.3]
    assert min(covered(scans, [TALKERS[0]]), covered(scans, [below])) > 0.8


@each_method
def test_neither_block_size_nor_gain_matters(method):
    rig, signals = record(TWO_TALKERS)
    signals = {name: x[:RATE] for name, x in signals.items()}
    quiet = {name: x / 64 for name, x in signals.items()}
    one, other = feed(stage_for(rig, method), signals, 333), feed(stage_for(rig, method), quiet)
    assert len(positions(one))
    np.testing.assert_allclose(positions(one), positions(other), atol=1e-3)


@each_method
def test_silence_and_a_fan_give_nothing_unless_any_sound_is_wanted(method):
    fan = {"sound": "fan", "position": TALKERS[0], "snr": 0}
    rig, signals = record(scene(three_arrays(), [], bounds=BOUNDS, noises=[fan]))
    assert not len(positions(feed(stage_for(rig, method), signals)))
    silence = {name: 0 * x[:RATE] for name, x in signals.items()}
    assert not len(positions(feed(stage_for(rig, method, speech_only=False), silence)))
    found = positions(feed(stage_for(rig, method, speech_only=False), signals))
    np.testing.assert_allclose(np.median(found, axis=0), TALKERS[0], atol=0.3)


def test_sectors_are_in_the_first_arrays_axes_and_sources_are_capped():
    rig, signals = record(TWO_TALKERS)
    found = positions(feed(stage_for(rig, "near_field", excluded_sectors=(-40, 10)), signals))
    assert cdist(found, TALKERS).argmin(axis=1).tolist() == [1] * max(len(found), 1)
    assert max(map(len, feed(stage_for(rig, "near_field", max_sources=1), signals))) == 1


def test_near_field_aligns_close_arrays_to_the_sample_though_one_starts_late():
    sensors = {name: array(ring(3, 0.03), xyz=[x, 0, 0.9]) for name, x in (("a", -0.5), ("b", 0.5))}
    rig, signals = record(scene(sensors, TALKERS[:1], bounds=BOUNDS))
    signals = signals | {"b": signals["b"][777:]}
    found = positions(feed(stage_for(rig, "near_field"), signals, starts={"b": 777 / RATE}))
    ends = np.array([[-0.5, 0, 0.9], [0.5, 0, 0.9]])
    path = np.diff(cdist(found, ends))
    assert np.median(path) == pytest.approx(np.diff(cdist(TALKERS[:1], ends)).item(), abs=0.01)


def test_the_network_needs_no_common_sample_clock():
    rig, signals = record(TWO_TALKERS)
    assert_finds_both(feed(stage_for(rig, "network"), signals, starts={"b": 0.013, "c": 0.004}))


@each_method
def test_a_dead_microphone_and_an_array_that_stops_are_named_and_left_out(method):
    rig, signals = record(TWO_TALKERS)
    stage = stage_for(rig, method)
    signals = signals | {"a": signals["a"] * np.float32([1, 0, 1, 1]), "c": signals["c"][:4000]}
    scans = feed(stage, signals)
    assert scans[-1].time > 2.0
    assert len(positions(scans)) > len(scans) / 2
    assert covered(scans, TALKERS) > 0.85
    warnings = " ".join(stage.health.warnings)
    assert "array 'a': the microphone on channel 1" in warnings
    assert "array 'c': its audio is missing" in warnings


def test_a_long_gap_is_skipped_and_not_filled():
    rig, signals = record(TWO_TALKERS)
    stage, second = stage_for(rig, "near_field"), {name: x[:RATE] for name, x in signals.items()}
    feed(stage, second)
    scans = feed(stage, second, starts=dict.fromkeys(second, 1e6))
    assert [scan.time for scan in scans] == pytest.approx(1e6 + 0.128 * np.arange(1, 8), abs=1e-4)


def test_one_array_may_be_placed_by_tf_but_several_may_not():
    rig, signals = record(TWO_TALKERS)
    loose = {name: replace(each, pose=None, frame_id="") for name, each in rig.sensors.items()}
    alone = stage_for(replace(rig, sensors={"a": loose["a"]}), "network")
    assert feed(alone, {"a": signals["a"][:4000]}, frame="head")[0].mount.frame == "head"
    several = stage_for(replace(rig, sensors=rig.sensors | {"b": loose["b"]}), "network")
    with pytest.raises(InputError, match=r"array 'b'.*'head'.*xyz and rpy"):
        feed(several, signals, frame="head")


@each_method
@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        ({"a": {"type": "microphone_array", "ambisonics": "ambix"}}, "use intensity"),
        ({"a": array(ring(4, 0.05)), "b": array(ring(4, 0.05))}, "same place"),
        ({"a": array(ring(4, 50))}, "in metres"),
    ],
)
def test_unsuitable_arrays_are_refused(method, sensors, message):
    with pytest.raises(InputError, match=message):
        stage_for(parse_rig({"frame": "room", "sensors": sensors}), method)
