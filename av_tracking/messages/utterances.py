"""The Utterance message, to and from utterances and transcripts."""

from typing import Any

import numpy as np

from av_tracking.messages.conversions import Make, encode_header, encode_vector, seconds
from av_tracking.model.errors import InputError
from av_tracking.model.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from av_tracking.model.tracks import Utterance
from av_tracking.model.transcripts import Transcript

UTTERANCE = "av_tracking/msg/Utterance"


def encode_utterance(make: Make, utterance: Utterance, frame: str) -> Any:
    words = utterance if isinstance(utterance, Transcript) else Transcript.of(utterance, "")
    return make(
        UTTERANCE,
        header=encode_header(make, utterance.time, frame),
        speech_start=encode_header(make, utterance.speech_start, "").stamp,
        speech_end=encode_header(make, utterance.speech_end, "").stamp,
        label=int(utterance.label),
        person=int(utterance.person),
        position=encode_vector(make, "Point", utterance.position),
        sample_rate=int(utterance.rate),
        data=np.ascontiguousarray(utterance.samples, np.float32),
        text=words.text,
        confidence=float(words.confidence),
        language=words.language,
    )


def decode_utterance(message: Any) -> Utterance:
    utterance = _decode(message)
    if not MIN_SAMPLE_RATE <= utterance.rate <= MAX_SAMPLE_RATE:
        raise InputError(
            f"an utterance has a sample rate of {utterance.rate} Hz; "
            f"use {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE}"
        )
    return utterance


def decode_transcript(message: Any) -> Transcript:
    return Transcript.of(_decode(message), message.text, message.confidence, message.language)


def _decode(message: Any) -> Utterance:
    samples = np.array(message.data, dtype=np.float32)
    position = np.array([message.position.x, message.position.y, message.position.z])
    start, end = seconds(message.speech_start), seconds(message.speech_end)
    if end < start or not (np.isfinite(samples).all() and np.isfinite(position).all()):
        raise InputError("an utterance holds NaN or ends before it starts; check its publisher")
    time, rate = seconds(message.header.stamp), message.sample_rate
    return Utterance(message.label, time, rate, samples, position, start, end, message.person)
