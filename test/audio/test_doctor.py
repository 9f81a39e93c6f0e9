from dataclasses import replace

import numpy as np
import pytest
import soxr
import yaml
from scipy.ndimage import uniform_filter1d
from support.array_rooms import array, record, ring, scene

from av_tracking.audio.doctor.examination import examine
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose
from av_tracking.recordings.rig_file import parse_rig, presets

RATE = 16_000
RING = ring(6, 0.046)
LINE = [[0, y, 0] for y in (-0.09, -0.03, 0.03, 0.09)]


def take(bearing, microphones=RING, **keys):
    angle = np.radians(bearing)
    talker = [float(1.3 * np.cos(angle)), float(1.3 * np.sin(angle)), 1.4]
    sensors = {"a": array(microphones, xyz=[0, 0, 1], **keys)}
    return record(scene(sensors, [talker], duration=2))[1]["a"].copy()


def sensor(microphones=RING, **keys):
    return parse_rig({"frame": "room", "sensors": {"a": array(microphones, **keys)}}).sensors["a"]


def diagnose(samples, bearings=(), subject=None):
    """The kinds of problem, the rig keys first offered, and all that is said."""
    findings = examine(subject or sensor(), samples, RATE, np.radians(bearings).tolist())
    lines = next((each.lines for each in findings if each.lines), ())
    kinds = [each.kind for each in findings if each.kind != "note"]
    return kinds, yaml.safe_load("\n".join(lines)), " ".join(each.text for each in findings)


def test_a_healthy_array_passes_at_any_rate_and_gain():
    assert diagnose(take(20) / 100, [25])[0] == []
    for rate in (8_000, 48_000):
        findings = examine(sensor(), soxr.resample(take(20), RATE, rate), rate, [0.3])
        assert {each.kind for each in findings} == {"note"}


def levelled(x):
    return x / np.sqrt(uniform_filter1d(x[:, 2] ** 2, 3200) + 1e-9)[:, None] * x.std()


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("dead", lambda x: 0 * x[:, 2] + 0.1),
        ("dead", lambda x: np.random.default_rng(0).normal(0, x.std(), len(x))),
        ("duplicate", lambda x: 0.5 * x[:, 0]),
        ("processed", lambda x: np.roll(x.mean(axis=1), 300)),
        ("processed", lambda x: levelled(x)[:, 2]),
    ],
    ids=["offset", "hiss", "copy", "late beam", "automatic gain"],
)
def test_a_bad_channel_is_named_and_the_offered_rig_passes(kind, fault):
    samples = take(20)
    samples[:, 2] = fault(samples)
    kinds, keys, text = diagnose(samples, [20])
    assert (kinds, keys["channels"]) == ([kind], [0, 1, 3, 4, 5])
    assert text.startswith("channel 2 ")
    assert diagnose(samples, [20], sensor(**keys))[0] == []


def test_clipping_is_found_below_full_scale():
    samples = take(20)
    samples *= 0.8 / samples.max()
    samples[:, 4] = samples[:, 4].clip(-0.4, 0.4)
    kinds, _, text = diagnose(samples)
    assert (kinds, text[:20]) == (["clipped"], "channel 4 is clipped")


@pytest.mark.parametrize("channels", [{}, {"channels": [0, 1, 2, 3, 4, 5]}])
def test_raw_channels_are_picked_out_from_between_a_beam_and_playback(channels):
    raw = take(20)
    stream = np.column_stack([np.roll(raw.mean(axis=1), 200), raw, 0 * raw[:, 0]])
    kinds, keys, _ = diagnose(stream, subject=sensor(**channels))
    assert (kinds[0], keys) == ("processed", {"channels": [1, 2, 3, 4, 5, 6]})


@pytest.mark.parametrize(("factor", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_other_units_are_converted(factor, unit):
    kinds, keys, text = diagnose(take(20), [20], sensor(np.multiply(RING, factor).tolist()))
    assert kinds == ["units"]
    assert unit in text
    np.testing.assert_allclose(keys["microphones"], RING, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "wiring"),
    [
        ("rotated", [1, 2, 3, 4, 5, 0]),
        ("rotated", [3, 4, 5, 0, 1, 2]),
        ("mirrored", [5, 4, 3, 2, 1, 0]),
        ("mirrored", [1, 0, 5, 4, 3, 2]),
    ],
)
def test_two_bearings_undo_any_rotation_or_mirroring(kind, wiring):
    samples = np.vstack([take(20), take(110)])[:, wiring]
    kinds, keys, _ = diagnose(samples, [25, 105])
    assert (kinds, keys) == ([kind], {"channels": np.argsort(wiring).tolist()})


def test_a_head_passes_and_its_rotated_channels_are_found():
    around, head = ring(4, 0.09), {"radius": 0.09}
    samples = np.vstack([take(bearing, around, head=head) for bearing in (20, 110)])
    subject = sensor(around, head=head)
    assert diagnose(samples, [20, 110], subject)[0] == []
    kinds, keys, _ = diagnose(samples[:, [1, 2, 3, 0]], [20, 110], subject)
    assert (kinds, keys) == (["rotated"], {"channels": [3, 0, 1, 2]})


def test_one_bearing_admits_what_it_cannot_tell():
    kinds, _, text = diagnose(take(0)[:, [1, 2, 3, 4, 5, 0]], [0])
    assert kinds == ["rotated", "mirrored"]
    assert "--bearing 0 --bearing 90" in text
    kinds, _, text = diagnose(take(0)[:, [0, 5, 4, 3, 2, 1]], [0])  # mirrored about the bearing
    assert kinds == []
    assert "one bearing cannot tell" in text


def test_an_array_that_is_turned_gets_its_yaw():
    samples = np.vstack([take(20), take(110)])
    kinds, keys, _ = diagnose(samples, [50, 140])
    assert kinds == ["turned"]
    np.testing.assert_allclose(keys["rpy"], [0, 0, np.radians(30)], atol=0.07)
    assert diagnose(samples, [50, 140], sensor(**keys))[0] == []


def test_a_line_is_not_blamed_for_a_talker_behind_it_but_is_for_being_reversed():
    samples = take(140, LINE)
    assert diagnose(samples, [140], sensor(LINE))[0] == []
    assert diagnose(samples[:, ::-1], [140], sensor(LINE))[1] == {"channels": [3, 2, 1, 0]}


def test_recordings_that_show_nothing_say_so():
    hiss = np.random.default_rng(0).normal(0, 0.01, (2 * RATE, 6)).astype(np.float32)
    assert diagnose(hiss, [0])[0] == ["no talker"]
    assert diagnose(0 * hiss)[0] == ["dead"]
    with pytest.raises(InputError, match="too little"):
        diagnose(hiss, [0, 90])
    with pytest.raises(InputError, match="4 channels but the rig lists 6"):
        diagnose(hiss[:, :4])


def test_a_pose_in_millimetres_is_questioned():
    far = replace(sensor(), pose=Pose.from_rpy([0, 0, 1200]))
    assert diagnose(take(20), subject=far)[:2] == (["units"], {"xyz": [0, 0, 1.2]})


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_a_small_array_within_its_stream(name):
    block = {"type": "microphone_array", "preset": name}
    subject = parse_rig({"frame": "room", "sensors": {"a": block}}).sensors["a"]
    assert presets()[name]["source"]
    assert max(subject.channels) < subject.channel_count
    assert len(np.unique(subject.microphones, axis=0)) == len(subject.channels)
    assert 0.05 < np.ptp(subject.microphones, axis=0).max() < 0.15
