"""Sound from known directions in a free field, and what the audio localizer makes of it."""

from functools import cache

import numpy as np
from support.array_rooms import array, record, ring, scene
from support.stages import RATE, blocks, run

from av_tracking.audio.localizer import AudioLocalizer
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.model.geometry import SPEED_OF_SOUND, unit_vectors, wrap
from av_tracking.model.scans import Scan
from av_tracking.recordings.rig_file import parse_rig

CIRCLE = ring(8, 0.05)


@cache
def voice(number=0, seconds=3.0):
    """Dry synthetic speech, of unit power."""
    talkers = [[1.0, 0, 1.0]] * 2
    content = scene({"array": array(ring(2, 0.02), xyz=[0, 0, 1])}, talkers, seconds, snr=80)
    content["room"]["rt60"] = 0
    content["talkers"][1 - number]["level"] = -60
    samples = record(content)[1]["array"][:, 0].astype(float)
    return samples / samples.std()


def direction(azimuth, elevation=0.0):
    return unit_vectors(*np.radians([azimuth, elevation]))


def wave(microphones, signal, azimuth, elevation=0.0, distance=1e4):
    """The signal at each microphone, delayed exactly."""
    source = distance * direction(azimuth, elevation)
    delays = (np.linalg.norm(source - microphones, axis=1) - distance) / SPEED_OF_SOUND
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal), 1 / RATE)[:, None] * delays)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * turns, len(signal), axis=0)


def recorded(samples):
    """With the microphones' own noise, at a usual level."""
    hiss = np.random.default_rng(0).normal(0, 0.03, samples.shape)
    return (0.05 * (samples + hiss)).astype(np.float32)


def localizer(sensor, **settings):
    rig = parse_rig({"frame": "base", "sensors": {"array": sensor}})
    return AudioLocalizer(rig, [rig.sensors["array"]], AudioLocalizerSettings(**settings))


def listen(stage, samples, rate=RATE, block=1600, start=0.0):
    return [
        each for each in run(stage, blocks(samples, block, start, rate)) if isinstance(each, Scan)
    ]


def degrees(scans):
    """Every measurement's two angles (n, 2)."""
    return np.degrees(np.concatenate([scan.values[:, :2] for scan in scans]))


def share(scans, azimuth, gate=10):
    """Of the scans, those that have a measurement at this azimuth."""
    turns = [np.abs(wrap(scan.values[:, 0] - np.radians(azimuth))) for scan in scans]
    return np.mean([(turn < np.radians(gate)).any() for turn in turns])
