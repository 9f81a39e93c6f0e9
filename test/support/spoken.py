"""Utterances whose words are known."""

import subprocess
import sys
from functools import cache
from importlib.util import find_spec

import espeakng_loader
import numpy as np
import pytest

from av_tracking.model.tracks import Utterance
from av_tracking.runtime.weights import SPEECH
from av_tracking.simulation import espeak

RATE = 22_050  # Hz, eSpeak NG's
SENTENCE = "Please bring me a glass of water."

needs_whisper = pytest.mark.skipif(
    not (find_spec("faster_whisper") and SPEECH.present),
    reason="needs the transcribe extra, and av-tracking models speech",
)


@cache
def speak(text=SENTENCE, voice="en-us"):
    library = espeakng_loader.get_library_path(), espeakng_loader.get_data_path()
    sound = subprocess.check_output([sys.executable, "-I", espeak.__file__, *library, voice, text])
    return np.pad(np.frombuffer(sound, np.int16) / np.float32(2**15), RATE // 5)


def utterance(samples, label=1, time=1000.0, rate=RATE, person=0):
    speech = time + 0.2, max(time + len(samples) / rate - 0.2, time + 0.2)
    return Utterance(label, time, rate, samples, np.array([2.0, 1, 1.5]), *speech, person)
