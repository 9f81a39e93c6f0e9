"""The experiments of Yang et al., for the array-network method and near-field SRP-PHAT.

python benchmarks/network.py anechoic
python benchmarks/network.py reverberant [--speech DIR] [--runs N]
"""

import argparse
import time
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import chi2
from threadpoolctl import threadpool_limits

from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.joint.network_model import Observations, infer
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch
from av_tracking.audio.localizer import AudioLocalizer
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.evaluation.metrics.localization import association_error, localization_error
from av_tracking.model.geometry import Bounds, unit_vectors
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray
from av_tracking.model.transforms import TransformBuffer
from av_tracking.runtime.heap import keep_heap
from av_tracking.simulation.render import readings
from av_tracking.simulation.scene_file import load_scene
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import Tracker

PAIRS, BINS, SIDE, SPACING = 40, 40, 2.0, 0.2  # of their section IV-A; lengths in metres
METHODS = ("network", "near_field")
GATE = 0.5  # m, seen from above, within which a measurement is of a talker


def anechoic_run(sources, snr, seed):
    """Centimetres of error, percent of wrong associations, the least that can be expected,
    and whether the number of sources was found.

    Each bin, from 400 to 7000 Hz, holds one source, drawn by the power that reaches its pair.
    """
    random = np.random.default_rng(seed)
    centres = random.uniform(0, [SIDE, SIDE, 0], (PAIRS, 1, 3))
    arms = SPACING / 2 * unit_vectors(random.uniform(0, np.pi, (PAIRS, 1)), 0)
    microphones = centres + arms * [[1], [-1]]
    truth = random.uniform(0, [SIDE, SIDE, 0], (sources, 3))
    distances = np.linalg.norm(microphones[:, :, None] - truth, axis=-1)
    powers = distances.mean(axis=1) ** -2
    shares = powers / powers.sum(axis=1, keepdims=True)
    owners = np.array([random.choice(sources, BINS, p=row) for row in shares])
    bins = random.integers(13, 224, (PAIRS, BINS))
    waves = np.exp(-1j * WAVENUMBERS[bins][:, None, None] * distances[..., None])
    heard = np.take_along_axis(waves, owners[:, None, None], axis=2)[:, :, 0]
    heard += random.standard_normal((*heard.shape, 2)) @ [1, 1j] * (10 ** (-snr / 10) / 2) ** 0.5
    phasors = np.exp(1j * np.angle(heard[:, 0] / heard[:, 1])).astype(np.complex64)

    plane = Bounds(np.array([0, 0, -1e-3]), np.array([SIDE, SIDE, 1e-3]))
    indices = np.arange(2 * PAIRS)
    layout = Layout(microphones.reshape(-1, 3), indices // 2, indices.reshape(-1, 2), plane)
    most = AudioLocalizerSettings().max_sources
    mixture = infer(Observations(phasors, bins), RegionSearch(layout), most)
    # Bayes' rule with the true positions, shares and noise, which no method can expect to beat.
    cosines = (phasors[:, None] * waves[:, 1] / waves[:, 0]).real
    likeliest = (cosines + 10 ** (-snr / 10) * np.log(shares)[..., None]).argmax(axis=1)
    arrays = np.arange(PAIRS)[:, None]
    return (
        100 * localization_error(cdist(truth, mixture.positions)),
        100 * association_error(arrays, owners, mixture.responsibilities[1:].argmax(axis=0)),
        100 * association_error(arrays, owners, likeliest),
        len(mixture.positions) == sources,
    )


def anechoic(runs):
    print("| Sources | SNR | Error, cm | Association error, % | Bayes limit | Count right |")
    print("| --- " * 6 + "|")
    for sources, snr in product((2, 3), (np.inf, 30, 20)):
        results = np.array([anechoic_run(sources, snr, seed) for seed in range(runs)])
        error, association, oracle, _ = np.median(results, axis=0)
        print(
            f"| {sources} | {f'{snr} dB' if snr < np.inf else 'no noise'} | {error:.3f} "
            f"| {association:.1f} | {oracle:.1f} | {results[:, 3].sum():.0f} of {runs} |"
        )


def localize(scene, blocks, method):
    """The scans, the positions last tracked, and the localizer's CPU seconds for each second."""
    arrays = scene.rig.of_type(MicrophoneArray)
    localizer = AudioLocalizer(scene.rig, arrays, AudioLocalizerSettings(method=method))
    start = time.process_time()
    scans = [scan for block in blocks for scan in localizer.process(block)]
    cpu = (time.process_time() - start) / scene.duration
    tracker = Tracker(scene.rig, TrackerSettings(), TransformBuffer())
    sets = [tracks for scan in scans for tracks in tracker.process(scan)] + list(tracker.flush())
    tracked = {track.label: track.position for tracks in sets for track in tracks.tracks}
    return scans, np.reshape(list(tracked.values()), (-1, 3)), cpu


def score(scans, tracked, truth, figures):
    """Add to ``figures`` each talker's error, and how each measurement fares."""
    distances = cdist(truth[:, :2], tracked[:, :2])
    figures["error"] += list(distances.min(axis=1, initial=np.inf))
    figures["mloe"] += [localization_error(cdist(truth, tracked)) if len(tracked) else np.inf]
    figures["false tracks"] += [np.sum(distances.min(axis=0) > GATE)]
    for scan in scans:
        for value, covariance in zip(scan.values, scan.covariances, strict=True):
            offsets = truth - scan.mount.pose.to_parent(value)
            figures["covered"] += [
                (offsets * np.linalg.solve(covariance, offsets.T).T).sum(axis=1).min()
                < chi2.ppf(0.95, 3)
            ]


def summary(figures):
    found = [error for error in figures["error"] if error < GATE]
    return (
        f"{100 * np.median(figures['mloe']):.0f} | {len(found)} of {len(figures['error'])} "
        f"| {100 * np.median(found or [np.nan]):.0f} |"
    )


def reverberant(runs, speech):
    headings = (f"`{method}`: MLoE, cm | Found | Error, cm |" for method in METHODS)
    print("| Talkers | RT60, ms | SNR, dB |", *headings)
    print("| --- " * 9 + "|")
    totals = {method: defaultdict(list) for method in METHODS}
    for count, rt60, snr in product((2, 3), (0.25, 0.4, 0.6), (20, 10, 0)):
        cell = {method: defaultdict(list) for method in METHODS}
        for seed in range(runs):
            changes = {"room.rt60": rt60, "snr": snr, "talkers.0.count": count}
            scene = load_scene("yang", seed=seed, speech=speech, changes=changes)
            blocks = [item for item in readings(scene) if isinstance(item, AudioBlock)]
            truth = np.array([talker.mouth(0.0) for talker in scene.talkers])
            for method in METHODS:
                scans, tracked, cpu = localize(scene, blocks, method)
                totals[method]["cpu"].append(cpu)
                for figures in (cell[method], totals[method]):
                    score(scans, tracked, truth, figures)
        columns = (summary(cell[method]) for method in METHODS)
        print(f"| {count} | {rt60 * 1000:.0f} | {snr} |", *columns, flush=True)
    for method, figures in totals.items():
        print(
            f"{method}: {np.mean(figures['covered']):.1%} of measurements have a talker in their "
            f"95 % ellipsoid; {np.mean(figures['false tracks']):.2f} false tracks a run; "
            f"{np.mean(figures['cpu']):.2f} CPU seconds per second"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiment", choices=["anechoic", "reverberant"])
    parser.add_argument("--runs", type=int, help="for each row; by default 50, or 3 if reverberant")
    parser.add_argument("--speech", type=Path, help="a folder of readers; by default synthesized")
    args = parser.parse_args()
    with threadpool_limits(1):
        if args.experiment == "anechoic":
            anechoic(args.runs or 50)
        else:
            reverberant(args.runs or 3, args.speech)


if __name__ == "__main__":
    keep_heap()
    main()
