"""How well one array's scans match the truth, over arrays, rooms and noises.

python benchmarks/directions.py [--speech DIR] [--noise FILE] [--runs N]
"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from av_tracking.audio.localizer import AudioLocalizer
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.model.geometry import spherical, unit_vectors, wrap
from av_tracking.model.readings import AudioBlock
from av_tracking.model.scans import Scan
from av_tracking.runtime.heap import keep_heap
from av_tracking.simulation.render import readings
from av_tracking.simulation.scene_file import load_scene

ARRAYS = {
    "8 in a circle": {"preset": "matrix_creator", "sample_rate": 16_000},
    "ReSpeaker": {"preset": "respeaker_usb_4"},
    "Ambisonics": {"ambisonics": "ambix"},
}
ROOMS = [(1, 0.3, False), (1, 0.8, False), (2, 0.5, False), (3, 0.3, False), (3, 0.6, False)]
ROOMS += [(1, 0.3, True)]  # talkers, RT60 in seconds, and whether a noise is as loud as they are
DURATION = 10.0  # seconds
GATE = np.radians(20)
RECENT = 8  # scans, about a second


def render(array, talkers, rt60, noise, speech, seed):
    """A rig, its audio and the talkers' azimuth and elevation; sources are 60 degrees apart."""
    random = np.random.default_rng(seed)
    azimuths = random.uniform(0, 2 * np.pi) + np.pi / 3 * random.permutation(6)[: talkers + 1]
    places = unit_vectors(azimuths, 0) * random.uniform(1, 2, (talkers + 1, 1))
    places[:, 2] = random.uniform(0.2, 0.7, talkers + 1)
    content = {
        "duration": DURATION,
        "room": {
            "size": random.uniform([5.5, 5.5, 2.5], [8, 7, 3.2]).tolist(),
            "floor_centre": [*random.uniform(-0.4, 0.4, 2).tolist(), -1],
            "rt60": rt60,
        },
        "snr": 20,
        "rig": {"frame": "room", "sensors": {"array": {"type": "microphone_array", **array}}},
        "talkers": [{"position": place} for place in places[:-1].tolist()],
        "noises": [{"sound": noise, "position": places[-1].tolist(), "snr": 0}] if noise else [],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scene.yaml")).write_text(yaml.safe_dump(content))
        scene = load_scene(path, seed=seed, speech=speech)
    blocks = [item for item in readings(scene) if isinstance(item, AudioBlock)]
    return scene.rig, blocks, spherical(places[:-1])[:, :2]


def measure(rig, blocks, truth, figures):
    """Add one run's observations to the lists in ``figures``."""
    stage = AudioLocalizer(rig, list(rig.sensors.values()), AudioLocalizerSettings())
    started = time.process_time()
    scans = [scan for block in blocks for scan in stage.process(block) if isinstance(scan, Scan)]
    figures["cpu"].append((time.process_time() - started) / DURATION)
    heard = []
    for scan in scans:
        errors = wrap(scan.values[:, None, :2] - truth)
        near = np.abs(errors[..., 0]) < GATE
        heard.append(near.any(axis=0))
        figures["false"].append(np.sum(~near.any(axis=1)))
        for measurement, talker in zip(*near.nonzero(), strict=True):
            error = errors[measurement, talker]
            figures["error"].append(np.degrees(np.abs(error)))
            figures["squared"].append(error**2 / scan.covariances[measurement].diagonal()[:2])
    for end in range(RECENT, len(heard)):
        figures["scan"].extend(heard[end])
        figures["second"].extend(np.any(heard[end - RECENT + 1 : end + 1], axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--speech", type=Path, help="a folder of readers; by default eSpeak NG")
    parser.add_argument("--noise", type=Path, help="a recording of noise; by default a blender")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    sound = str(options.noise.absolute()) if options.noise else "blender"
    print(
        "| Array | Talkers | RT60, s | In a scan | Within a second | False per scan "
        "| Error, degrees | Error over deviation | CPU s per s |\n" + "| --- " * 9 + "|"
    )
    for name, array in ARRAYS.items():
        for row, (talkers, rt60, noisy) in enumerate(ROOMS):
            figures = defaultdict(list)
            for run in range(options.runs):
                noise, seed = sound if noisy else "", 100 * row + run
                measure(*render(array, talkers, rt60, noise, options.speech, seed), figures)
            mean = {key: np.mean(values, axis=0) for key, values in figures.items()}
            error, ratio = mean["error"], np.sqrt(mean["squared"])
            print(
                f"| {name} | {talkers}{' and noise' * noisy} | {rt60} | {mean['scan']:.2f} "
                f"| {mean['second']:.2f} | {mean['false']:.3f} | {error[0]:.1f}, {error[1]:.0f} "
                f"| {ratio[0]:.1f}, {ratio[1]:.1f} | {mean['cpu']:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    keep_heap()
    with threadpool_limits(1):
        main()
