"""The direction localizers, against sound whose directions are known."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly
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
from support.stages import RATE

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import spherical, wrap
from av_tracking.model.scans import Kind

CUBE = [list(corner) for corner in product((-0.04, 0.04), repeat=3)]
LINE = [[0, 0.06 * step, 0] for step in np.arange(-3.5, 4).tolist()]
UPRIGHT = [[0, x, y] for x, y, _ in CIRCLE]
UNEVEN = [[x, y, 0.008 * (-1) ** index] for index, (x, y, _) in enumerate(CIRCLE)]


def talker(microphones=CIRCLE, azimuth=37.3, elevation=21.0):
    return recorded(wave(microphones, voice(), azimuth, elevation))


def fan(seconds):
    count = int(seconds * RATE)
    rumble = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=count))
    hum = sum(np.sin(2 * np.pi * 117 * k * np.arange(count) / RATE) / k for k in range(1, 6))
    return rumble / rumble.std() + 0.3 * hum


def clatter(seconds):
    """Knocks that ring, as crockery does."""
    random, time = np.random.default_rng(2), np.arange(RATE // 4) / RATE
    tones = random.uniform(900, 6500, (int(4 * seconds), 6, 1))
    knocks = np.sin(2 * np.pi * tones * time).sum(axis=1) * np.exp(-40 * time)
    knocks += 4 * random.normal(size=knocks.shape) * np.exp(-200 * time)
    return knocks.ravel() / knocks.std()


@pytest.mark.parametrize(
    ("microphones", "azimuth", "elevation"),
    [
        (CIRCLE, 37.3, 21),
        (CIRCLE, 179.6, 50),
        (ring(3, 0.03), -101.7, 30),
        (ring(16, 0.3), 12.2, 35),
        (CUBE, -63.4, -27),
        (UNEVEN, 140.2, -40),
        (UPRIGHT, 23.8, -14),
    ],
)
def test_any_geometry_finds_a_talker_finer_than_its_grid(microphones, azimuth, elevation):
    scans = listen(localizer(array(microphones)), talker(microphones, azimuth, elevation))
    errors = np.degrees(wrap(np.radians(degrees(scans) - [azimuth, elevation])))
    assert share(scans, azimuth) > 0.7
    assert max(map(len, scans)) == 1
    assert (np.median(np.abs(errors), axis=0) < [0.6, 2]).all()


def test_a_flat_array_names_its_mirror():
    scans = listen(localizer(array(CIRCLE)), talker(elevation=-30))
    assert scans[0].kind is Kind.DIRECTION
    assert scans[0].axis == pytest.approx([0, 0, 1])
    assert np.median(degrees(scans)[:, 1]) == pytest.approx(30, abs=2)
    assert listen(localizer(array(CUBE)), talker(CUBE)[:RATE])[0].axis is None


@pytest.mark.parametrize(("microphones", "distance"), [(LINE, 100), (LINE, 0.5), (LINE[3:5], 100)])
def test_a_line_gives_the_angle_from_its_axis(microphones, distance):
    samples = recorded(wave(microphones, voice(), 140, 20, distance))
    scans = listen(localizer(array(microphones)), samples)
    cone = np.degrees(np.arccos(direction(140, 20) @ scans[0].axis))
    assert scans[0].kind is Kind.CONE
    assert np.abs(scans[0].axis) == pytest.approx([0, 1, 0])
    assert share(scans, cone, gate=3) > 0.7
    assert max(map(len, scans)) == 1


def test_directions_are_seen_from_the_middle_of_the_microphones():
    sensor = array(np.add(CIRCLE, [1, 0, 0]).tolist(), xyz=[0, 0, 1], rpy=[0, 0, np.pi / 2])
    scan = listen(localizer(sensor), talker()[:RATE])[-1]
    assert scan.mount.pose.translation == pytest.approx([0, 1, 1])


def test_an_array_that_hangs_from_the_ceiling_finds_a_talker_right_below():
    stage = localizer(array(CIRCLE, xyz=[0, 0, 2.5], rpy=[np.pi, 0, 0]))
    scans = listen(stage, talker(elevation=89))
    assert np.mean([len(scan) == 1 for scan in scans]) > 0.7
    assert np.median(degrees(scans)[:, 1]) > 87


def test_a_small_array_keeps_talkers_45_degrees_apart():
    square = ring(4, 0.032)
    samples = recorded(wave(square, voice(0), 180, 20) + wave(square, voice(1), -135, 20))
    scans = listen(localizer(array(square)), samples)
    assert min(share(scans, 180), share(scans, -135)) > 0.6
    assert share(scans, -157.5) < 0.1
    assert max(map(len, listen(localizer(array(square), max_sources=1), samples))) == 1


@pytest.mark.parametrize("convention", ["ambix", "fuma"])
def test_ambisonics_finds_two_talkers(convention):
    def encoded(signal, x, y, z):
        return np.outer(signal, [1, y, z, x] if convention == "ambix" else [0.5**0.5, x, y, z])

    samples = encoded(voice(0), *direction(50, -25)) + encoded(voice(1), *direction(-110, 30))
    stage = localizer({"type": "microphone_array", "ambisonics": convention})
    scans = listen(stage, recorded(samples))
    found = degrees(scans)
    assert min(share(scans, 50), share(scans, -110)) > 0.6
    assert np.median(found[found[:, 0] > 0], axis=0) == pytest.approx([50, -25], abs=2)
    assert np.median(found[found[:, 0] < 0], axis=0) == pytest.approx([-110, 30], abs=2)


@pytest.mark.parametrize(
    "sensor", [array(CIRCLE), {"type": "microphone_array", "ambisonics": "ambix"}]
)
def test_in_a_room_three_talkers_are_found_with_honest_covariances(sensor):
    places = np.array([[1.4, 0.3, 1.4], [-0.9, 1.2, 1.5], [-0.2, -1.5, 1.3]])
    content = scene({"array": sensor | {"xyz": [0, 0, 1]}}, places.tolist(), 6.0, snr=20)
    content["room"]["rt60"] = 0.5
    scans = listen(localizer(sensor), record(content)[1]["array"])
    truth = spherical(places - [0, 0, 1])[:, :2]
    errors = wrap(np.radians(degrees(scans))[:, None] - truth)
    errors = errors[np.arange(len(errors)), np.abs(errors[..., 0]).argmin(axis=1)]
    variances = np.concatenate([scan.covariances[:, [0, 1], [0, 1]] for scan in scans])
    assert min(share(scans, azimuth) for azimuth in np.degrees(truth[:, 0])) > 0.3
    assert np.mean(np.abs(errors[:, 0]) > np.radians(15)) < 0.03
    assert np.sqrt(np.mean(errors**2 / variances, axis=0)) == pytest.approx([1.1, 1.1], abs=0.6)


@pytest.mark.parametrize("gain", [1e-2, 10])
def test_the_gain_does_not_matter(gain):
    usual, scaled = (listen(localizer(array(CIRCLE)), talker() * each) for each in (1, gain))
    assert degrees(scaled) == pytest.approx(degrees(usual), abs=0.05)


@pytest.mark.parametrize("block", [37, 2048, 10**6])
def test_the_block_size_does_not_matter(block):
    usual, other = (listen(localizer(array(CIRCLE)), talker(), block=n) for n in (1600, block))
    assert [scan.time for scan in other] == pytest.approx(0.128 * np.arange(1, 24))
    assert np.array_equal(degrees(other), degrees(usual))


@pytest.mark.parametrize("rate", [8_000, 22_050, 96_000])
def test_the_sample_rate_does_not_matter(rate):
    samples = resample_poly(talker(), rate, RATE).astype(np.float32)
    scans = listen(localizer(array(CIRCLE)), samples, rate)
    assert [scan.time for scan in scans] == pytest.approx(0.128 * np.arange(1, 24))
    assert share(scans, 37.3, gate=2) > 0.7
    assert max(map(len, scans)) == 1


def test_silence_and_noises_give_empty_scans():
    sounds = [wave(CIRCLE, sound, 80, 10) for sound in (fan(8), clatter(8), np.zeros(4 * RATE))]
    samples = np.vstack([np.zeros((2 * RATE, 8), np.float32), recorded(np.vstack(sounds))])
    scans = listen(localizer(array(CIRCLE)), samples)
    assert len(scans) == 171
    assert not any(map(len, scans))


@pytest.mark.parametrize("noise", [fan, clatter])
def test_speech_is_judged_for_each_direction(noise):
    samples = recorded(wave(CIRCLE, voice(), 37, 20) + wave(CIRCLE, noise(3), -80, 10))
    scans = listen(localizer(array(CIRCLE)), samples)
    assert share(scans, 37) > 0.6
    assert share(scans, -80) < 0.1  # a noise that starts with a voice may pass for one at first
    assert share(scans[4:], -80) == 0
    assert share(listen(localizer(array(CIRCLE), speech_only=False), samples), -80) > 0.6


@pytest.mark.parametrize("microphones", [CIRCLE, ring(4, 0.032), LINE])
def test_sound_from_everywhere_is_no_source(microphones):
    random = np.random.default_rng(3)
    angles = np.degrees(spherical(random.normal(size=(150, 3)))[:, :2])
    field = sum(wave(microphones, random.normal(size=2 * RATE), *each) for each in angles)
    scans = listen(localizer(array(microphones), speech_only=False), recorded(field / 12))
    assert np.mean([len(scan) for scan in scans]) < 0.25


def test_excluded_sectors_are_not_reported_and_may_change():
    samples = recorded(wave(CIRCLE, voice(0), 170, 20) + wave(CIRCLE, voice(1), 60, 20))
    stage = localizer(array(CIRCLE), excluded_sectors=(150, -150))
    scans = listen(stage, samples)
    assert share(scans, 170) == 0 < 0.6 < share(scans, 60)
    stage.settings = stage.settings.updated({"excluded_sectors": (0, 90)})
    scans = listen(stage, samples, start=3.0)
    assert share(scans, 60) == 0 < 0.6 < share(scans, 170)


@pytest.mark.parametrize("left", [0.0, 0.01])
def test_a_microphone_that_dies_is_dropped_with_a_warning(left):
    square = ring(4, 0.032)
    samples = talker(square)
    samples[RATE // 2 :, 2] = left + np.random.default_rng(0).normal(0, left / 200, 5 * RATE // 2)
    stage = localizer(array(square))
    scans = listen(stage, samples)[10:]
    (warning,) = stage.health.warnings
    assert "channel 2 is dead" in warning
    assert share(scans, 37.3, gate=2) > 0.7


@pytest.mark.parametrize(("level", "dead"), [(1, 3), (1e-3, 0)], ids=["sound", "last bit"])
def test_a_silent_majority_is_dead_if_the_rest_hears_sound(level, dead):
    stage = localizer(array(square := ring(4, 0.032)))
    scans = listen(stage, talker(square) * np.float32([level, 0, 0, 0]))
    assert len(stage.health.warnings) == dead
    assert (scans[-1].time < 1) == bool(dead)


@pytest.mark.parametrize(
    ("gain", "channels", "words"),
    [(0, range(8), ["is silent"]), (1, [0] * 8, ["copies of one"]), (1, range(8), [])],
)
def test_a_muted_array_and_mono_in_disguise_earn_a_warning(gain, channels, words):
    stage = localizer(array(CIRCLE))
    listen(stage, gain * np.tile(talker()[:, channels], (2, 1)))
    assert all(word in text for word, text in zip(words, stage.health.warnings, strict=True))


def test_a_microphone_that_returns_is_used_again_and_one_alone_sends_no_scan():
    pair = LINE[3:5]
    samples = talker(pair)
    samples[: 3 * RATE // 2, 1] = 0
    times = np.array([scan.time for scan in listen(localizer(array(pair)), samples)])
    assert not np.any((times > 0.5) & (times < 1.5))
    assert np.sum(times > 2) == 8


@pytest.mark.parametrize(
    ("sensor", "method", "cause"),
    [
        (array(ring(4, 32)), "auto", "positions in metres"),
        (array([[0, 0, 0]] * 4), "auto", "span 0 m"),
        (array(ring(4, 0.03)), "intensity", "use method auto"),
        ({"type": "microphone_array", "ambisonics": "fuma"}, "srp", "use method auto"),
    ],
)
def test_an_array_that_cannot_work_is_named(sensor, method, cause):
    with pytest.raises(InputError, match=cause):
        listen(localizer(sensor, method=method), np.zeros((RATE, 4), np.float32))
