"""A head, talkers who face somewhere, and the robot's own voice."""

import math

import numpy as np
import pytest
from scipy.signal import correlate, csd, welch
from support.array_rooms import array, record, scene

from av_tracking.model.geometry import SPEED_OF_SOUND, unit_vectors
from av_tracking.simulation.head import Head
from av_tracking.simulation.scene import RATE

RADIUS = 0.09
EARS = array([[0, RADIUS, 0], [0, -RADIUS, 0]], xyz=[0, 0, 1.4])
ON_HEAD = EARS | {"head": {"radius": RADIUS}}
ANECHOIC = {"room": {"size": [6, 5, 2.8], "rt60": 0}, "snr": 100, "duration": 1}


def hiss_from(position, microphones):
    noises = [{"sound": "white", "position": position, "snr": 0}]
    return record(scene({"array": microphones}, [], noises=noises, **ANECHOIC))[1]["array"]


def decibels(samples, frequency):
    frequencies, powers = welch(samples, RATE, nperseg=64)
    return 10 * np.log10(np.interp(frequency, frequencies, powers))


@pytest.mark.parametrize("azimuth", [0.5, 1.2])
def test_a_head_delays_low_notes_by_half_as_much_again_as_open_air(azimuth):
    heard = hiss_from([2 * math.cos(azimuth), 2 * math.sin(azimuth), 1.4], ON_HEAD)
    frequencies, cross = csd(heard[:, 1], heard[:, 0], RATE, nperseg=512)
    delay = np.angle(cross[6]) / (2 * np.pi * frequencies[6])
    assert delay == pytest.approx(3 * RADIUS * np.sin(azimuth) / SPEED_OF_SOUND, rel=0.05)


def test_a_head_doubles_high_notes_on_the_near_side_and_shades_the_far_one():
    free, on_head = (hiss_from([0.7, 2, 1.4], each) for each in (EARS, ON_HEAD))
    near, far = (decibels(on_head[:, ear], 6000) - decibels(free[:, ear], 6000) for ear in (0, 1))
    assert near == pytest.approx(5.5, abs=1)
    assert far < -5


def test_a_heads_diffuse_field_is_the_mean_of_its_plane_waves():
    head = Head(RADIUS, np.array([[0, 1, 0], [0.6, 0.8, 0], [0, 0, -1]]))
    shares = (np.arange(40) + 0.5) / 40
    sources = unit_vectors(2 * np.pi * shares, np.arcsin(2 * shares - 1)[:, None]).reshape(-1, 3)
    waves = np.fft.rfft(head.filters(sources), 160)[..., [3, 10, 40]]
    mean = np.einsum("naf,nbf->fab", waves, waves.conj()) / len(sources)
    assert head.diffuse_covariance(np.array([300, 1000, 4000])) == pytest.approx(mean, abs=0.02)


def talker_facing(target, rt60):
    talker = {"position": [2, 0, 1.4]} | ({"facing": target} if target else {})
    content = scene({"array": EARS}, [], **ANECHOIC) | {"talkers": [talker]}
    return record(content | {"room": content["room"] | {"rt60": rt60}})[1]["array"][:, 0]


def test_a_talker_who_turns_away_loses_the_high_notes_but_not_their_reflections():
    plain, towards, away = (talker_facing(at, 0) for at in (None, [0, 0, 1.4], [3, 0, 1.4]))
    assert towards == pytest.approx(plain, abs=1e-5)
    assert decibels(away, 4000) - decibels(plain, 4000) == pytest.approx(-13, abs=1)
    assert decibels(away, 250) - decibels(plain, 250) > -4
    plain, away = (talker_facing(at, 0.3) for at in (None, [3, 0, 1.4]))
    assert -6 < decibels(away, 4000) - decibels(plain, 4000) < -1


def test_the_robot_sounds_after_its_topic_and_with_its_playback_channel():
    sensors = {"array": EARS | {"playback_channels": [2]}, "speaker": {"type": "loudspeaker"}}
    loudspeaker = {"position": [0, RADIUS, 1.4 - 0.343], "delay": 0.2, "drift": 0}
    signals = record(scene(sensors, [], loudspeaker=loudspeaker, **ANECHOIC))[1]
    sent, (heard, _, looped) = signals["speaker"][:, 0], signals["array"].T
    lags = [correlate(each, sent).argmax() - len(sent) + 1 for each in (looped, heard)]
    assert lags == [0.2 * RATE, 0.201 * RATE]


def test_the_robot_is_silent_in_a_rig_that_does_not_record_what_it_plays():
    assert record(scene({"array": EARS}, [], loudspeaker={}, **ANECHOIC))[1]["array"].std() < 1e-5
