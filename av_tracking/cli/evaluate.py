"""``av-tracking evaluate``: score runs against the truth, side by side."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from av_tracking.evaluation.comparison import as_text, write_files
from av_tracking.evaluation.options import STEP, Options
from av_tracking.evaluation.paths import SPACES
from av_tracking.evaluation.runs import evaluate
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.rig import Sensor
from av_tracking.recordings.rig_file import load_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a results folder, or any tracker's CSV")
    add("--truth", required=True, type=Path, help="a CSV, or a folder that holds truth.csv")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the JSON and the plots (the first run's folder)",
    )

    add = parser.add_argument_group("tracks").add_argument
    add("--space", choices=SPACES, help="what to compare (the first that all tables have)")
    add("--rig", type=Path, help="the rig that holds --sensor")
    add("--sensor", metavar="NAME", help="take angles about this sensor, or pixels in its image")
    gates, cutoffs = (
        ", ".join(dict.fromkeys(f"{getattr(each, name):g} {each.unit}" for each in SPACES.values()))
        for name in ("gate", "cutoff")
    )
    numbers = {
        "gate": f"distance within which a track matches a person ({gates})",
        "cutoff": f"of OSPA and GOSPA ({cutoffs})",
        "order": f"of OSPA and GOSPA ({Options.order:g})",
        "window": f"seconds, of OSPA(2) ({Options.window:g})",
        "step": f"seconds between scored instants ({STEP:g}, or the truth's if longer)",
        "start": "seconds, the first scored instant (the truth's first)",
        "end": "seconds, before which scoring ends (just after the truth's last)",
    }
    for name, meaning in numbers.items():
        add(f"--{name}", type=float, metavar="X", help=meaning)

    group = parser.add_argument_group("voices")
    meaning = f"seconds unscored on each side of a turn's start and end ({Options.collar:g})"
    group.add_argument("--collar", type=float, metavar="X", help=meaning)
    meaning = f"seconds in which SDR and SIR take a talker as still ({Options.block:g})"
    group.add_argument("--block", type=float, metavar="X", help=meaning)
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--quality", action="store_true", help="add P.835 ratings as the DNSMOS model predicts them"
    )
    add("--no-voices", action="store_true", help="do not score the audio")


def run(args: argparse.Namespace) -> None:
    given = {field.name: getattr(args, field.name) for field in fields(Options)}
    options = Options(**{name: value for name, value in given.items() if value is not None})
    evaluation = evaluate(args.truth, args.runs, options, _sensor(args), not args.no_voices)
    print(as_text(evaluation), end="\n\n", flush=True)
    for warning in evaluation.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    first = args.runs[0]
    paths = write_files(evaluation, args.out or (first if first.is_dir() else first.parent))
    print("Wrote", " and ".join(map(str, paths)))


def _sensor(args: argparse.Namespace) -> Sensor | None:
    if (args.rig is None) != (args.sensor is None):
        raise InputError("--rig and --sensor go together; give both or neither")
    if args.rig is None:
        return None
    sensors = load_rig(args.rig).sensors
    if args.sensor not in sensors:
        raise unknown("sensor", args.sensor, sensors)
    return sensors[args.sensor]
