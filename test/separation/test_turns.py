"""The beamformer's utterances: one for each turn, whole and on time."""

import numpy as np
import pytest
from support.array_rooms import ring
from support.conversations import RING, converse, track
from support.plane_waves import direction, recorded, voice, wave
from support.stages import RATE, blocks

from av_tracking.model.tracks import TrackSet, Utterance

MICROPHONES = ring(6, 0.05)
AZIMUTHS = {1: 30, 2: 150}
PLACES = {label: RING["xyz"] + 1.5 * direction(at, 10) for label, at in AZIMUTHS.items()}
LATE = 0.2  # s by which the tracker marks a turn's start and its end
METHODS = pytest.mark.parametrize("method", ["mvdr", "gsc"])


def said(turns, duration, label):
    """Speech in the ``turns`` (label, start, end), which is loud up to both ends of each."""
    frames = voice(label - 1).reshape(-1, 320)
    speech, signal = frames[frames.std(axis=1) > 0.3].ravel(), np.zeros(round(duration * RATE))
    for who, start, end in turns:
        span = signal[round(start * RATE) : round(end * RATE)]
        span += np.resize(speech, len(span)) * (who == label)
    return wave(MICROPHONES, signal, AZIMUTHS[label], 10, distance=1.5)


def heard(turns, duration):
    return recorded(sum(said(turns, duration, label) for label in AZIMUTHS))


def utterances(audio, marked, born=0.0, away=(0, 0), **settings):
    """Each with the time of the audio at which it came out, which is infinite at the flush."""

    def tracks_at(time):
        speaking = {label for label, start, end in marked if start < time - LATE < end}
        tracks = (track(label, place, label in speaking) for label, place in PLACES.items())
        present = time >= born and not away[0] < time < away[1]
        return TrackSet(time, "room", tuple(tracks) if present else ())

    stage, outputs = converse(duration=0.1).beamformer(**settings), []
    items = [(time, tracks_at(time)) for time in np.arange(0, audio[-1].end, 0.128)]
    for time, item in sorted(items + [(b.end, b) for b in audio], key=lambda pair: pair[0]):
        outputs += [(each, time) for each in stage.process(item)]
    outputs += [(each, np.inf) for each in stage.flush()]
    return [(each, time) for each, time in outputs if isinstance(each, Utterance)]


def likeness(utterance, clean, start, end):
    """The correlation with the first microphone's ``clean`` signal, between two times."""
    whole = np.zeros(len(clean) + RATE)
    first = round(utterance.time * RATE)
    whole[first : first + len(utterance.samples)] = utterance.samples
    span = slice(round(start * RATE), round(end * RATE))
    return np.corrcoef(whole[span], clean[span, 0])[0, 1]


@METHODS
def test_each_turn_is_one_utterance_soon_after_its_last_word(method):
    turns = [(1, 0.5, 2.0), (2, 2.3, 3.5), (1, 3.7, 5.0)]
    found = utterances(blocks(heard(turns, 6)), turns, method=method)
    assert [each.label for each, _ in found] == [1, 2, 1]
    for (utterance, published), (label, start, end) in zip(found, turns, strict=True):
        assert end < published < end + 0.7
        np.testing.assert_allclose(utterance.position, PLACES[label])
        clean = said(turns, 6, label)
        assert likeness(utterance, clean, start, start + 0.2) > 0.8
        assert likeness(utterance, clean, end - 0.2, end) > 0.8


def test_an_utterances_times_leave_out_the_turns_before_and_after():
    turns = [(1, 0.5, 2.0), (2, 2.3, 3.5), (1, 3.7, 5.0)]
    found = utterances(blocks(heard(turns, 6)), turns)
    spans = [(each.label, each.speech_start, each.speech_end) for each, _ in found]
    np.testing.assert_allclose(spans, turns, atol=0.15)


@METHODS
def test_a_newcomers_utterance_begins_before_their_track(method):
    turns = [(1, 1.0, 2.5)]
    ((utterance, _),) = utterances(blocks(heard(turns, 3.5)), turns, born=1.55, method=method)
    assert likeness(utterance, said(turns, 3.5, 1), 1.0, 1.2) > 0.8


def test_a_track_that_was_away_with_no_look_back_keeps_its_utterance_on_time():
    turns = [(1, 1.8, 3.2)]
    ((utterance, _),) = utterances(blocks(heard(turns, 4)), turns, away=(1.5, 2), look_back=0.0)
    assert likeness(utterance, said(turns, 4, 1), 2.2, 3.2) > 0.8


def test_a_long_turn_is_cut_at_its_pause_and_loses_nothing():
    turns = [(1, 0.5, 11.5), (1, 11.8, 16.0)]
    (first, _), (second, _) = utterances(blocks(heard(turns, 17)), [(1, 0.5, 16.0)])
    spans = [first.speech_start, first.speech_end, second.speech_start, second.speech_end]
    assert spans == pytest.approx([0.5, 11.5, 11.8, 16.0], abs=0.15)
    clean = said(turns, 17, 1)
    for utterance, (_, start, end) in zip((first, second), turns, strict=True):
        pieces = np.linspace(start, end - 0.2, 30)
        assert min(likeness(utterance, clean, at, at + 0.2) for at in pieces) > 0.8


def test_a_blip_is_no_turn():
    blip = [(1, 1.0, 1.15)]
    assert utterances(blocks(heard(blip, 2.5)), blip) == []


@METHODS
def test_the_end_of_the_audio_ends_a_turn(method):
    turns = [(1, 0.5, 2.0)]
    ((utterance, published),) = utterances(blocks(heard(turns, 2)), turns, method=method)
    assert published == np.inf
    assert likeness(utterance, said(turns, 2, 1), 1.8, 2.0) > 0.8
    assert utterance.speech_end == pytest.approx(2, abs=0.05)


@METHODS
def test_a_long_gap_in_the_audio_ends_a_turn(method):
    samples = heard([(1, 0.5, 3.5)], 4.5)
    audio = blocks(samples[: 2 * RATE]) + blocks(samples[2 * RATE :], start=22.0)
    found = utterances(audio, [(1, 0.5, 23.5)], method=method)
    spans = [(each.speech_start, each.speech_end) for each, _ in found]
    np.testing.assert_allclose(spans, [(0.5, 2), (22, 23.5)], atol=0.15)


@METHODS
def test_a_turn_goes_on_in_a_new_utterance_when_a_microphone_dies(method):
    turns = [(1, 0.5, 6.0)]
    samples = heard(turns, 7)
    samples[2 * RATE :, 3] = 0
    (first, _), (second, _) = utterances(blocks(samples), turns, method=method)
    assert (first.speech_start, second.speech_end) == pytest.approx((0.5, 6), abs=0.15)
    assert first.speech_end == pytest.approx(second.speech_start, abs=0.1)
    assert likeness(second, said(turns, 7, 1), 5.5, 6) > 0.8
