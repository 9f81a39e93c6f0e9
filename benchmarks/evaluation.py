"""How the cost of scoring and of the report grows with duration, for three people."""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
import soundfile  # noqa: E402

from av_tracking.evaluation.comparison import write_files  # noqa: E402
from av_tracking.evaluation.report.writer import write_report  # noqa: E402
from av_tracking.evaluation.runs import evaluate  # noqa: E402
from av_tracking.model.rig import Rig  # noqa: E402
from av_tracking.recordings.results.writer import COLUMNS, ResultWriter  # noqa: E402

PEOPLE = (1, 2, 3)
RATE = 16_000  # Hz
TRACK_LIFE = 30  # seconds, so that ids grow in number with the duration


def write_run(folder: Path, seconds: int, voices: bool) -> None:
    """People who walk in loops, a noisy tracker, and noise for their voices."""
    rng = np.random.default_rng(0)
    t, who = (
        grid.ravel() for grid in np.meshgrid(np.arange(0, seconds, 0.1), PEOPLE, indexing="ij")
    )
    places = np.column_stack([who + np.sin(t / 7 + who), 2 * np.cos(t / (4 + who)), 1.6 + 0 * t])
    ids = who if voices else who + len(PEOPLE) * (t // TRACK_LIFE)
    summary = ResultWriter(folder, "room", 0).finish([], {}, [], {}, {}) | {"duration": seconds}
    for id_ in np.unique(ids).astype(int).tolist():
        seen = {"first_seen": t[ids == id_][0], "last_seen": t[ids == id_][-1], "tracks": [id_]}
        voice = f"speaker_{id_}.wav" if voices else None
        summary["people"].append({"id": id_, "speaking_seconds": 1, "voice": voice} | seen)
        for name in (voice, f"voice_{id_}.wav") if voice else ():
            soundfile.write(folder / name, rng.normal(0, 0.1, seconds * RATE), RATE)
    (folder / "summary.json").write_text(json.dumps(summary))
    tracks = dict.fromkeys(COLUMNS, 0 * t) | {"t": t, "id": ids, "track": ids}
    tracks |= dict(zip("xyz", rng.normal(places, 0.05).T, strict=True))
    tracks["speaking"] = np.sin(t / 3 + who) > 0
    truth = {"t": t, "id": who} | dict(zip("xyz", places.T, strict=True))
    for name, table in (("tracks.csv", tracks), ("truth.csv", truth)):
        rows = np.column_stack(list(table.values()))
        np.savetxt(folder / name, rows, "%.8g", ",", header=",".join(table), comments="")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(folder: Path) -> str:
    report = cpu_seconds(lambda: write_report(folder, Rig("room", {})))
    size = (folder / "report.html").stat().st_size
    tracemalloc.start()
    write_report(folder, Rig("room", {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    scoring = cpu_seconds(lambda: write_files(evaluate(folder, [folder]), folder))
    return f"{scoring:.2f} | {report:.2f} | {peak / 1e6:.0f} | {size / 1e6:.2f}"


def main() -> None:
    print("| Input | `evaluate`, CPU s | Report, CPU s | Its peak allocation, MB | Its size, MB |")
    print("| --- " * 5 + "|")
    for minutes, voices in ((6, False), (60, False), (0.5, True), (5, True)):
        with tempfile.TemporaryDirectory() as folder:
            write_run(Path(folder), round(60 * minutes), voices)
            name = f"{minutes:g} min, tracks{' and voices' * voices}"
            print(f"| {name} | {measure(Path(folder))} |", flush=True)


if __name__ == "__main__":
    main()
