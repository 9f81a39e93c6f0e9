"""``av-tracking calibrate``: correct a rig from people who walk and talk before it."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from av_tracking import graph
from av_tracking.audio.settings import JOINT_METHODS, AudioLocalizerSettings
from av_tracking.calibration.report import describe
from av_tracking.calibration.rig_text import corrected_rig
from av_tracking.calibration.solver import calibrate
from av_tracking.calibration.survey import Survey
from av_tracking.cli import common
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.rig import Loudspeaker, Rig
from av_tracking.model.transforms import Transform
from av_tracking.pipeline import Pipeline
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig

_RECORDING = 180.0  # seconds used of a recording
_TAKE = 40.0  # seconds of a live rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", metavar="INPUT", help="as for process; none for nodes that run")
    add("--rig", required=True, type=Path, help="the YAML file of the sensors")
    add("--fixed", required=True, metavar="SENSOR", help="the one whose pose and clock are right")
    add("--out", required=True, type=Path, metavar="NEW_RIG", help="for the corrected rig")
    add(
        "--seconds",
        type=float,
        help=f"how much to use; by default {_RECORDING:g} of a recording, and {_TAKE:g} live",
    )
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting")


def run(args: argparse.Namespace) -> None:
    rig = load_rig(args.rig)
    _check(args, rig)
    survey = _read(args, rig) if args.inputs else _listen(args, rig)
    corrections = calibrate(survey, args.fixed)
    text = corrected_rig(args.rig, args.out, survey, corrections)
    for warning in survey.health.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(*describe(survey, args.fixed, corrections), sep="\n")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    draft = args.out.with_name(f".{args.out.name}.partial")  # the rig itself may be replaced
    draft.write_text(text, encoding="utf-8")
    draft.replace(args.out)
    print(f"rig: {args.out}")


def _check(args: argparse.Namespace, rig: Rig) -> None:
    placed = [name for name, sensor in rig.sensors.items() if not isinstance(sensor, Loudspeaker)]
    if len(placed) < 2:
        raise InputError(f"{args.rig} needs two arrays, cameras or radars to compare")
    if args.fixed not in placed:
        raise unknown("--fixed sensor", args.fixed, placed)
    if args.seconds is not None and not 0 < args.seconds < float("inf"):
        raise InputError(f"--seconds {args.seconds:g} is no duration; give e.g. 40")
    if args.out.exists() and not args.out.is_file():
        raise InputError(f"--out {args.out} is no file; name the new rig, e.g. calibrated.yaml")
    if args.out.exists() and args.out.suffix.lower() not in (".yaml", ".yml", args.rig.suffix):
        raise InputError(f"--out {args.out} exists and is no rig; give another name")
    if args.set and not args.inputs:
        raise InputError("--set cannot change nodes that already run; give it to them")


def _read(args: argparse.Namespace, rig: Rig) -> Survey:
    """Run each sensor alone and without bounds, so that nothing leans on the doubted poses."""
    settings = graph.parse_overrides(args.set)
    if graph.settings_for("audio_localizer", rig, settings).method in JOINT_METHODS:
        settings["audio_localizer.method"] = AudioLocalizerSettings().method
    settings |= {"beamformer.method": "none", "person_detector.image_plane": "false"}
    with open_inputs(args.inputs, rig) as recording, common.Progress() as progress:
        pipeline = Pipeline(replace(recording.rig, bounds=None), settings)
        survey, seconds = Survey(rig, recording.health), args.seconds or _RECORDING
        first = None
        for item in recording:
            if not isinstance(item, Transform):
                first = item.time if first is None else first
                if item.time - first > seconds:
                    break
                progress(item.time - first, min(recording.duration, seconds))
            for each in (item, *pipeline.process(item)):
                survey.add(each)
    for name, stage in pipeline.stages.items():
        for warning in stage.health.warnings if name != "tracker" else ():
            survey.health.warn(warning)
    return survey


def _listen(args: argparse.Namespace, rig: Rig) -> Survey:
    try:
        from av_tracking.nodes.surveyor import listen
    except ImportError as error:
        raise InputError(f"give a recording, or source ROS 2 for a live rig ({error})") from None
    seconds = args.seconds or _TAKE
    print(f"walk about and talk for {seconds:g} s; Ctrl-C ends it sooner", file=sys.stderr)
    with common.Progress() as progress:
        return listen(rig, seconds, progress)
