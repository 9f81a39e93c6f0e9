"""What the product costs on one thread: whole commands beside a peer's, and each stage alone.

    python benchmarks/speed.py [ratios] [growth] [stages] [srp] [filters] [--peer COMMAND]

A peer is any command that takes the arguments of ``av-tracking``, such as an adapter around ODAS:
``process array=FILE.flac --rig RIG --out DIR [--beamformer none]``. If all that it prints is a
number, that is taken as its CPU seconds.
"""

import argparse
import tempfile
import time
import tracemalloc
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import whole
from commands import row, table
from threadpoolctl import threadpool_limits

from av_tracking import graph
from av_tracking.audio.doa.srp import SteeredPower, phase_transform
from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import Stft
from av_tracking.model.geometry import unit_vectors
from av_tracking.model.readings import AudioBlock
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.model.transforms import Mount, Transform, TransformBuffer
from av_tracking.pipeline import Pipeline
from av_tracking.runtime.heap import keep_heap
from av_tracking.simulation.render import readings
from av_tracking.simulation.scene_file import load_scene
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import FILTERS

MINUTE = 60.0
SCAN_FRAMES = 8  # frames
PERIOD, NOISE, DETECTION, FALSE_ALARMS = 0.1, 0.05, 0.95, 10  # s, m, probability, in a scan
ROOM = np.array([[-5.5, -5.5, -0.5], [5.5, 5.5, 1.0]])  # m
PASSES = 9  # of each stage over its input
ROUNDS = 15  # of ours and theirs in turn, as one of ours is over in 15 ms
SCANS, WARM_UP = 60, 10


def timed(step, items):
    """The CPU seconds of each call."""
    spent = []
    for item in items:
        before = time.process_time()
        step(item)
        spent.append(time.process_time() - before)
    return np.array(spent)


def tap(stage):
    """A list that gains every item that the stage is given from now on."""
    taken, process = [], stage.process

    def noting(item):
        taken.append(item)
        return process(item)

    stage.process = noting
    return taken


def stages(speech):
    """Each stage alone, on exactly the input that it gets in the pipeline.

    The stages take turns, so that a slow spell of the machine does not fall on one alone.
    """
    headings = "CPU s per s", "Least to most", "99th percentile of a call, ms"
    table("Scene", "Stage", *headings, "Peak allocation, MB")
    for name, duration in (("meeting", MINUTE), ("demo", 20)):
        scene = load_scene(name, seed=1, duration=duration, speech=speech)
        pipeline, transforms = Pipeline(scene.rig), TransformBuffer()
        inputs = {name: tap(stage) for name, stage in pipeline.stages.items()}
        for item in readings(scene):
            pipeline.process(item)
            if isinstance(item, Transform):
                transforms.add(item)

        def replay(node, rig=scene.rig, transforms=transforms, inputs=inputs):
            stage = graph.build_stage(node, rig, transforms)
            tracemalloc.reset_peak()
            return timed(stage.process, inputs[node.name])

        passes = [[replay(node) for node in pipeline.nodes] for _ in range(PASSES)]
        for node, spent in zip(pipeline.nodes, zip(*passes, strict=True), strict=True):
            tracemalloc.start()
            replay(node)
            _, peak = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            loads = np.sum(spent, axis=1) / duration
            row(
                f"`{name}`",
                f"`{node.executable}`",
                f"{np.median(loads):.3f}",
                f"{loads.min():.3f} to {loads.max():.3f}",
                f"{1000 * np.percentile(spent, 99):.0f}",
                f"{peak / 1e6:.1f}",
            )


def srp(speech):
    """SRP-PHAT maps of 128 ms looks, on 72 azimuths and the bins from 300 to 4000 Hz."""
    from pyroomacoustics.doa import SRP

    size, band, azimuths = 512, slice(10, 129), np.radians(np.arange(0, 360, 5))
    bins = np.r_[band]
    scene = load_scene("meeting", seed=1, duration=10, speech=speech)
    microphones = scene.rig.sensors["array"].microphones
    audio = np.vstack([each.samples for each in readings(scene) if isinstance(each, AudioBlock)])
    frames = Stft(size, size // 2, len(microphones)).process(audio)
    scans_of_frames = [
        frames[start : start + SCAN_FRAMES]
        for start in range(0, len(frames) - SCAN_FRAMES + 1, SCAN_FRAMES)
    ]
    ours = SteeredPower(bins * RATE / size, unit_vectors(azimuths, 0) @ microphones.T)
    theirs = SRP(microphones.T, RATE, size, azimuth=azimuths)
    table("Frames in a map", "Ours, ms a scan", "pyroomacoustics", "Times faster", "Same peak")
    for pooled in (1, SCAN_FRAMES):
        our_peaks, their_peaks = [], []

        def our_step(frames_of_scan, pooled=pooled, peaks=our_peaks):
            power = ours(phase_transform(frames_of_scan[:, band].swapaxes(0, 1))).sum(axis=0)
            peaks.extend(power.reshape(-1, pooled, len(azimuths)).sum(axis=1).argmax(axis=1))

        def their_step(frames_of_scan, pooled=pooled, peaks=their_peaks):
            for part in np.split(frames_of_scan, SCAN_FRAMES // pooled):
                theirs.locate_sources(part.T, freq_bins=bins)
                peaks.append(theirs.grid.values.argmax())

        rounds = [
            [np.median(timed(step, scans_of_frames)) for step in (our_step, their_step)]
            for _ in range(ROUNDS if pooled > 1 else 1)
        ]
        fast, slow = 1000 * np.median(rounds, axis=0)
        same = np.mean(np.equal(our_peaks, their_peaks))
        row(pooled, f"{fast:.2f}", f"{slow:.1f}", round(slow / fast), f"{same:.0%}")


def crowd(people):
    """Scans of people who circle around places 2 m apart, and of false alarms."""
    random = np.random.default_rng(people)
    places = 2.0 * random.permutation([(x, y, 0) for x in range(-2, 3) for y in range(-2, 3)])
    phases = random.uniform(0, 2 * np.pi, people)
    for step in range(SCANS):
        mouths = places[:people] + 0.7 * unit_vectors(phases + step * PERIOD, 0)
        seen = random.normal(mouths, NOISE)[random.random(people) < DETECTION]
        values = np.vstack([seen, random.uniform(*ROOM, (FALSE_ALARMS, 3))])
        covariances = np.tile(NOISE**2 * np.eye(3), (len(values), 1, 1))
        model = (values, covariances, DETECTION, FALSE_ALARMS)
        yield Scan("sensor", step * PERIOD, Mount("room"), Modality.OTHER, Kind.POSITION, *model)


def our_filter(name):
    """A function that takes a scan and returns the number of people."""
    tracker = FILTERS[name](TrackerSettings(filter=name))

    def step(scan):
        tracker.step(scan.time, [scan])
        return np.sum(tracker.estimates().existence > 0.5)

    return step


def gm_phd():
    """The same of Stone Soup's GM-PHD, with a gate and the mixture reduced after each scan."""
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
    from stonesoup.measures import Mahalanobis
    from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import TaggedWeightedGaussianState
    from stonesoup.updater.kalman import KalmanUpdater
    from stonesoup.updater.pointprocess import PHDUpdater

    sensor = LinearGaussian(6, (0, 2, 4), NOISE**2 * np.eye(3))
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.3)] * 3)
    kalman = KalmanUpdater(sensor)
    gate = DistanceHypothesiser(KalmanPredictor(motion), kalman, Mahalanobis(), missed_distance=3)
    hypothesiser = GaussianMixtureHypothesiser(gate, order_by_detection=True)
    density = FALSE_ALARMS / np.prod(ROOM[1] - ROOM[0])
    updater = PHDUpdater(kalman, density, prob_detection=DETECTION, prob_survival=0.995)
    reducer = GaussianMixtureReducer(prune_threshold=1e-3, merge_threshold=4)
    anywhere = np.diag([9, 0.25, 9, 0.25, 0.25, 0.01])
    components = []

    def step(scan):
        now = datetime(2020, 1, 1) + timedelta(seconds=scan.time)
        detections = {Detection(z, timestamp=now, measurement_model=sensor) for z in scan.values}
        birth = TaggedWeightedGaussianState(np.zeros(6), anywhere, now, weight=0.1, tag="birth")
        updated = updater.update(hypothesiser.hypothesise({*components, birth}, detections, now))
        components[:] = reducer.reduce(updated)
        return sum(component.weight > 0.5 for component in components)

    return step


def filters():
    table("People", "Filter", "ms a scan", "Times faster than GM-PHD", "People found")
    for people in (3, 20):
        scans, slowest = list(crowd(people)), None
        for name, step in {"Stone Soup": gm_phd(), **{n: our_filter(n) for n in FILTERS}}.items():
            found = []
            spent = timed(lambda scan, step=step, found=found: found.append(step(scan)), scans)
            mean = spent[WARM_UP:].mean()
            slowest = slowest or mean
            count = np.mean(found[WARM_UP:])
            row(people, name, f"{1000 * mean:.1f}", f"{slowest / mean:.0f}", f"{count:.1f}")


def main():
    parts = {
        "ratios": lambda: whole.ratios(bench, args.seconds, args.rounds),
        "growth": lambda: whole.growth(bench, args.seconds),
        "stages": lambda: stages(args.speech),
        "srp": lambda: srp(args.speech),
        "filters": filters,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--peer", metavar="COMMAND", help="to compare whole commands with")
    parser.add_argument("--speech", type=Path, help="a folder of readers; else the built-in voices")
    parser.add_argument("--seconds", type=float, default=MINUTE, help="of a whole command's input")
    parser.add_argument("--rounds", type=int, default=5, help="in which the commands take turns")
    parser.add_argument("--scenes", type=Path, help="a folder in which to keep their inputs")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if args.seconds <= whole.OPENING:
        parser.error(f"--seconds must be more than {whole.OPENING}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = whole.Bench(args.scenes or Path(scratch), args.speech, args.peer)
        for name in args.parts or parts:
            parts[name]()


if __name__ == "__main__":
    keep_heap()
    with threadpool_limits(1):
        main()
