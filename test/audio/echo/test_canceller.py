"""The simulator gives the echo and the rest apart, so what is left of each is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
import soxr
from support.echoes import ARRAY, INTERRUPTS, SECONDS, SENSORS, parts
from support.stages import RATE, blocks, run

from av_tracking.audio.echo.canceller import EchoCanceller
from av_tracking.audio.echo.settings import EchoCancellerSettings
from av_tracking.model.errors import InputError
from av_tracking.model.readings import AudioBlock, arrival
from av_tracking.recordings.rig_file import parse_rig

LOOPED = {"array": ARRAY | {"channels": [0, 1, 2, 3], "playback_channels": [4]}}


def canceller(sensors=SENSORS, **settings):
    array, *loudspeakers = parse_rig({"frame": "room", "sensors": sensors}).sensors.values()
    return EchoCanceller(array, loudspeakers, EchoCancellerSettings(**settings))


def stream(heard, played, rate=RATE, sizes=(1024, 1024)):
    """Both in order of arrival, the microphones first."""
    sent = blocks(played, sizes[1] * rate // RATE, rate=rate, sensor="speaker")
    return sorted(blocks(heard, sizes[0]) + sent, key=arrival)


def cleaned(items, sensors=SENSORS, suppress=False):
    outputs = run(canceller(sensors, suppress=suppress), items)
    assert [each.time for each in outputs[1:]] == pytest.approx([each.end for each in outputs[:-1]])
    return np.concatenate([each.samples for each in outputs])[:, :4]


def over(louder, softer, start=0, end=SECONDS):
    """Decibels between two signals, in the channel where they are nearest."""
    span = slice(round(start * RATE), round(end * RATE))
    return 10 * np.log10(np.min(louder[span].var(axis=0) / softer[span].var(axis=0)))


@pytest.mark.parametrize(("delay", "drift"), [(0, 0), (0.1, 100), (0.5, -60)])
def test_the_echo_goes_within_two_seconds_and_stays_away_in_double_talk(delay, drift):
    played, echo, rest = parts(delay=delay, drift=drift)
    left = cleaned(stream(echo + rest, played)) - rest
    assert over(echo, left, 2 + delay, INTERRUPTS) > 20
    assert over(echo, left, INTERRUPTS) > 24


def test_suppression_leaves_only_the_noise_from_the_first_sound_on_and_spares_the_talker():
    played, echo, rest = parts()
    clean = cleaned(stream(echo + rest, played), suppress=True)
    for start in np.arange(0, INTERRUPTS - 0.3, 0.25):
        assert -6 < over(rest, clean, start, start + 0.25) < 3  # the echo is 35 dB over it
    assert over(rest, clean - rest, INTERRUPTS) > 10


@pytest.mark.parametrize("sizes", [(2048, 2048), (512, 4096)])
def test_long_blocks_that_come_once_they_are_played_are_waited_for(sizes):
    played, echo, rest = parts(delay=0, drift=0)
    assert over(echo, cleaned(stream(echo + rest, played, sizes=sizes)) - rest, 2) > 22


def test_a_playback_channel_serves_at_any_rate():
    played, echo, rest = parts(delay=0, drift=0)
    wide = soxr.resample(np.hstack([echo + rest, played]), RATE, 48_000)
    rest = soxr.resample(soxr.resample(rest, RATE, 48_000), 48_000, RATE)
    assert over(echo, cleaned(blocks(wide, 1000, rate=48_000), LOOPED) - rest, 2) > 22


def test_stereo_at_another_rate_is_cancelled_from_both_loudspeakers():
    left, right = parts(), parts(position=(-0.05, -0.1, 0.9))
    later = 3 * RATE // 2
    echo = left.echo + np.pad(right.echo, [(later, 0), (0, 0)])[:-later]
    played = np.hstack([left.played, np.pad(left.played, [(later, 0), (0, 0)])[:-later]])
    items = stream(echo + left.rest, soxr.resample(played, RATE, 44_100), 44_100)
    assert over(echo, cleaned(items) - left.rest, 5) > 15


def test_whole_sentences_sent_ahead_are_found_each_at_its_own_delay():
    played, echo, rest = parts(turns=((0.5, 2.5), (3, 5), (6, 7.5)))
    sentences = [
        AudioBlock("speaker", start - ahead, RATE, played[int(start * RATE) : int(end * RATE)])
        for start, end, ahead in [(0.5, 2.5, 0.5), (3, 5, 0.23017), (6, 7.5, 0.9)]
    ]
    items = sorted(blocks(echo + rest) + sentences, key=lambda block: block.time)
    left = cleaned(items) - rest
    assert over(echo, left, 3, 3.6) > 15
    assert over(echo, left, 6, 6.6) > 20


def test_an_echo_that_has_drifted_in_a_long_silence_is_found_before_it_is_heard():
    played, echo, rest = (each[: 3 * RATE] for each in parts(turns=((0.3, 2.5),)))
    pause, later = np.zeros((6 * RATE, 1), np.float32), np.roll(echo, 20, axis=0)
    echo, rest = np.vstack([echo, pause.repeat(4, axis=1), later]), np.tile(rest, (4, 1))
    left = cleaned(stream(echo + rest, np.vstack([played, pause, played]))) - rest
    assert over(echo, left, 9, 9.7) > 20


@pytest.mark.parametrize("volume", [0, 0.5, 3])
def test_a_change_of_volume_is_followed_at_once(volume):
    played, echo, rest = parts()
    turned = echo * np.where(np.arange(len(echo)) < 2.5 * RATE, 1, volume).astype("f4")[:, None]
    left = cleaned(stream(turned + rest, played)) - rest
    assert over(max(volume, 1) * echo, left, 2.7, INTERRUPTS) > 18


@pytest.mark.parametrize("change", [{"position": (0, 0.1, 0.85)}, {"delay": 0.3}])
def test_a_new_path_or_delay_is_learnt_within_two_seconds(change):
    played, before, rest = parts()
    echo = np.vstack([before[: 2 * RATE], parts(**change).echo[2 * RATE :]])
    assert over(echo, cleaned(stream(echo + rest, played)) - rest, 4) > 18


def test_a_new_delay_is_found_by_the_first_search_for_it():
    played, before, rest = parts()
    echo = np.vstack([before[: 3 * RATE], parts(delay=0.3).echo[3 * RATE :]])
    assert over(echo, cleaned(stream(echo + rest, played)) - rest, 3.5, 4) > 18


@pytest.mark.parametrize("reference", ["missing", "silent", "wrong"])
def test_a_reference_without_an_echo_changes_no_sample_and_soon_delays_none(reference):
    played, heard, _ = parts()
    other = {"missing": played[:0], "silent": 0 * played, "wrong": played[::-1]}[reference]
    stage, outputs = canceller(), []
    for item in stream(heard, other):
        outputs += stage.process(item)
        if item.sensor == "array" and (reference != "wrong" or item.time > 5):
            assert outputs[-1].end == pytest.approx(item.end)
    assert np.array_equal(np.concatenate([each.samples for each in outputs]), heard)


def test_a_stream_without_its_playback_channel_passes_and_one_without_microphones_is_named():
    heard = parts().rest[:RATE]
    assert np.array_equal(cleaned(blocks(heard), LOOPED), heard)
    with pytest.raises(InputError, match="channel 3 but the stream has 3"):
        cleaned(blocks(heard[:, :3]), LOOPED)


def test_a_loudspeaker_on_another_clock_is_named():
    played, echo, _ = parts()
    stage = canceller()
    run(stage, [replace(blocks(played, sensor="speaker")[0], time=1.7e9), *blocks(echo[:RATE])])
    assert "on another clock" in stage.health.warnings[0]


def test_a_signal_that_fades_to_the_least_floats_does_no_harm():
    """A synthesizer's filters ring on like this, where a sound file would hold zeros."""
    played, echo, rest = parts(delay=0, drift=0)
    decades = np.interp(np.arange(len(played)) / RATE, [2, 2.2, 4, 4.2], [0, -18, -26, 0])
    fade = (10**decades).astype(np.float32)[:, None]
    left = cleaned(stream(echo * fade + rest, played * fade)) - rest
    assert over(echo, left, 5) > 15
