"""``av-tracking simulate``: a scene in, a recording with its truth out."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

import yaml

from av_tracking.cli import common
from av_tracking.simulation.output import FORMATS, write_scene
from av_tracking.simulation.render import out_of_bounds
from av_tracking.simulation.scene_file import load_scene, shipped_scenes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", metavar="SCENE", help=f"a YAML file, or one of: {', '.join(shipped_scenes())}")
    add("--out", required=True, type=Path, metavar="DIR", help="for the recording and its truth")
    add("--format", choices=FORMATS, default="bag", help="a ROS 2 bag (default) or plain files")
    add("--seed", type=int, default=0, metavar="N", help="of everything random (default 0)")
    add("--duration", type=float, metavar="SECONDS", help="instead of the scene's")
    add("--rig", type=Path, help="a rig file, instead of the scene's")
    add("--speech", type=Path, metavar="DIR", help="a folder or file for each reader; or synthetic")
    add(
        "--set",
        type=_change,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change the scene, e.g. room.rt60=0.6 or talkers.0.enter=3",
    )


def run(args: argparse.Namespace) -> None:
    scene = load_scene(
        args.scene,
        seed=args.seed,
        duration=args.duration,
        speech=args.speech,
        rig=args.rig,
        changes=dict(args.set),
    )
    for talker in out_of_bounds(scene):
        print(
            f"warning: talker {talker.id} is never inside the rig's bounds and goes untracked; "
            f"move them or the bounds (the scene's floor is at z = {scene.room.walls.min[2]:g})",
            file=sys.stderr,
        )
    with common.Progress() as progress:
        inputs = write_scene(scene, args.out, args.format, progress)
    options = ["--rig", str(args.out / "rig.yaml"), "--out", str(args.out / "results")]
    print(f"Wrote {scene.duration:g} s and its truth to {args.out}. To track it:")
    print(shlex.join(["av-tracking", "process", *inputs, *options]))


def _change(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        if value:
            return key, yaml.safe_load(value)
    except yaml.YAMLError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE with the value in YAML")
