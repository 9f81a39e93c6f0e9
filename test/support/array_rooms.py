"""Simulated rooms with arrays in them, rendered once."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from av_tracking.model.readings import AudioBlock
from av_tracking.simulation.render import readings
from av_tracking.simulation.scene_file import load_scene

TALKERS = [[1.0, 0.8, 1.5], [-1.2, -0.7, 1.2]]
BOUNDS = {"min": [-3, -2.5, 1.0], "max": [3, 2.5, 2.0]}


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return (radius * np.c_[np.cos(angles), np.sin(angles), 0 * angles]).round(5).tolist()


def array(microphones, **keys):
    return {"type": "microphone_array", "microphones": microphones, **keys}


def three_arrays():
    places = {"a": [-1.5, 1.5, 0.9], "b": [2, -0.5, 0.9], "c": [-0.3, -1.9, 0.9]}
    return {
        name: array(ring(4, 0.08), xyz=xyz, rpy=[0, 0, 0.7 * number])
        for number, (name, xyz) in enumerate(places.items())
    }


def scene(sensors, talkers, duration=2.5, bounds=None, **keys):
    return {
        "duration": duration,
        "room": {"size": [6, 5, 2.8], "floor_centre": [0, 0, 0], "rt60": 0.3},
        "rig": {"frame": "room", "sensors": sensors} | ({"bounds": bounds} if bounds else {}),
        "talkers": [{"position": position} for position in talkers],
        **keys,
    }


def load(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scene.yaml")).write_text(yaml.safe_dump(content))
        return load_scene(path)


def record(content):
    """The scene's rig, and the samples of each array."""
    return _record(yaml.safe_dump(content))


@cache
def _record(text):
    loaded = load(yaml.safe_load(text))
    blocks = [item for item in readings(loaded) if isinstance(item, AudioBlock)]
    return loaded.rig, {
        name: np.concatenate([block.samples for block in blocks if block.sensor == name])
        for name in loaded.rig.sensors
    }
