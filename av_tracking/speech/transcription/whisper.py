"""Whisper (Radford et al. 2023) on one short clip at a time, through faster-whisper."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import Array
from av_tracking.runtime.weights import INSTALL_WHISPER, SPEECH
from av_tracking.speech.settings import TranscriberSettings
from av_tracking.speech.transcription.repetition import before_repetition

WINDOW = 30  # seconds that the model was trained to hear at once
AUTO = "auto"
_TAIL = 3  # seconds of silence after a clip, from which the model tells that it has ended
_PEAK = 0.5  # of full scale; the model's features depend on the level
_BEAM = 3  # hypotheses; on separated voices, 5 % fewer errors than one, at little cost
_TOKENS = 20  # per second: five times the rate of English, which leaves room for other scripts
_MOST_TOKENS = 448  # of the decoder
# Under this mean log probability of the tokens, the whole window was seen to mend many words.
# The paper's -1 lets "Thank you." through for a mumble.
_DOUBTFUL = -0.7
_NO_SPEECH = 0.6  # the paper's threshold on the model's own probability that nobody speaks


class Recognition(NamedTuple):
    """``confidence`` is the geometric mean of the probabilities of the text's tokens."""

    text: str = ""
    confidence: float = 0.0
    language: str = ""


class _Decoding(NamedTuple):
    tokens: list[int]
    log_probability: float
    no_speech: float
    endless: bool
    language: str

    @property
    def doubtful(self) -> bool:
        return self.log_probability < _DOUBTFUL

    @property
    def invented(self) -> bool:
        return self.doubtful and self.no_speech > _NO_SPEECH

    @property
    def repeats(self) -> bool:
        return self.endless or len(before_repetition(self.tokens)) < len(self.tokens)


def model_folder(settings: TranscriberSettings) -> Path:
    """The model's folder; an error says what is missing. Nothing is imported or downloaded."""
    if find_spec("faster_whisper") is None:
        raise InputError(f"transcribing needs faster-whisper; run: {INSTALL_WHISPER}")
    if not settings.model:
        return SPEECH.require()[0].parent
    folder = Path(settings.model).expanduser()
    for name in ("model.bin", "tokenizer.json"):  # faster-whisper would download what is absent
        if not (folder / name).is_file():
            raise InputError(
                f"transcriber.model: there is no {folder / name}; "
                "name the folder of a Whisper model in CTranslate2's format"
            )
    return folder


class Whisper:
    def __init__(self, settings: TranscriberSettings) -> None:
        folder = model_folder(settings)
        from faster_whisper import WhisperModel

        try:
            self._model = WhisperModel(
                str(folder), settings.device, compute_type="int8", cpu_threads=settings.threads
            )
        except Exception as error:  # the tokenizer raises no narrower kind
            raise InputError(
                f"cannot load the Whisper model in {folder} on {settings.device}: {error}"
            ) from None
        languages = [AUTO, *self._model.supported_languages]
        if settings.language not in languages:
            raise unknown("transcriber.language", settings.language, languages)
        self._language = settings.language if self._model.model.is_multilingual else "en"

    def recognize(self, samples: Array, least_window: int) -> Recognition:
        """The words in up to ``WINDOW`` seconds at ``RATE``.

        The cost grows with the window, not with the clip, so a short window is tried first.
        Where the model then repeats itself or is unsure, it gets the whole window.
        """
        samples = samples * (_PEAK / np.abs(samples).max(initial=1e-9))
        window = min(max(math.ceil(len(samples) / RATE) + _TAIL, least_window), WINDOW)
        found = self._decode(samples, window)
        if (found.repeats or found.doubtful) and not found.invented and window < WINDOW:
            found = self._decode(samples, WINDOW)
        if found.invented:
            return Recognition()
        tokens = before_repetition(found.tokens) if found.endless else found.tokens
        text = self._model.hf_tokenizer.decode(tokens).strip()
        if not any(character.isalnum() for character in text):
            return Recognition()
        # A loop is the model's surest text, so its probability says nothing.
        confidence = 0.0 if found.endless else math.exp(found.log_probability)
        return Recognition(text, confidence, found.language)

    def _decode(self, samples: Array, window: int) -> _Decoding:
        from faster_whisper.tokenizer import Tokenizer

        model, language = self._model, self._language
        padded = np.pad(samples, (0, window * RATE - len(samples)))
        encoded = model.encode(model.feature_extractor(padded, padding=0))
        if language == AUTO:
            language = model.model.detect_language(encoded)[0][0][0].strip("<|>")
        tokenizer = Tokenizer(
            model.hf_tokenizer, model.model.is_multilingual, "transcribe", language
        )
        prompt = model.get_prompt(tokenizer, [], without_timestamps=True)
        most = min(round(_TOKENS * (1 + len(samples) / RATE)), _MOST_TOKENS // 2)
        [result] = model.model.generate(
            encoded,
            [prompt],
            beam_size=_BEAM,
            max_length=2 * most,  # of which CTranslate2 keeps one half for the prompt
            return_scores=True,
            return_no_speech_prob=True,
        )
        tokens = result.sequences_ids[0]
        # The score is the sum over the tokens and the end mark, divided by the tokens alone.
        log_probability = result.scores[0] * len(tokens) / (len(tokens) + 1)
        text = [token for token in tokens if token < tokenizer.eot]
        return _Decoding(
            text, log_probability, result.no_speech_prob, len(tokens) >= most, language
        )
