"""``av-tracking live``: the ROS 2 nodes in one process, on live topics or on a bag."""

import argparse
from pathlib import Path

from av_tracking import graph
from av_tracking.cli import common
from av_tracking.model.errors import InputError
from av_tracking.recordings.rig_file import load_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_settings_arguments(parser)
    parser.add_argument(
        "--play",
        nargs="+",
        metavar="BAG",
        help="play this into the nodes, then stop; files as for process serve too",
    )
    parser.add_argument(
        "--rate",
        type=float,
        default=1.0,
        help="of --play, in times real time; 0 for as fast as the nodes go (default 1)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the results, as of process")


def run(args: argparse.Namespace) -> None:
    rig, overrides = load_rig(args.rig), common.overrides(args)
    graph.plan(rig, overrides)  # a bad setting is named before ROS starts
    try:
        from av_tracking.nodes import live
    except ImportError as error:
        raise InputError(
            f"live needs ROS 2 ({error}); source it and the workspace in which this package is "
            "built, or run it through ./dev exec; av-tracking process needs no ROS"
        ) from None
    if args.play:
        with common.Progress() as progress:
            written = live.play(args.play, rig, overrides, args.out, args.rate, progress)
    else:
        written = live.listen(rig, overrides, args.out)
    if args.play and args.out is None:
        print("played to the topics only; add --out DIR for tracks.csv, the voices and a report")
    for folder, summary in written.items():
        common.announce(summary, folder)
