"""What a scene's arrays record: every source at its level, and the microphones' own noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soxr

from av_tracking.model.geometry import SPEED_OF_SOUND, Array
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray
from av_tracking.model.tracks import Voice
from av_tracking.simulation import acoustics, directivity, playback, sounds
from av_tracking.simulation.acoustics import AHEAD, BLOCK, Ambience, Capsules, Reverberation
from av_tracking.simulation.motion import Carried, Motion, on_robot
from av_tracking.simulation.scene import RATE, Scene, random_stream

MIXTURE = 0  # the label of the first microphone's whole signal, beside the talkers' clean voices
CHUNK = 512  # samples in a reading, as from a sound card
LOUDEST = 0.04  # RMS at the loudest array, which leaves 28 dB for peaks


def record(scene: Scene) -> Iterator[AudioBlock | Voice]:
    """The arrays' audio, and as voices the first microphone's mixture and direct sounds."""
    if not (arrays := scene.rig.of_type(MicrophoneArray)):
        return
    sources, hiss = _sources(scene)
    recorders = [_Recorder(scene, array, sources, hiss) for array in arrays]
    total = round(scene.duration * RATE)
    for start in range(0, total, BLOCK):
        for source in sources:
            source.advance()
        blocks = [recorder.render(start) for recorder in recorders]
        mixture, directs = blocks[0]
        references = {talker.id: directs[index][0] for index, talker in enumerate(scene.talkers)}
        for first in range(start, min(start + BLOCK, total), CHUNK):
            chunk = slice(first - start, min(first + CHUNK, total) - start)
            for label, samples in ({MIXTURE: mixture[0]} | references).items():
                yield Voice(label, first / RATE, RATE, samples[chunk].astype(np.float32))
            for recorder, (samples, _) in zip(recorders, blocks, strict=True):
                yield from recorder.deliver(samples[:, chunk], last=first + CHUNK >= total)


class _Emitter:
    """A dry sound's latest block, with as much around it as the longest delay needs."""

    def __init__(
        self,
        scene: Scene,
        tape: sounds.Tape,
        motion: Motion | Carried | None,
        power: float,
        facing: Array | None = None,
    ) -> None:
        self.motion, self.facing = motion, facing
        self._tape, self._gain = tape, np.float32(np.sqrt(power))
        # Twice the diagonal, for an array's corner may swing outside the room as the robot turns.
        longest = int(2 * np.linalg.norm(scene.room.size) * acoustics.SAMPLES_PER_METRE)
        silence = np.zeros(longest + AHEAD + BLOCK, np.float32)
        self.recent = np.append(silence, self._gain * tape.read(AHEAD))

    @property
    def block(self) -> Array:
        return self.recent[-AHEAD - BLOCK : -AHEAD]

    def advance(self) -> None:
        self.recent = np.append(self.recent[BLOCK:], self._gain * self._tape.read(BLOCK))


class _Level(NamedTuple):
    """A source's ``power`` at 1 m, and the power ``gains`` of its paths to the arrays."""

    power: float
    gains: Array


def _sources(scene: Scene) -> tuple[list[_Emitter], float]:
    """The talkers, the noises and the loudspeaker, and the RMS of the microphones' own noise.

    Levels come from what room acoustics predicts, so nothing has to be rendered twice. An SNR is
    against all talkers speaking at once, reflections included, averaged over arrays and waypoints.
    """
    talkers = [_Level(10 ** (each.level / 10), _gains(scene, each.mouth)) for each in scene.talkers]
    speech = sum(power * gains.mean() for power, gains in talkers) or 1.0
    noises = []
    for noise in scene.noises:
        gains = _gains(scene, noise.motion) if noise.motion else np.ones(1)
        noises.append(_Level(speech * 10 ** (-noise.snr / 10) / gains.mean(), gains))
    robot = _Level(0.0, np.zeros(1))
    if voice := scene.robot_voice:
        near = _gains(scene, voice.motion).max(keepdims=True)  # it rides with the microphones
        robot = _Level(speech * 10 ** (voice.level / 10) / near.item(), near)
    hiss = speech * 10 ** (-scene.snr / 10)
    loudest = hiss + sum(power * gains.max() for power, gains in [*talkers, *noises, robot])
    scale = LOUDEST**2 / max(loudest, speech)
    sources = []
    for talker, (power, _) in zip(scene.talkers, talkers, strict=True):
        pieces = sounds.speech(talker.sound, random_stream(scene.seed, "speech", talker.id))
        tape = sounds.Tape(pieces, talker.turns)
        sources.append(_Emitter(scene, tape, talker.mouth, scale * power, talker.facing))
    for index, (noise, (power, _)) in enumerate(zip(scene.noises, noises, strict=True)):
        pieces = sounds.noise(noise.sound, random_stream(scene.seed, "noise", index))
        tape = sounds.Tape(pieces, noise.turns)
        sources.append(_Emitter(scene, tape, noise.motion, scale * power))
    if voice:
        tape = playback.played(voice, scene.seed)
        sources.append(_Emitter(scene, tape, voice.motion, scale * robot.power))
    return sources, float(np.sqrt(scale * hiss))


def _gains(scene: Scene, motion: Motion | Carried) -> Array:
    """Power gains from each waypoint of a source to each array, at each waypoint of the robot."""
    firsts = [
        scene.mounts[array.name].to_parent(array.microphones[0])
        for array in scene.rig.of_type(MicrophoneArray)
    ]
    listeners = on_robot(scene.robot.places[:, None], np.array(firsts)).reshape(-1, 1, 3)
    distances = np.linalg.norm(motion.places - listeners, axis=-1)
    return np.maximum(distances, acoustics.NEAREST) ** -2 + scene.room.reverberant_energy


class _Recorder:
    """One array, from the room's sound to its driver's stream."""

    def __init__(
        self, scene: Scene, array: MicrophoneArray, sources: list[_Emitter], hiss: float
    ) -> None:
        self._scene, self._array, self._sources, self._hiss = scene, array, sources, hiss
        self._capsules = Capsules(array)
        self._random = random_stream(scene.seed, "hiss", array.name)
        self._reverberation: dict[_Emitter, Reverberation] = {}
        self._ambiences: dict[_Emitter, Ambience] = {}
        for index, source in enumerate(sources):
            random = random_stream(scene.seed, "reflections", array.name, index)
            if source.motion is None:
                self._ambiences[source] = Ambience(self._capsules, random)
            elif scene.room.rt60:
                self._reverberation[source] = Reverberation(
                    scene.room, self._capsules, random, source.facing
                )
        self._channels = list(array.channels or range(len(self._capsules)))
        self._playback = None
        if array.playback_channels and scene.robot_voice:
            self._playback = playback.converted(scene.robot_voice, scene.seed)
        last = max([*self._channels, *array.playback_channels])
        self._width = max(array.channel_count or 0, last + 1)
        self._rate = array.sample_rate or RATE
        self._resampler = soxr.ResampleStream(RATE, self._rate, self._width)
        self._delivered = 0

    def render(self, start: int) -> tuple[Array, list[Array]]:
        """The block (channels, BLOCK) from sample ``start``, and each source's direct part."""
        times = (start + np.arange(0, BLOCK + 1, acoustics.STRIDE)) / RATE
        pose = self._scene.pose(self._array, times[-1])
        mixture = self._hiss * self._random.standard_normal((len(self._capsules), BLOCK))
        directs = []
        for source in self._sources:
            if source.motion is None:
                mixture += self._ambiences[source].process(source.block)
                continue
            directs.append(np.zeros_like(mixture))
            if source.recent.any():
                directs[-1] = self._direct(source, source.motion, times)
            mixture += directs[-1]
            if source in self._reverberation:
                place = source.motion(times[-1])
                mixture += self._reverberation[source].process(source.block, place, pose)
        return mixture, directs

    def deliver(self, samples: Array, last: bool) -> Iterator[AudioBlock]:
        """Samples (channels, count) in the stream's own channels and rate."""
        stream = np.zeros((samples.shape[1], self._width), np.float32)
        stream[:, self._channels] = samples.T
        if self._playback:
            looped = playback.LEVEL * self._playback.read(len(stream))
            stream[:, self._array.playback_channels] = looped[:, None]
        if self._rate != RATE:
            stream = self._resampler.resample_chunk(stream, last=last)
        if len(stream):
            name, time = self._array.name, self._delivered / self._rate
            self._delivered += len(stream)
            yield AudioBlock(name, time, self._rate, stream.clip(-1, 1), frame=self._array.frame_id)

    def _direct(self, source: _Emitter, motion: Motion | Carried, times: Array) -> Array:
        places = self._places(motion, times)
        if source.facing is None:
            return acoustics.direct_sound(source.recent, places, self._capsules)
        target = self._scene.pose(self._array, times.mean()).to_child(source.facing)
        centre = self._capsules.positions.mean(axis=0)
        turned = directivity.turned_away(target - places, centre - places)
        return acoustics.faced_sound(source.recent, places, self._capsules, turned)

    def _places(self, motion: Motion | Carried, times: Array) -> Array:
        """Where the sound that arrives at ``times`` was sent from, in the array's axes."""
        mount, robot = self._scene.mounts[self._array.name], self._scene.robot(times)
        centres = on_robot(robot, mount.to_parent(self._capsules.positions.mean(axis=0)))
        travel = np.linalg.norm(motion(times) - centres, axis=1) / SPEED_OF_SOUND
        from_robot = motion(times - travel) - robot * [1, 1, 0]
        return mount.to_child(on_robot(robot * [0, 0, -1], from_robot))
