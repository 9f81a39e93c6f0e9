"""The stage that finds the words in utterances."""

import math

import numpy as np
import soxr

from av_tracking.audio.activity import WINDOW as ACTIVITY_WINDOW
from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import Utterance
from av_tracking.model.transcripts import Transcript
from av_tracking.speech.settings import TranscriberSettings
from av_tracking.speech.transcription.whisper import WINDOW, Whisper

_SYLLABLE = 4  # of the speech detector's windows, which make 0.13 s
_SPEECH = 0.5  # the detector's usual threshold


class Transcriber(Stage[TranscriberSettings, Utterance, Transcript]):
    """Gives one transcript for each utterance, even if it finds no words.

    Whisper makes up words for any noise, so it hears only what a speech detector has passed. It
    is told nothing of earlier utterances, from which one mistake would spread.
    """

    def __init__(self, settings: TranscriberSettings) -> None:
        super().__init__(settings)
        self._whisper = Whisper(settings)
        self._detector = SpeechDetector()

    def process(self, item: Utterance) -> list[Transcript]:
        samples = np.asarray(item.samples, np.float32)
        samples = samples if item.rate == RATE else soxr.resample(samples, item.rate, RATE)
        clips = np.array_split(samples, max(math.ceil(len(samples) / (WINDOW * RATE)), 1))
        spoken = filter(self._is_speech, clips)
        heard = (self._whisper.recognize(clip, self.settings.window) for clip in spoken)
        if not (parts := [part for part in heard if part.text]):
            return [Transcript.of(item, "")]
        text, confidence = " ".join(p.text for p in parts), min(p.confidence for p in parts)
        return [Transcript.of(item, text, confidence, parts[0].language)]

    def _is_speech(self, clip: Array) -> bool:
        if len(clip) < _SYLLABLE * ACTIVITY_WINDOW or not clip.any():
            return False
        return self._detector.score(0.5 * clip / np.abs(clip).max(), _SYLLABLE) > _SPEECH
