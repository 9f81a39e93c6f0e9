"""Simulated talkers, tracks made from their true places, and a score for a separated voice."""

from dataclasses import dataclass
from functools import cache

import fast_bss_eval
import numpy as np
import yaml
from support.array_rooms import array, load, ring, scene
from support.stages import RATE, blocks, run

from av_tracking.model.readings import AudioBlock
from av_tracking.model.tracks import Track, TrackSet, Voice
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.separation.beamformer import Beamformer
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.simulation.render import render
from av_tracking.simulation.scene import Scene

STEP = 0.1  # seconds between track sets
RING = array(ring(6, 0.05), xyz=[0, 0, 1.2])
SEATS = [[1.2, 0.8, 1.5], [-1.2, 0.7, 1.4]]


@dataclass(frozen=True)
class Conversation:
    scene: Scene
    samples: np.ndarray
    voices: dict[int, np.ndarray]
    transforms: list[Transform]

    def tracks(self, present=lambda label, time: True):
        def at(time):
            talkers = enumerate(self.scene.talkers, 1)
            return tuple(track(k, each.mouth(time)) for k, each in talkers if present(k, time))

        times = np.arange(0, self.scene.duration, STEP)
        return [TrackSet(t, self.scene.rig.frame, at(t)) for t in times]

    def beamformer(self, **settings):
        transforms = TransformBuffer()
        for each in self.transforms:
            transforms.add(each)
        rig = self.scene.rig
        return Beamformer(rig, rig.sensors["array"], BeamformerSettings(**settings), transforms)

    def separate(self, tracks=None, samples=None, **settings):
        items = [*(self.tracks() if tracks is None else tracks)]
        items += blocks(self.samples if samples is None else samples)
        return run(self.beamformer(**settings), items)

    def gain(self, outputs, label):
        """Decibels of SDR over the first microphone, after a second to adapt."""
        clean, estimates = self.voices[label], (waveform(outputs, label), self.samples[:, 0])
        ours, unprocessed = (
            fast_bss_eval.sdr(clean[None, RATE:], each[None, RATE : len(clean)].astype(float))[0]
            for each in estimates
        )
        return ours - unprocessed


def converse(sensor=RING, seats=SEATS, duration=4, **keys):
    return _converse(yaml.safe_dump(scene({"array": sensor}, seats, duration) | keys))


@cache
def _converse(text):
    loaded = load(yaml.safe_load(text))
    items = list(render(loaded))
    labels = {item.label for item in items if isinstance(item, Voice)}
    return Conversation(
        loaded,
        np.concatenate([item.samples for item in items if isinstance(item, AudioBlock)]),
        {label: waveform(items, label) for label in labels},
        [item for item in items if isinstance(item, Transform)],
    )


def track(label, position, speaking=True, sensors=("array",)):
    return Track(label, np.array(position, float), np.zeros(3), np.eye(6), 1, speaking, 9, sensors)


def pieces(outputs, label):
    return [each for each in outputs if type(each) is Voice and each.label == label]


def waveform(outputs, label):
    """A track's voice from time 0 on; its pieces must not overlap."""
    parts, end = [], 0
    for piece in pieces(outputs, label):
        parts += [np.zeros(round(piece.time * RATE) - end), piece.samples]
        end = round(piece.end * RATE)
    return np.concatenate(parts)
