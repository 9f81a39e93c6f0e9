"""The mixture, the GSC and the MVDR on Ong et al.'s four scenes, with and without the cameras."""

import argparse
import tempfile
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

from av_tracking import pipeline  # noqa: E402
from av_tracking.evaluation.options import Options  # noqa: E402
from av_tracking.evaluation.runs import MIXTURE, evaluate  # noqa: E402
from av_tracking.simulation.output import write_scene  # noqa: E402
from av_tracking.simulation.scene_file import load_scene  # noqa: E402

SCENES = ("ong_1a", "ong_1b", "ong_1c", "ong_2")
RUNS = {
    "GSC": {"beamformer.method": "gsc"},
    "MVDR": {},
    "GSC, audio only": {"beamformer.method": "gsc"},
    "MVDR, audio only": {},
}
FIGURES = {
    "sdr": ".1f",
    "sir": ".1f",
    "stoi": ".2f",
    "predicted_sig": ".2f",
    "predicted_bak": ".2f",
    "predicted_ovrl": ".2f",
}


def measure(name: str, seed: int, speech: Path | None, folder: Path) -> None:
    scene = load_scene(name, seed=seed, speech=speech)
    inputs = write_scene(scene, folder / "truth", "files")
    audio = [each for each in inputs if each.endswith(".wav")]
    for run, settings in RUNS.items():
        pipeline.process(
            audio if "audio only" in run else inputs, scene.rig, folder / run, settings
        )
    # A line array alone knows no range, so all runs are matched to the talkers by azimuth.
    options = Options(space="azimuth", quality=True)
    scores = evaluate(folder / "truth", [folder / run for run in RUNS], options).scores
    for run in (MIXTURE, *RUNS):
        cells = (format(scores[run].figures[key], form) for key, form in FIGURES.items())
        print(f"| {name} | {run} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, help="a folder of readers; else synthetic voices")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("| Scene | Voices | SDR, dB | SIR, dB | STOI | SIG | BAK | OVRL |")
    print("| --- " * 8 + "|")
    for name in SCENES:
        with tempfile.TemporaryDirectory() as folder:
            measure(name, args.seed, args.speech, Path(folder))


if __name__ == "__main__":
    main()
