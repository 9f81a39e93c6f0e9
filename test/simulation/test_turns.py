import numpy as np
import pytest
import soundfile
from support.spoken import needs_whisper, utterance

from av_tracking.evaluation.metrics.words import word_error_rate, words
from av_tracking.model.errors import InputError
from av_tracking.model.tracks import Voice
from av_tracking.simulation.render import render
from av_tracking.simulation.scene import RATE
from av_tracking.simulation.scene_file import load_scene
from av_tracking.simulation.turns import true_turns
from av_tracking.speech.settings import TranscriberSettings
from av_tracking.speech.transcription.transcriber import Transcriber


@needs_whisper
def test_the_true_words_are_those_that_a_recognizer_hears_in_each_turn():
    talker = {"position": [1, 0.5, 0.3], "turns": [[0.5, 14], [15, 18], [19, 99]]}
    scene = load_scene("meeting", duration=22, changes={"talkers": [talker], "room.rt60": 0})
    turns = true_turns(scene)
    assert [turn[:3] for turn in turns] == [(0.5, 14, 1), (15, 18, 1), (19, 22, 1)]
    pieces = [item.samples for item in render(scene) if isinstance(item, Voice) and item.label]
    voice, transcriber = np.concatenate(pieces), Transcriber(TranscriberSettings())
    for start, end, _, text in turns[1:]:
        (heard,) = transcriber.process(
            utterance(voice[int(start * RATE) : int(end * RATE)], rate=RATE)
        )
        assert word_error_rate([words(text)], [words(heard.text)]) < 0.4, heard.text


@pytest.fixture
def scripted(tmp_path):
    """A talker who says a second at 500 Hz, and then two seconds at 1500 Hz."""
    for seconds, hertz in ((1, 500), (2, 1500)):
        tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(seconds * RATE) / RATE)
        soundfile.write(tmp_path / f"{hertz}.wav", tone, RATE)

    def make(second_start=2, duration=4.5, text="one two three four"):
        says = [
            {"start": 0.5, "file": str(tmp_path / "500.wav"), "text": "low"},
            {"start": second_start, "file": str(tmp_path / "1500.wav"), "text": text},
        ]
        changes = {"talkers": [{"position": [1, 0.5, 0.3], "says": says}], "room.rt60": 0}
        return load_scene("meeting", duration=duration, changes=changes)

    return make


def test_each_recording_of_a_script_fills_its_own_turn(scripted):
    scene = scripted()
    assert true_turns(scene) == [(0.5, 1.5, 1, "low"), (2, 4, 1, "one two three four")]
    pieces = [item.samples for item in render(scene) if isinstance(item, Voice) and item.label]
    tenths = np.abs(np.fft.rfft(np.concatenate(pieces).reshape(-1, RATE // 10)))
    pitches = 10 * tenths.argmax(axis=1) * (tenths.max(axis=1) > 0.1 * tenths.max())
    assert pitches.tolist() == [0] * 5 + [500] * 10 + [0] * 5 + [1500] * 20 + [0] * 5


def test_a_recording_that_is_cut_short_keeps_its_share_of_the_words(scripted):
    assert true_turns(scripted(duration=3))[-1] == (2, 3, 1, "one two")


def test_no_turn_has_words_unless_all_have(scripted):
    assert [text for *_, text in true_turns(scripted(text=None))] == ["", ""]


def test_a_talker_cannot_say_two_recordings_at_once(scripted):
    with pytest.raises(InputError, match=r"says 2: start 1 is before .* give 1\.5 or later"):
        scripted(second_start=1)
