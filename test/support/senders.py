"""Sensors whose right answers follow from geometry, as messages for the nodes."""

import numpy as np
import yaml

from av_tracking.messages import audio, conversions
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import SPEED_OF_SOUND, unit_vectors
from av_tracking.model.readings import AudioBlock
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.model.tracks import Track, TrackSet
from av_tracking.model.transforms import Mount
from av_tracking.nodes.core.interfaces import Topic, make, message_class

START = 1000.0  # seconds
RATE = 16_000
BLOCK = 1600  # samples
AZIMUTH = 0.7  # radians, of the sound
MICROPHONES = [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0], [0, -0.05, 0]]
ARRAY = {"type": "microphone_array", "microphones": MICROPHONES, "xyz": [0, 0, 0]}
CAMERA = {"type": "camera", "xyz": [0, 0, 0]}
RADAR = {"type": "radar", "xyz": [0, 0, 0]}
AUDIO = Topic("array/audio", audio.OURS)
PERSON = (2.0, 0.5, 1.5)


def installed(type_name):
    try:
        return message_class(type_name)
    except InputError:
        return None


def write_rig(folder, **sensors):
    """Any sound counts in it, so that noise can stand for a talker."""
    settings = {"audio_localizer.speech_only": False, "voice_identifier.enabled": False}
    path = folder / "rig.yaml"
    path.write_text(yaml.safe_dump({"frame": "base", "sensors": sensors, "settings": settings}))
    return path


def sound(index):
    """One block of a plane wave of noise, which pauses for every fourth block as speech does."""
    generator = np.random.default_rng(index)
    source = np.fft.rfft(generator.normal(0, 0.1 * bool(index % 4), BLOCK))
    leads = np.array(MICROPHONES) @ unit_vectors(AZIMUTH, 0) / SPEED_OF_SOUND
    phases = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(BLOCK, 1 / RATE), leads))
    samples = np.fft.irfft(source[:, None] * phases, axis=0)
    samples += generator.normal(0, 1e-3, samples.shape)
    return AudioBlock("array", START + index * BLOCK / RATE, RATE, samples.astype(np.float32))


def audio(index):
    return conversions.encode_audio(make, sound(index))


def scan(time, points=(PERSON,), sensor="radar", frame="base"):
    values = np.reshape(points, (-1, 3)).astype(float)
    covariances = np.tile(0.05**2 * np.eye(3), (len(values), 1, 1))
    looked = Scan(
        sensor, time, Mount(frame), Modality.OTHER, Kind.POSITION, values, covariances, 0.95, 0.1
    )
    return conversions.encode_scan(make, looked)


def track(label, position=PERSON, speaking=False, person=0):
    covariance = np.diag([0.09, 0.01, 0.04, 1, 1, 1])
    return Track(label, np.array(position), np.zeros(3), covariance, 1.0, speaking, 1.0, (), person)


def tracks(time, *each):
    return conversions.encode_tracks(make, TrackSet(time, "base", each))
