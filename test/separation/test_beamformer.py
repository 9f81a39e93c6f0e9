"""The beamformer as a stream: times, order of arrival, births, deaths and faults."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import soxr
from scipy.signal import correlate
from support.conversations import SEATS, converse, pieces, track, waveform
from support.stages import RATE, blocks, run

from av_tracking.model.tracks import IMAGE_FRAME, ActiveVoice, TrackSet, Voice

LATENCY = 0.3


def second_comes_late(label, time):
    return label == 1 or time > 1.5


def arrivals(tracks, audio, lag):
    """Both in order of arrival, with the tracks ``lag`` seconds late."""
    return sorted(tracks + audio, key=lambda x: x.time + lag if isinstance(x, TrackSet) else x.end)


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_voices_lie_on_the_inputs_timeline(rate):
    talk, start = converse(), 1000.0
    audio = blocks(soxr.resample(talk.samples, RATE, rate), 300, start, rate)
    tracks = [replace(each, time=each.time + start) for each in talk.tracks()]
    outputs = run(talk.beamformer(), tracks + audio)
    voice = waveform([replace(each, time=each.time - start) for each in outputs], 1)
    assert len(voice) == len(talk.samples)
    assert correlate(voice, talk.voices[1]).argmax() == len(talk.voices[1]) - 1


@pytest.mark.parametrize(("size", "lag"), [(160, 0.08), (4999, -1.0)])
def test_order_of_arrival_and_block_size_change_nothing(size, lag):
    talk = converse()
    tracks = talk.tracks(second_comes_late)
    outputs = run(talk.beamformer(), arrivals(tracks, blocks(talk.samples, size), lag))
    expected = talk.separate(tracks)
    for label in (1, 2):
        np.testing.assert_array_equal(waveform(outputs, label), waveform(expected, label))


@pytest.mark.parametrize("method", ["mvdr", "gsc"])
def test_cutting_short_changes_nothing_before_the_latency(method):
    talk, cut = converse(), 2.345
    tracks = talk.tracks(second_comes_late)
    whole = talk.separate(tracks, method=method)
    tracks = [each for each in tracks if each.time < cut - 0.09]
    short = talk.separate(tracks, talk.samples[: round(cut * RATE)], method=method)
    same = slice(round((cut - LATENCY) * RATE))
    for label in (1, 2):
        np.testing.assert_array_equal(waveform(short, label)[same], waveform(whole, label)[same])


def test_latency_is_bounded_when_tracks_stop():
    talk = converse()
    stage, ends = talk.beamformer(), []
    for each in talk.tracks()[:10]:
        stage.process(each)
    for block in blocks(talk.samples, 400):
        outputs = stage.process(block)
        streamed = [each for each in outputs if isinstance(each, Voice)]
        assert all(block.end - each.time <= LATENCY + 1e-6 for each in streamed)
        ends += [each.end for each in pieces(outputs, 1)]
    assert 1.5 < ends[-1] < 2.1


def test_memory_is_bounded_when_audio_stops():
    stage, sizes = converse().beamformer(), []
    for start in (0, 2000):
        for step in range(start, start + 2000):
            assert not stage.process(TrackSet(step / 10, "room", (track(1, SEATS[0]),)))
        sizes.append(len(pickle.dumps(stage)))
    assert sizes[0] == sizes[1]


def test_a_late_track_gets_its_first_word():
    talk = converse()
    onset = np.flatnonzero(abs(talk.voices[2]) > 0.05 * talk.voices[2].max())[0]
    outputs = talk.separate(talk.tracks(lambda k, time: k == 1 or time > onset / RATE + 0.35))
    word = slice(onset, onset + round(0.3 * RATE))
    known_all_along = waveform(talk.separate(), 2)[word]
    assert np.std(waveform(outputs, 2)[word] - known_all_along) < 0.3 * known_all_along.std()


@pytest.mark.parametrize("method", ["mvdr", "gsc"])
def test_births_deaths_and_returns_make_no_click(method):
    """A low hum is all there is, so any sharp step is a click."""
    talk, times = converse(), np.arange(4 * RATE) / RATE
    hum = np.sin(2 * np.pi * 200 * times) * np.sin(np.pi * times / 4) ** 2
    samples = np.float32(np.tile(hum[:, None], 6))
    tracks = talk.tracks(lambda k, time: time < 3 if k == 1 else 1 < time < 2 or 2.2 < time < 2.8)
    outputs = talk.separate(tracks, samples, method=method)
    active = np.concatenate([each.samples for each in outputs if isinstance(each, ActiveVoice)])
    for stream in (waveform(outputs, 1), waveform(outputs, 2), active):
        bends = np.diff(np.pad(stream, 2), 2)
        assert abs(bends).max() < 0.02 * abs(stream).max()


def test_the_active_stream_follows_who_speaks():
    talk = converse()
    tracks = [
        TrackSet(t, "room", (track(1, SEATS[0], t < 2), track(2, SEATS[1], 2 <= t < 3.5)))
        for t in np.arange(0, 4, 0.1)
    ]
    outputs = talk.separate(tracks)
    active = [each for each in outputs if isinstance(each, ActiveVoice)]
    stream = np.concatenate([each.samples for each in active])
    assert len(stream) == len(talk.samples)
    assert list(dict.fromkeys(each.label for each in active)) == [1, 2, 0]
    for label, turn in ((1, slice(0, 28_000)), (2, slice(35_000, 52_000))):
        np.testing.assert_allclose(stream[turn], waveform(outputs, label)[turn], atol=1e-6)


def test_voices_resume_at_the_right_time_after_a_long_gap():
    talk = converse()
    audio = [each for each in blocks(talk.samples, 800) if not 1 <= each.time < 2.5]
    voice = waveform(run(talk.beamformer(), talk.tracks() + audio), 1)
    assert not voice[RATE : 5 * RATE // 2].any()
    assert np.corrcoef(voice[3 * RATE :], talk.voices[1][3 * RATE :])[0, 1] > 0.7


def test_wild_input_does_no_lasting_harm():
    talk = converse()
    samples, tracks = talk.samples.copy(), talk.tracks()
    samples[1000] = 3e38
    tracks[3] = replace(tracks[3], tracks=(track(1, [np.nan, 0, 0]),))
    tracks[5] = replace(tracks[5], time=1e9)
    outputs = talk.separate(tracks, samples)
    assert all(np.isfinite(each.samples).all() for each in outputs)
    assert len(waveform(outputs, 1)) == len(samples)


@pytest.mark.parametrize(
    ("frame", "warning"), [("map", "from 'room' to 'map'"), (IMAGE_FRAME, "image plane")]
)
def test_tracks_that_cannot_steer_are_named(frame, warning):
    talk = converse()
    stage = talk.beamformer()
    tracks = [replace(each, frame=frame) for each in talk.tracks()]
    assert not pieces(run(stage, tracks + blocks(talk.samples[:RATE])), 1)
    assert warning in stage.health.warnings[0]
