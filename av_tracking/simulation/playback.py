"""The robot's speech on its way out: as it is sent, as the sound card has it, and as it sounds."""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
import soxr

from av_tracking.model.geometry import Array
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import Loudspeaker
from av_tracking.simulation import sounds
from av_tracking.simulation.scene import RATE, RobotVoice, Scene, random_stream

LEVEL = 0.08  # RMS of the digital signal during a turn
_MESSAGE = 0.032  # seconds of audio
_ALWAYS = np.array([[-np.inf, np.inf]])


def send(scene: Scene, loudspeaker: Loudspeaker) -> Iterator[AudioBlock]:
    """The loudspeaker's stream, which is silence if the robot has no voice."""
    tape = sent(scene.robot_voice, scene.seed) if scene.robot_voice else None
    rate, channels = loudspeaker.sample_rate or RATE, loudspeaker.channel_count or 1
    resampler, delivered = soxr.ResampleStream(RATE, rate, 1), 0
    total, step = round(scene.duration * RATE), round(_MESSAGE * RATE)
    for first in range(0, total, step):
        count = min(step, total - first)
        samples = LEVEL * tape.read(count) if tape else np.zeros(count, np.float32)
        if rate != RATE:
            samples = resampler.resample_chunk(samples, last=first + count == total)
        if len(samples):
            stream = samples.clip(-1, 1)[:, None].repeat(channels, axis=1)
            yield AudioBlock(loudspeaker.name, delivered / rate, rate, stream)
            delivered += len(samples)


def sent(voice: RobotVoice, seed: int) -> sounds.Tape:
    """What goes to the loudspeaker's topic, of unit power."""
    return sounds.Tape(sounds.speech(voice.sound, random_stream(seed, "robot")), voice.turns)


def converted(voice: RobotVoice, seed: int) -> sounds.Tape:
    """The same, late and on the sound card's clock, which is what a playback channel holds."""
    return sounds.Tape(_converted(voice, seed), _ALWAYS)


def played(voice: RobotVoice, seed: int) -> sounds.Tape:
    """The same with its peaks flattened, as it leaves the loudspeaker."""
    drive = max(voice.distortion, 1e-6)
    return sounds.Tape((np.tanh(drive * x) / drive for x in _converted(voice, seed)), _ALWAYS)


def _converted(voice: RobotVoice, seed: int) -> Iterator[Array]:
    clock = soxr.ResampleStream(RATE, RATE * (1 + voice.drift * 1e-6), 1)
    seconds = map(sent(voice, seed).read, repeat(RATE))
    silence = np.zeros(round(voice.delay * RATE), np.float32)
    return chain([silence], map(clock.resample_chunk, seconds))
