"""The localizer on a robot: its head, its body, its fan, walls and the room's other sounds."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.array_rooms import array, record, ring, scene
from support.plane_waves import (
    CIRCLE,
    degrees,
    direction,
    listen,
    localizer,
    recorded,
    share,
    voice,
    wave,
)
from support.stages import RATE, blocks, run

from av_tracking.model.geometry import SPEED_OF_SOUND
from av_tracking.model.scans import Kind, NoiseScan, Scan

HEAD = {"radius": 0.0875}
EARS = [[0, 0.0875, 0], [0, -0.0875, 0]]
TEMPLES = [(0.0875 * direction(azimuth)).tolist() for azimuth in (80, 100, -100, -80)]
CENTRE = np.array([0, 0, 1.2])


def in_a_room(sensor, *azimuths, distance=1.5, elevation=0, duration=3):
    """What an array hears of talkers who all talk at once."""
    places = [(CENTRE + distance * direction(each, elevation)).tolist() for each in azimuths]
    content = scene({"array": sensor | {"xyz": CENTRE.tolist()}}, places, duration)
    return record(content)[1]["array"]


def from_the_left(scans):
    """The median angle in degrees from the y axis, which ears tell whatever the scans' kind."""
    if scans[0].kind == Kind.CONE:
        np.testing.assert_allclose(scans[0].axis, [0, 1, 0], atol=1e-9)
        return np.median(degrees(scans)[:, 0])
    azimuths, elevations = np.radians(degrees(scans)).T
    return np.median(np.degrees(np.arccos(np.sin(azimuths) * np.cos(elevations))))


@pytest.mark.parametrize("microphones", [EARS, TEMPLES], ids=["two ears", "four microphones"])
def test_45_degrees_reads_as_45_on_a_head_only_if_the_rig_has_the_head(microphones):
    samples = in_a_room(array(microphones, head=HEAD), 45)
    known = listen(localizer(array(microphones, head=HEAD)), samples)
    assert np.mean([len(scan) == 1 for scan in known]) > 0.5
    assert from_the_left(known) == pytest.approx(45, abs=4)
    assert from_the_left(listen(localizer(array(microphones)), samples)) < 39


@pytest.mark.parametrize(("preset", "azimuth"), [("nao_v4", 50), ("nao_v4", -140), ("pepper", 50)])
def test_a_robots_preset_finds_a_talker(preset, azimuth):
    sensor = {"type": "microphone_array", "preset": preset, "sample_rate": RATE}
    scans = listen(localizer(sensor), in_a_room(sensor, azimuth, elevation=20))
    assert share(scans, azimuth) > 0.5
    assert np.median(degrees(scans)[:, 0]) == pytest.approx(azimuth, abs=5)


def cone(microphones, azimuth, distance):
    """The angle from a pair's axis, in degrees, of a far source with this one's delay."""
    left, right = np.linalg.norm(distance * direction(azimuth) - microphones, axis=1)
    return np.degrees(np.arccos((right - left) / np.ptp(microphones)))


def pair(span):
    return [[0, span / 2, 0], [0, -span / 2, 0]]


@pytest.mark.parametrize("span", [0.2, 0.5, 1, 3])
@pytest.mark.parametrize("count", [2, 4])
def test_auto_finds_a_talker_at_every_span_that_it_accepts(count, span):
    microphones = pair(span) if count == 2 else ring(4, span / 2)
    scans = listen(localizer(array(microphones)), in_a_room(array(microphones), 35, distance=2.2))
    expected = cone(microphones, 35, 2.2) if count == 2 else 35
    assert share(scans, expected, gate=5) > 0.5
    assert np.mean(abs(degrees(scans)[:, 0] - expected) < 10) > 0.8


def test_two_microphones_a_metre_apart_find_three_talkers_at_once():
    azimuths, sensor = (-45, 5, 50), array(pair(1), xyz=CENTRE.tolist())
    places = [(CENTRE + 1.5 * direction(each)).tolist() for each in azimuths]
    content = scene({"array": sensor}, places, duration=5)
    # Passes over the third and fourth built-in voices, which a pair does not find under these two.
    content["talkers"][2:2] = [{"position": [1, 1, 1], "level": -60}] * 2
    scans = listen(localizer(sensor), record(content)[1]["array"])
    assert min(share(scans, cone(pair(1), each, 1.5), gate=5) for each in azimuths) > 0.25


def hear(samples):
    """The scans of talkers, and those of noises."""
    outputs = run(localizer(array(CIRCLE)), blocks(recorded(samples), 1600))
    noises = [each.scan for each in outputs if isinstance(each, NoiseScan)]
    return [each for each in outputs if isinstance(each, Scan)], noises


def test_a_talker_is_found_beside_a_fan_as_loud_and_the_fan_is_a_noise():
    fan = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=6 * RATE))
    speech = voice(seconds=6)  # from the first moment, so the fan is never heard alone
    scans, noises = hear(wave(CIRCLE, speech, 40, 20) + wave(CIRCLE, fan / fan.std(), -70, 10))
    assert share(scans[len(scans) // 2 :], 40) > 0.5
    assert share(scans, -70, gate=20) < 0.1
    assert len(noises) > 4
    assert share(noises, -70) > 0.8
    assert share(noises, 40, gate=20) == 0


@pytest.mark.parametrize("detour", [1, 3, 6])
def test_a_strong_reflection_is_no_second_talker(detour):
    speech = voice(seconds=6)
    late = 0.7 * np.roll(speech, round(detour / SPEED_OF_SOUND * RATE))
    scans, _ = hear(wave(CIRCLE, speech, 40, 20) + wave(CIRCLE, late, -100, 10))
    assert share(scans, 40) > 0.6
    assert share(scans, -100, gate=30) < 0.1


def test_a_talker_who_faces_aside_is_found_from_a_corner():
    corner, sensor = np.array([-2.7, -2.2, 0.8]), array(ring(4, 0.032))
    mouth = corner + 2.5 * direction(50, 12)
    content = scene({"array": sensor | {"xyz": corner.tolist()}}, [mouth.tolist()], 6)
    content["room"]["rt60"] = 0.5
    content["talkers"][0]["facing"] = (mouth + direction(140)).tolist()
    scans = listen(localizer(sensor), record(content)[1]["array"])
    assert share(scans, 50, gate=20) > 0.65
    assert max(map(len, scans)) == 1


def tune(seconds):
    """Plucked notes of a pentatonic scale, in the range of a voice's pitch."""
    time = np.arange(RATE // 4) / RATE
    steps = np.random.default_rng(3).choice([0, 2, 4, 7, 9, 12], 4 * seconds)
    phases = 2 * np.pi * 196 * 2 ** (steps[:, None] / 12) * time
    notes = sum(np.sin(k * phases) / k for k in range(1, 12))
    notes *= np.exp(-8 * time) * np.minimum(200 * time, 1)
    return notes.ravel() / notes.std()


def test_a_tune_is_a_noise_and_no_talker():
    scans, noises = hear(wave(CIRCLE, tune(6), 120, 10))
    assert np.mean([len(scan) for scan in scans]) < 0.1
    assert share(noises, 120) > 0.8


def unbroken(seconds, which=0):
    """Speech with its pauses cut out."""
    frames = voice(which).reshape(-1, 320)
    return np.resize(frames[frames.std(axis=1) > 0.3].ravel(), round(seconds * RATE))


def heard_at(scans, azimuth, start, end):
    return share([scan for scan in scans if start < scan.time < end], azimuth)


def test_a_turn_lasts_through_a_short_pause_and_ends_soon_after_its_last_word():
    pieces = [np.zeros(RATE), unbroken(2), np.zeros(RATE // 4), unbroken(1.75), np.zeros(2 * RATE)]
    scans, _ = hear(wave(CIRCLE, np.concatenate(pieces), 40, 20))
    assert heard_at(scans, 40, 1.5, 5) > 0.95
    assert not any(len(scan) for scan in scans if scan.time > 5.5)


def test_a_talker_is_heard_where_a_tune_was_and_a_tune_is_none_where_a_talker_was():
    sound = np.concatenate([tune(4), unbroken(4), tune(7)])
    scans, _ = hear(wave(CIRCLE, sound, 120, 10))
    assert heard_at(scans, 120, 5.5, 8) > 0.9
    assert heard_at(scans, 120, 12, 15) == 0


def test_someone_who_steps_aside_while_talking_leaves_no_talker_behind():
    speech, first = unbroken(5), np.arange(5 * RATE) < 3 * RATE
    scans, _ = hear(wave(CIRCLE, speech * first, 20, 20) + wave(CIRCLE, speech * ~first, 52, 20))
    assert heard_at(scans, 52, 3.3, 5) > 0.9
    assert heard_at(scans, 20, 3.3, 5) == 0


@pytest.mark.parametrize(
    "sensor",
    [array(CIRCLE), array(pair(1)), array(EARS, head=HEAD)],
    ids=["compact", "sparse", "head"],
)
@pytest.mark.parametrize("fault", ["huge sample", "digital silence"])
def test_a_fault_does_no_lasting_harm(sensor, fault):
    talk = in_a_room(sensor, 45)
    between = np.zeros((12 * RATE, talk.shape[1]), np.float32)
    if fault == "huge sample":
        between = talk[: RATE // 2].copy()
        between[4000, 0] = 1e30
    scans = listen(localizer(sensor), np.vstack([talk, between, talk]))
    before, after = scans[8:22], scans[-14:]
    angle = np.median(degrees(before)[:, 0])
    assert share(after, angle) > 0.7 * share(before, angle) > 0.3
