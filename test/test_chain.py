"""From raw sensor data to tracks: what no single stage can promise."""

import numpy as np
import pytest
import soxr
from support import echoes
from support.array_rooms import TALKERS, array, load, record, ring, scene
from support.scans import labels_of
from support.stages import RATE, blocks, run

from av_tracking.model.geometry import spherical
from av_tracking.model.readings import Reading
from av_tracking.model.tracks import ActiveVoice, TrackSet
from av_tracking.pipeline import Pipeline
from av_tracking.simulation.render import readings

ARRAY = {"array": array(ring(4, 0.032), xyz=[0, 0, 1])}
WALKERS = [[[0, 1.8, 1.0, 1.55], [8, 2.4, 0.4, 1.55]], [[0, 2.6, -1.3, 1.6], [8, 1.6, -0.7, 1.6]]]


def track(rig, items):
    outputs = run(Pipeline(rig, {"beamformer.method": "none"}), items)
    return [output for output in outputs if isinstance(output, TrackSet)]


def azimuths(track_set):
    return np.degrees([spherical(track.position)[0] for track in track_set.tracks])


def simulate(content):
    loaded = load(content)
    return loaded.rig, list(readings(loaded))


@pytest.mark.parametrize("gain", [0, 1], ids=["silence", "fan"])
def test_a_minute_without_speech_starts_no_track(gain):
    fan = {"sound": "fan", "position": TALKERS[0], "snr": 0}
    rig, signals = record(scene(ARRAY, [], duration=60, noises=[fan]))
    assert signals["array"].std() > 0.005
    track_sets = track(rig, blocks(gain * signals["array"], 1600))
    assert track_sets[-1].time > 59.8
    assert not labels_of(track_sets)


@pytest.mark.parametrize(
    ("rate", "size", "start", "tolerance"),
    [
        (RATE, 97, 0.0, 1e-4),
        (RATE, 1600, 1.7e9, 1e-2),
        (44_100, 441, 0.0, 1.0),
        (96_000, 50_000, 0.0, 1.0),
        (8_000, 256, 0.0, 4.0),  # half of the band is missing
    ],
)
def test_rate_block_size_and_epoch_do_not_change_the_tracks(rate, size, start, tolerance):
    rig, signals = record(scene(ARRAY, TALKERS, duration=4))
    usual = track(rig, blocks(signals["array"], 1600))
    other = track(rig, blocks(soxr.resample(signals["array"], RATE, rate), size, start, rate))
    assert labels_of(other) == labels_of(usual) == {1, 2}
    assert [each.time - start for each in other] == pytest.approx([u.time for u in usual], abs=1e-5)
    for one, same in zip(usual[12:], other[12:], strict=True):
        assert np.sort(azimuths(same)) == pytest.approx(np.sort(azimuths(one)), abs=tolerance)


@pytest.fixture(scope="module")
def walk():
    sensors = ARRAY | {name: {"type": name, "xyz": [0, 0, 1.2]} for name in ("camera", "radar")}
    content = scene(sensors, [], duration=8) | {"talkers": [{"path": path} for path in WALKERS]}
    return simulate(content)


@pytest.mark.parametrize("cut", ["array", "camera", "radar"])
def test_the_others_carry_the_labels_when_a_sensor_stops_for_good(walk, cut):
    rig, items = walk
    left = [i for i in items if not (isinstance(i, Reading) and i.sensor == cut and i.time > 3)]
    track_sets = [each for each in track(rig, left) if each.time > 2]
    assert track_sets[-1].time > 7.8
    assert len(labels_of(track_sets)) == 2
    for start, end in np.array(WALKERS):
        followers = set()
        for each in track_sets:
            mouth = (start + (end - start) * each.time / 8)[1:]
            followers |= {t.label for t in each.tracks if np.linalg.norm(t.position - mouth) < 0.5}
            assert len(each.tracks) == 2
        (label,) = followers
        (last,) = (track for track in track_sets[-1].tracks if track.label == label)
        assert np.linalg.norm(last.position - end[1:]) < 0.5
        assert cut not in last.sensors


@pytest.mark.parametrize(
    "sensors",
    [
        echoes.SENSORS,
        {"array": {"type": "microphone_array", "preset": "respeaker_usb_4", "xyz": [0, 0, 1]}},
    ],
    ids=["loudspeaker", "playback channel"],
)
def test_the_robot_is_no_person_and_no_voice_but_whoever_interrupts_it_is(sensors):
    rig, items = simulate(echoes.barge_in(sensors, distortion=0.3))
    outputs = run(Pipeline(rig, {"voice_identifier.enabled": False}), items)
    track_sets = [each for each in outputs if isinstance(each, TrackSet) and each.tracks]
    assert labels_of(track_sets) == {1}
    assert echoes.INTERRUPTS < track_sets[0].time < echoes.INTERRUPTS + 1
    assert azimuths(track_sets[-1]) == pytest.approx([38.7], abs=4)
    active = np.concatenate([each.samples for each in outputs if isinstance(each, ActiveVoice)])
    seconds = active[: 6 * RATE].reshape(6, RATE).std(axis=1)
    assert seconds[:3].max() < 0.2 * seconds[5]


def test_radar_ghosts_start_no_track():
    content = scene({"radar": {"type": "radar", "xyz": [0, 0, 1.2]}}, [], duration=8)
    path = [[0, 1.2, 1.0, 1.6], [4, 2.6, -1.0, 1.6], [8, 1.2, 1.0, 1.6]]
    content |= {"talkers": [{"path": path}], "radars": {"ghosts": 1.0}}
    assert labels_of(track(*simulate(content))) == {1}
