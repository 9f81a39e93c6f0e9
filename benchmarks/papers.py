"""The papers' comparisons of sensors and of filters, on the simulator's scenes.

python benchmarks/papers.py [--speech DIR] [--runs N]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from av_tracking import graph
from av_tracking.evaluation.options import Options
from av_tracking.evaluation.paths import Paths
from av_tracking.evaluation.tracks import score_tracks
from av_tracking.model.scans import Scan
from av_tracking.model.transforms import TransformBuffer
from av_tracking.simulation.render import readings, truth
from av_tracking.simulation.scene_file import load_scene
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import FILTERS, Tracker

AUDIO_VISUAL = {"array, cameras": ("array", "left", "right"), "array": ("array",)}
AUDIO_RADAR = {"array, radar": ("array", "radar"), "radar": ("radar",)}
# For each scene: the space that its paper scores in, and the sets of sensors that it compares.
EXPERIMENTS = {
    "ong_1a": ("xyz", AUDIO_VISUAL),
    "ong_2": ("xyz", AUDIO_VISUAL),
    "zhou": ("xy", AUDIO_RADAR),
    "zhou_narrow": ("xy", AUDIO_RADAR),
}
FIGURES = {"ospa2": "OSPA(2), m", "gospa": "GOSPA, m", "mota": "MOTA", "motp": "MOTP, m"}


def scans_of(scene):
    """What the sensors' own stages make of a scene whose sensors stand still."""
    nodes = graph.plan(scene.rig, {"beamformer.method": "none"})
    nodes = [node for node in nodes if node.executable != "tracker"]
    stages = [(node, graph.build_stage(node, scene.rig, TransformBuffer())) for node in nodes]
    return [
        scan
        for reading in readings(scene)
        for node, stage in stages
        if node.takes(reading)
        for scan in stage.process(reading)
        if isinstance(scan, Scan)
    ]


def paths_of(rows):
    """From rows of time, id, x, y, z and whether it is scored."""
    table = np.reshape(rows, (-1, 6)).astype(float)
    return Paths(table[:, 0], table[:, 1].astype(int), table[:, 2:5], table[:, 5] > 0)


def measure(scene, scans, sensors, filter, space):
    """The FIGURES, the switches, and the tracker's CPU milliseconds for each second."""
    rig = replace(scene.rig, sensors={name: scene.rig.sensors[name] for name in sensors})
    tracker = Tracker(rig, TrackerSettings(filter=filter), TransformBuffer())
    start = time.process_time()
    sets = [each for scan in scans if scan.sensor in sensors for each in tracker.process(scan)]
    cpu = 1000 * (time.process_time() - start) / scene.duration
    rows = [(each.time, t.label, *t.position, 1) for each in sets for t in each.tracks]
    score = score_tracks(paths_of(list(truth(scene))), paths_of(rows), Options(space=space))
    return [*(score.figures[name] for name in FIGURES), score.figures["switches"], cpu]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3, help="seeds of each scene")
    parser.add_argument("--speech", type=Path, help="a folder of readers; by default synthesized")
    args = parser.parse_args()
    headings = ["Scene", "Sensors", "Filter", *FIGURES.values(), "Switches", "CPU, ms/s"]
    print("|", " | ".join(headings), "|")
    print("| --- " * len(headings) + "|")
    for name, (space, comparisons) in EXPERIMENTS.items():
        scenes = [load_scene(name, seed=seed, speech=args.speech) for seed in range(args.runs)]
        runs = [(scene, scans_of(scene)) for scene in scenes]
        for title, sensors in comparisons.items():
            for filter in FILTERS:
                results = [measure(*run, sensors, filter, space) for run in runs]
                *figures, switches, cpu = np.mean(results, axis=0)
                cells = [*(f"{figure:.3f}" for figure in figures), f"{switches:.1f}", f"{cpu:.0f}"]
                print(f"| `{name}` | {title} | `{filter}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
