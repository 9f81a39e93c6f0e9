import numpy as np
import pytest
from support.stages import RATE

from av_tracking.model.tracks import Voice
from av_tracking.speech.identity.crosstalk import clearest_speech
from av_tracking.speech.identity.filterbank import power_spectra
from av_tracking.speech.identity.leakage import LeakageDetector

LENGTH = 2 * 16384  # samples
OWN, OTHER = np.random.default_rng(0).standard_normal((2, LENGTH))


def chunks_of_the_first(*voices):
    detector = LeakageDetector()
    for label, samples in enumerate(voices, 1):
        detector.add(Voice(label, 0.0, RATE, samples))
    return [chunk for chunk in detector.flush() if chunk.label == 1]


def test_a_voice_alone_is_left_as_it_is():
    powers, seconds = clearest_speech(chunks_of_the_first(OWN, 0 * OTHER))
    np.testing.assert_allclose(powers, power_spectra(OWN))
    assert seconds == pytest.approx(LENGTH / RATE, abs=0.03)


def test_frames_under_a_louder_talker_are_dropped():
    other = 10 * OTHER * (np.arange(LENGTH) >= 0.7 * LENGTH)
    powers, seconds = clearest_speech(chunks_of_the_first(OWN + 0.1 * other, other))
    assert seconds == pytest.approx(0.7 * LENGTH / RATE, abs=0.08)
    np.testing.assert_allclose(powers[:130], power_spectra(OWN)[:130])


def test_what_leaks_from_another_voice_all_the_time_is_weakened():
    whistle = 10 * np.sin(2 * np.pi * 2000 * np.arange(LENGTH) / RATE)
    leaky = OWN + 0.1 * whistle
    powers, _ = clearest_speech(chunks_of_the_first(leaky, whistle))
    gains = powers.mean(axis=0) / power_spectra(leaky).mean(axis=0)
    assert gains[64] < 0.15  # the bin of 2 kHz
    assert np.median(gains) == pytest.approx(1, abs=0.05)
