import numpy as np
from support.spoken import needs_whisper, utterance

from av_tracking.evaluation.metrics.words import word_error_rate, words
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
