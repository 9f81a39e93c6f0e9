"""The waveforms, held against geometry and room acoustics."""

from itertools import combinations, islice

import numpy as np
import pyroomacoustics
import pytest
import soundfile
from scipy import signal
from scipy.spatial.transform import Rotation

from av_tracking.audio.activity import SpeechDetector
from av_tracking.model.geometry import Bounds, Pose
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray
from av_tracking.model.tracks import Voice
from av_tracking.simulation import sounds
from av_tracking.simulation.acoustics import Capsules, Reverberation
from av_tracking.simulation.render import render, truth
from av_tracking.simulation.room import Room
from av_tracking.simulation.scene_file import load_scene

RATE, SOUND = 16_000, 343.0
CORNERS = np.array([[0.1, 0, 0], [-0.1, 0.05, 0], [0, -0.12, 0.02], [0.02, 0, 0.15]])
ARRAY = {"type": "microphone_array", "microphones": CORNERS.tolist()}


def listen(scene):
    """The array's samples, and the references by label."""
    items = list(render(scene))
    voices = {}
    for item in items:
        if isinstance(item, Voice):
            voices.setdefault(item.label, []).append(item.samples)
    audio = np.vstack([item.samples for item in items if isinstance(item, AudioBlock)])
    return audio, {label: np.concatenate(pieces) for label, pieces in voices.items()}


def lag(later, earlier):
    """Seconds by which one signal trails another, by GCC-PHAT at 64 times the rate."""
    cross = np.fft.rfft(later, 2 * len(later)) * np.fft.rfft(earlier, 2 * len(later)).conj()
    correlation = np.fft.irfft(cross / np.abs(cross), 128 * len(later))
    return (np.fft.fftshift(correlation).argmax() - len(correlation) // 2) / 64 / RATE


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples)))


@pytest.fixture
def tone(tmp_path):
    soundfile.write(tmp_path / "tone.wav", np.sin(np.arange(4 * RATE) * 2 * np.pi / 8) / 2, RATE)
    return "tone.wav"  # 2 kHz


@pytest.mark.parametrize(("rt60", "within"), [(0, 0.05), (0.3, 0.25)])
def test_delays_and_direction_of_a_talker_follow_the_geometry(make_scene, rt60, within):
    mouth, xyz, rpy = np.array([2.0, -1.5, 0.4]), [0.3, 0.2, -0.1], [0.2, -0.1, 1.0]
    room = {"size": [7, 6, 3], "floor_centre": [0.5, 0, -1.3], "rt60": rt60}
    sensors = {"array": ARRAY | {"xyz": xyz, "rpy": rpy}}
    audio, _ = listen(make_scene(sensors, room=room, talkers=[{"position": mouth.tolist()}]))
    microphones = Rotation.from_euler("xyz", rpy).apply(CORNERS) + xyz
    distances = np.linalg.norm(mouth - microphones, axis=1)
    first, second = np.transpose(list(combinations(range(4), 2)))
    lags = np.array([lag(audio[:, a], audio[:, b]) for a, b in zip(first, second, strict=True)])
    assert lags == pytest.approx((distances[first] - distances[second]) / SOUND, abs=within / RATE)
    heard = np.linalg.lstsq(microphones[second] - microphones[first], lags, rcond=None)[0]
    towards = mouth - microphones.mean(axis=0)
    cosine = heard @ towards / np.linalg.norm(heard) / np.linalg.norm(towards)
    assert np.degrees(np.arccos(cosine)) < 2


@pytest.mark.parametrize("robot_moves", [False, True])
def test_delays_change_smoothly_with_motion(make_scene, tone, robot_moves):
    """A tone's phase gives the length of its path at every sample."""
    noise = {"sound": tone, "path": [[0, 3, -1, 0.3], [2, 1.5, 1, 0.3]]}
    robot = {"path": [[0, 0, 0, 0], [2, 0.8 * robot_moves, 0, 1.5 * robot_moves]]}
    scene = make_scene({"array": ARRAY}, duration=2, noises=[noise], robot=robot)
    audio, _ = listen(scene)
    times = np.arange(len(audio)) / RATE
    inner = slice(RATE // 4, -RATE // 4)
    x, y, yaw = scene.robot(times).T
    for channel, corner in enumerate(CORNERS):
        turned = Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])).apply(corner)
        microphone = turned + np.column_stack([x, y, 0 * x])
        path = np.zeros(len(times))
        for _ in range(3):
            path = np.linalg.norm(scene.noises[0].motion(times - path / SOUND) - microphone, axis=1)
        phase = np.unwrap(np.angle(signal.hilbert(audio[:, channel].astype(float))))
        heard = (times - phase / (2 * np.pi * 2000)) * SOUND
        assert np.ptp(path[inner]) > 0.5
        assert np.ptp((heard - path)[inner]) < 0.001  # m


@pytest.mark.parametrize(
    ("convention", "xyz", "w_gain"), [("ambix", [3, 1, 2], 1), ("fuma", [1, 2, 3], 0.5**0.5)]
)
def test_ambisonics_encode_the_direction(make_scene, convention, xyz, w_gain):
    array = {"type": "microphone_array", "ambisonics": convention, "rpy": [0, 0, np.pi / 2]}
    audio, _ = listen(make_scene({"array": array}, talkers=[{"position": [2, -1, 2]}]))
    pressure = audio[:, 0] / w_gain
    direction = pressure @ audio[:, xyz] / (pressure @ pressure)
    assert direction == pytest.approx(np.array([-1, -2, 2]) / 3, abs=1e-3)


def shoebox(size, rt60):
    return Room(Bounds(np.zeros(3), np.array(size, float)), rt60)


def response(room, source, listener):
    capsules = Capsules(MicrophoneArray(name="array", microphones=np.zeros((1, 3))))
    reverberation = Reverberation(room, capsules, np.random.default_rng(0))
    return reverberation.response(np.array(source), Pose.from_rpy(listener), 0)[0]


@pytest.mark.parametrize(
    ("size", "rt60"),
    [
        ((6, 5, 2.8), 0.3),
        ((7.67, 3.41, 2.7), 0.25),
        ((15, 10, 3), 0.25),
        ((15, 10, 3), 0.6),
        ((2, 2, 2), 0.8),
        ((10, 2, 2), 0.2),
    ],
)
def test_measured_rt60_is_the_one_asked_for(size, rt60):
    reverberation = response(
        shoebox(size, rt60), *np.multiply(size, [[0.3, 0.3, 0.3], [0.6, 0.55, 0.45]])
    )
    reverberation = signal.sosfilt(
        signal.butter(4, 80, "high", fs=RATE, output="sos"), reverberation
    )
    measured = pyroomacoustics.experimental.measure_rt60(reverberation, RATE, decay_db=30)
    assert measured == pytest.approx(rt60, rel=0.06)


def test_early_reflections_are_those_of_pyroomacoustics():
    size, source, listener = [6, 5, 2.8], [1.5, 1.1, 1.6], [4, 3.2, 1.2]
    ours = shoebox(size, 0.4)
    absorption = 1 - ours.reflection**2
    theirs = pyroomacoustics.ShoeBox(
        size, fs=RATE, materials=pyroomacoustics.Material(absorption), max_order=8
    )
    theirs.add_source(source).add_microphone(listener).compute_rir()
    band = signal.butter(4, [200, 6000], "band", fs=RATE, output="sos")
    delay = pyroomacoustics.constants.get("frac_delay_length") // 2
    expected = signal.sosfiltfilt(band, theirs.rir[0][0][delay:])[190:800]
    found = signal.sosfiltfilt(band, response(ours, source, listener))[190:800]
    assert decibels(found - expected) < decibels(expected) - 20


@pytest.mark.parametrize("walks", [False, True])
def test_echoes_have_the_energy_that_the_critical_distance_gives(make_scene, tmp_path, walks):
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.1, RATE * 3), RATE)
    talker = {"speech": "hiss.wav", "path": [[0, 2, -1, 0.3], [3, 2, 1 if walks else -1, 0.3]]}
    room = {"size": [6, 5, 3], "floor_centre": [0.3, 0.2, -1.2], "rt60": 0.5}
    _, voices = listen(make_scene({"array": ARRAY}, duration=3, room=room, talkers=[talker]))
    critical_distance = 0.057 * np.sqrt(90 / 0.5)
    ratio = decibels(voices[0] - voices[1]) - decibels(voices[1])
    decayed = 60 * 2.15 / SOUND / 0.5  # dB, before the first reverberation can arrive
    assert ratio == pytest.approx(20 * np.log10(2.15 / critical_distance) - decayed, abs=2)


def test_diffuse_noise_has_its_snr_and_a_diffuse_fields_coherence(make_scene):
    keys = {"talkers": [{"position": [2, 0, 0]}], "noises": [{"sound": "white", "snr": 10}]}
    audio, voices = listen(make_scene({"array": ARRAY}, duration=10, **keys))
    assert np.array_equal(audio[:, 0], voices[0])
    noise = (voices[0] - voices[1])[RATE:]
    assert decibels(voices[1]) - decibels(noise) == pytest.approx(10, abs=1)
    audio, _ = listen(make_scene({"array": ARRAY}, duration=4, noises=keys["noises"]))
    frequencies, cross = signal.csd(audio[:, 0], audio[:, 1], RATE, nperseg=128)
    coherence = cross.real / signal.welch(audio[:, :2], RATE, nperseg=128, axis=0)[1].mean(axis=1)
    expected = np.sinc(2 * frequencies * np.linalg.norm(CORNERS[0] - CORNERS[1]) / SOUND)
    assert np.std((coherence - expected)[2:-2]) < 0.08


def test_turns_levels_and_truth_agree_with_the_voices(make_scene):
    talkers = [
        {"position": [2, 0, 0], "turns": [[0.5, 1.5], [2, 9]], "leave": 3},
        {"position": [0, 2, 0], "enter": 1, "level": -20},
    ]
    scene = make_scene({"array": ARRAY}, duration=4, talkers=talkers)
    _, voices = listen(scene)
    heard = np.abs(voices[1].reshape(40, -1)[:, 200:]).max(axis=1) > 0
    rows = [row for row in truth(scene) if row.id == 1]
    assert [row.scored for row in rows] == heard[:30].tolist()
    assert not heard[30:].any()
    louder = decibels(voices[1][voices[1] != 0]) - decibels(voices[2][RATE:])
    assert louder == pytest.approx(20, abs=3)


def test_a_preset_streams_at_its_own_rate_and_channels(make_scene):
    array = {"type": "microphone_array", "preset": "respeaker_usb_4", "sample_rate": 44_100}
    audio, voices = listen(make_scene({"array": array}, talkers=[{"position": [2, 0, 0]}]))
    assert audio.shape == (44_100, 6)
    assert audio.any(axis=0).tolist() == [False, True, True, True, True, False]
    assert abs(lag(signal.resample(audio[:, 1], RATE), voices[0])) < 0.1 / RATE


@pytest.mark.parametrize("voice", sounds.VOICES)
def test_silero_takes_each_synthetic_voice_for_speech(voice):
    samples = 0.03 * next(sounds.speech(voice, np.random.default_rng(0)))
    assert np.mean(SpeechDetector().process(samples[:51_200]) > 0.5) > 0.85


def test_a_seed_repeats_and_a_longer_scene_begins_alike():
    short, long, other = (
        listen(load_scene("librijump_2", seed=seed, duration=duration))[0]
        for seed, duration in [(1, 1), (1, 2), (2, 1)]
    )
    assert np.array_equal(short, long[:RATE])
    assert not np.allclose(short, other, atol=1e-3)


def test_each_talker_gets_a_reader_of_their_own(tmp_path):
    for name, frequency in [("ann/a.wav", 500), ("ann/more/b.flac", 500), ("bob.wav", 1500)]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        samples = np.sin(2 * np.pi * frequency * np.arange(4410) / 44_100) / 2
        soundfile.write(tmp_path / name, samples, 44_100)
    _, voices = listen(load_scene("meeting", duration=4, speech=tmp_path))
    peaks = [np.abs(np.fft.rfft(voices[label][-RATE:])).argmax() for label in (1, 2)]
    assert sorted(peaks) == [500, 1500]


def test_long_silences_in_a_recording_are_shortened(tmp_path):
    burst = np.random.default_rng(0).normal(0, 0.1, RATE)
    soundfile.write(tmp_path / "a.wav", np.concatenate([burst, np.zeros(5 * RATE), burst]), RATE)
    (piece,) = islice(sounds.speech((tmp_path / "a.wav",), np.random.default_rng(0)), 1)
    assert 2.1 < len(piece) / RATE < 2.4
