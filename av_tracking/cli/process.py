"""``av-tracking process``: recordings in, tracks and voices out, with no ROS."""

import argparse
from pathlib import Path

from av_tracking.cli import common
from av_tracking.pipeline import process
from av_tracking.recordings.results.writer import WRITER
from av_tracking.recordings.rig_file import load_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a bag, SENSOR=FILE, or a file that only one sensor can take; "
        "several mono files are an array's channels",
    )
    common.add_settings_arguments(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="for the results")


def run(args: argparse.Namespace) -> int:
    """Returns 1 if part of the results could not be written."""
    rig = load_rig(args.rig)
    with common.Progress() as progress:
        summary = process(args.inputs, rig, args.out, common.overrides(args), progress)
    common.announce(summary, args.out)
    return int(WRITER in summary["drops"])
