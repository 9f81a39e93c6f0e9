"""Association accuracy on LibriJump scenes, where talkers change seats while they are silent."""

import argparse
import csv
import tempfile
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402

from av_tracking import pipeline  # noqa: E402
from av_tracking.evaluation.options import Options  # noqa: E402
from av_tracking.evaluation.runs import evaluate  # noqa: E402
from av_tracking.simulation.output import write_scene  # noqa: E402
from av_tracking.simulation.scene_file import load_scene  # noqa: E402

COLUMNS = ("RT60, s", "AssA by position", "AssA", "AssPr", "AssRe", "Recall", "Ids", "CPU s a s")


def measure(talkers: int, seed: int, speech: Path | None, folder: Path) -> list[float]:
    scene = load_scene(f"librijump_{talkers}", seed=seed, speech=speech)
    inputs = write_scene(scene, folder / "truth", "files")
    summary = pipeline.process(inputs, scene.rig, folder / "voice")
    use_labels_as_ids(folder / "voice" / "tracks.csv", folder / "position.csv")
    runs = [folder / "position.csv", folder / "voice"]
    scores = evaluate(folder / "truth", runs, Options(space="direction"), voices=False).scores
    by_position, by_voice = (score.figures for score in scores.values())
    return [
        scene.room.rt60,
        by_position["assa"],
        *(by_voice[key] for key in ("assa", "asspr", "assre", "recall")),
        len(summary["people"]),
        summary["cpu_seconds"]["voice_identifier"] / scene.duration,
    ]


def use_labels_as_ids(source: Path, target: Path) -> None:
    with source.open(newline="") as old, target.open("w", newline="") as new:
        rows = csv.DictReader(old)
        writer = csv.DictWriter(new, rows.fieldnames or [])
        writer.writeheader()
        writer.writerows(row | {"id": row["track"]} for row in rows)


def show(talkers: int, seed: object, figures: list[float]) -> None:
    print(f"| {talkers} | {seed} | {' | '.join(f'{each:.3f}' for each in figures)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, help="a folder of readers; else synthetic voices")
    parser.add_argument("--scenes", type=int, default=10, help="for each number of talkers")
    parser.add_argument("--talkers", type=int, nargs="+", choices=(1, 2, 3), default=(1, 2, 3))
    args = parser.parse_args()
    print(f"| Talkers | Seed | {' | '.join(COLUMNS)} |")
    print("| --- " * (2 + len(COLUMNS)) + "|")
    for talkers in args.talkers:
        rows = []
        for seed in range(1, args.scenes + 1):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measure(talkers, seed, args.speech, Path(folder)))
            show(talkers, seed, rows[-1])
        show(talkers, "mean", np.mean(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
