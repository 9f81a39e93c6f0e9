import numpy as np
import pytest
from support.spoken import RATE, SENTENCE, needs_whisper, speak, utterance

from av_tracking.evaluation.metrics.words import words
from av_tracking.model.errors import InputError
from av_tracking.runtime.weights import SPEECH
from av_tracking.speech.settings import TranscriberSettings
from av_tracking.speech.transcription import whisper
from av_tracking.speech.transcription.repetition import before_repetition
from av_tracking.speech.transcription.transcriber import Transcriber


@pytest.fixture(scope="module")
def transcriber():
    return Transcriber(TranscriberSettings())


@needs_whisper
def test_even_a_faint_utterance_gets_its_words_and_keeps_its_talker(transcriber):
    said = utterance(1e-3 * speak(), label=4, person=2)
    (heard,) = transcriber.process(said)
    assert words(heard.text) == words(SENTENCE)
    assert (heard.label, heard.person, heard.speech_end) == (4, 2, said.speech_end)
    assert (heard.language, len(heard.samples)) == ("en", 0)
    assert 0.5 < heard.confidence <= 1


@needs_whisper
def test_what_is_no_speech_gets_no_words(transcriber):
    random, times = np.random.default_rng(0), np.arange(RATE) / RATE
    knock = random.normal(size=RATE) * np.exp(-40 * times)
    for sound in (
        np.zeros(0),
        np.zeros(RATE),
        random.normal(size=RATE),
        np.sin(3e3 * times),
        knock,
    ):
        assert [each.text for each in transcriber.process(utterance(sound))] == [""]


@needs_whisper
def test_nothing_is_lost_past_the_models_window(transcriber):
    (heard,) = transcriber.process(utterance(np.pad(speak(), (31 * RATE, 0))))
    assert words(heard.text) == words(SENTENCE)


@needs_whisper
def test_another_language_is_found_with_a_model_that_is_named():
    settings = TranscriberSettings(model=str(SPEECH.folder), language="auto")
    said = utterance(speak("Buenos días, me gustaría un vaso de agua, por favor.", "es"))
    (heard,) = Transcriber(settings).process(said)
    assert heard.language == "es"
    assert {"agua", "favor"} <= set(words(heard.text))


@needs_whisper
def test_a_model_that_loops_is_asked_again_and_then_cut_short(transcriber, monkeypatch):
    model, windows = transcriber._whisper, []
    phrase = model._model.hf_tokenizer.encode(" Thank you.", add_special_tokens=False).ids

    def looping(samples, window):
        windows.append(window)
        return whisper._Decoding(20 * phrase, -0.05, 0.1, endless=True, language="en")

    monkeypatch.setattr(model, "_decode", looping)
    (heard,) = transcriber.process(utterance(speak()))
    assert (heard.text, heard.confidence, windows) == ("Thank you.", 0, [10, 30])


@pytest.mark.parametrize(
    ("tokens", "kept"),
    [("", ""), ("nonono!", "nonono!"), ("xabcdeabcdeab", "xabcde"), ("xy" + 9 * "z", "xyz")],
)
def test_only_unnatural_repetition_is_cut(tokens, kept):
    assert before_repetition(tokens.encode()) == kept.encode()


@needs_whisper
def test_a_wrong_model_or_language_is_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"transcriber\.language 'english'"):
        Transcriber(TranscriberSettings(language="english"))
    with pytest.raises(InputError, match=r"transcriber\.model: there is no .*model\.bin"):
        Transcriber(TranscriberSettings(model=str(tmp_path)))
    for name in ("model.bin", "tokenizer.json"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="cannot load the Whisper model"):
        Transcriber(TranscriberSettings(model=str(tmp_path)))
    monkeypatch.setenv("AV_TRACKING_MODELS", str(tmp_path))
    with pytest.raises(InputError, match="av-tracking models speech"):
        Transcriber(TranscriberSettings())
