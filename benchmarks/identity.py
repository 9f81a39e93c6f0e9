"""Association accuracy on LibriJump scenes, where talkers change seats while they are silent.

Beside the result stand its two bounds on the same tracks: with no identity but a track's label,
and with the true identities, where all that is lost is the localizer's and the tracker's.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402

from av_tracking import pipeline  # noqa: E402
from av_tracking.evaluation.options import Options  # noqa: E402
from av_tracking.evaluation.paths import SPACES, Paths, distances  # noqa: E402
from av_tracking.evaluation.tables import Table  # noqa: E402
from av_tracking.evaluation.tracks import score_tracks  # noqa: E402
from av_tracking.simulation.output import write_scene  # noqa: E402
from av_tracking.simulation.scene_file import load_scene  # noqa: E402

SPACE = "direction"
COLUMNS = (
    *("RT60, s", "AssA by position", "AssA", "AssA with true ids"),
    *("AssPr", "AssRe", "Recall", "Ids", "CPU s a s"),
)


def measure(talkers: int, seed: int, speech: Path | None, folder: Path) -> list[float]:
    scene = load_scene(f"librijump_{talkers}", seed=seed, speech=speech)
    inputs = write_scene(scene, folder / "truth", "files")
    summary = pipeline.process(inputs, scene.rig, folder / "run")
    truth = Table(folder / "truth" / "truth.csv").paths(SPACE, None)
    with (folder / "run" / "tracks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    times, labels, ids = (
        np.array([float(row[key]) for row in rows]) for key in ("t", "track", "id")
    )
    points = np.array([[float(row[axis]) for axis in "xyz"] for row in rows])
    by_position, by_voice, by_truth = (
        score_tracks(truth, Paths(times, each, points), Options(space=SPACE)).figures
        for each in (labels, ids, true_ids(truth, times, labels, points))
    )
    return [
        scene.room.rt60,
        *(each["assa"] for each in (by_position, by_voice, by_truth)),
        *(by_voice[key] for key in ("asspr", "assre", "recall")),
        len(summary["people"]),
        summary["cpu_seconds"]["voice_identifier"] / scene.duration,
    ]


def true_ids(truth: Paths, times: np.ndarray, labels: np.ndarray, points: np.ndarray) -> list[str]:
    """For each row, the talker whom its track is on, or else was on last."""
    ids, latest = [], {}
    for label, point, rows in zip(labels, points, truth.sample(times, truth.interval), strict=True):
        rows = rows[truth.scored[rows]]
        apart = distances(truth.points[rows], point[None], SPACE)
        if apart.min(initial=np.inf) < SPACES[SPACE].gate:
            latest[label] = truth.names[truth.who[rows[apart.argmin()]]]
        ids.append(latest.get(label, f"track {label}"))
    return ids


def show(talkers: int, seed: object, figures: list[float]) -> None:
    print(f"| {talkers} | {seed} | {' | '.join(f'{each:.3f}' for each in figures)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, help="a folder of readers; else synthetic voices")
    parser.add_argument("--scenes", type=int, default=10, help="for each number of talkers")
    parser.add_argument("--first-seed", type=int, default=101, help="1 to 10 were used in tuning")
    parser.add_argument("--talkers", type=int, nargs="+", choices=(1, 2, 3), default=(1, 2, 3))
    args = parser.parse_args()
    print(f"| Talkers | Seed | {' | '.join(COLUMNS)} |")
    print("| --- " * (2 + len(COLUMNS)) + "|")
    for talkers in args.talkers:
        rows = []
        for seed in range(args.first_seed, args.first_seed + args.scenes):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measure(talkers, seed, args.speech, Path(folder)))
            show(talkers, seed, rows[-1])
        show(talkers, "mean", np.mean(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
