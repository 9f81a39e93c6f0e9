"""``av-tracking doctor``: check a recording or a device against a rig."""

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_tracking.audio.capture import Device
from av_tracking.audio.doctor.examination import SHORTEST, examine
from av_tracking.audio.doctor.findings import Finding
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig

_RECORDING = 60.0  # seconds examined of a recording
_TAKE = 5.0  # seconds recorded from a device, for each bearing
_MAX_SAMPLES = 1 << 26  # of all channels and arrays together


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Have one person talk from 1 to 2 m away in a quiet room. It finds channels that are dead, "
        "duplicated, processed or clipped, positions in the wrong unit, and an array that is "
        "rotated, mirrored or turned. It cannot find two swapped wires, or processing that all "
        "channels share. It exits with 1 if it finds a problem."
    )
    add = parser.add_argument
    add("inputs", nargs="*", metavar="INPUT", help="a bag, SENSOR=FILE, or an audio file")
    add("--rig", required=True, type=Path, help="the YAML file of the sensors")
    add(
        "--device",
        nargs="?",
        const="",
        metavar="NAME",
        help="record from the audio input with this in its name, or from the default one",
    )
    add("--array", metavar="NAME", help="the one array to examine")
    add(
        "--bearing",
        action="append",
        default=[],
        type=float,
        metavar="DEGREES",
        help="where the talker is from the array: 0 along the rig's x, 90 to the left; give it "
        "twice for a talker who is at the second bearing in the second half",
    )
    add(
        "--seconds",
        type=float,
        help=f"how much to examine; by default {_RECORDING:g} of a recording, and {_TAKE:g} for "
        "each bearing from a device",
    )


def run(args: argparse.Namespace) -> int:
    """Returns 1 if anything is wrong."""
    if bool(args.inputs) == (args.device is not None):
        raise InputError("give either a recording or --device")
    if not all(math.isfinite(bearing) for bearing in args.bearing):
        raise InputError(f"--bearing {args.bearing} is no angle; give degrees, e.g. 90")
    if args.seconds is not None and not args.seconds >= SHORTEST:
        raise InputError(f"--seconds {args.seconds:g} is too little; give {SHORTEST:g} or more")
    rig = load_rig(args.rig)
    rig = replace(rig, sensors={array.name: array for array in rig.of_type(MicrophoneArray)})
    if not rig.sensors:
        raise InputError(f"{args.rig} has no microphone_array, and doctor examines only those")
    heard = _read(args, rig) if args.inputs else _record(args, rig)
    problems = 0
    for array, blocks in heard.items():
        samples, rate = np.concatenate([block.samples for block in blocks]), blocks[0].rate
        findings = examine(array, samples, rate, np.radians(args.bearing).tolist())
        print(f"{array}: {len(samples) / rate:.1f} s of {samples.shape[1]} channels at {rate} Hz")
        print(*_lines(findings), sep="\n")
        problems += sum(finding.kind != "note" for finding in findings)
    return int(problems > 0)


def _lines(findings: list[Finding]) -> Iterator[str]:
    if all(finding.kind == "note" for finding in findings):
        yield "  no problem found"
    for finding in findings:
        yield f"  {finding.kind}: {finding.text}"
        yield from (f"    {line}" for line in finding.lines)


def _chosen(args: argparse.Namespace, rig: Rig) -> dict[str, MicrophoneArray]:
    arrays = {array.name: array for array in rig.of_type(MicrophoneArray)}
    if args.array is not None:
        if args.array not in arrays:
            raise unknown("array", args.array, arrays)
        return {args.array: arrays[args.array]}
    if len(arrays) > 1 and (args.bearing or not args.inputs):
        option = "--bearing" if args.bearing else "--device"
        raise InputError(f"{option} is for one array; add --array with one of: {', '.join(arrays)}")
    return arrays


def _read(args: argparse.Namespace, rig: Rig) -> dict[MicrophoneArray, list[AudioBlock]]:
    with open_inputs(args.inputs, rig) as recording:
        arrays = _chosen(args, recording.rig)
        heard: dict[MicrophoneArray, list[AudioBlock]] = {each: [] for each in arrays.values()}
        end, size = math.inf, 0
        for item in recording:
            if isinstance(item, AudioBlock) and item.sensor in arrays:
                end = min(end, item.time + (args.seconds or _RECORDING))
                if item.time >= end or (size := size + item.samples.size) > _MAX_SAMPLES:
                    break
                blocks = heard[arrays[item.sensor]]
                if not blocks or _format(item) == _format(blocks[0]):
                    blocks.append(item)
        for warning in recording.health.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    for array, blocks in heard.items():
        if not blocks:
            raise InputError(f"{array}: the recording has no audio of it; check its topic or file")
    return heard


def _format(block: AudioBlock) -> tuple[int, int]:
    return block.rate, block.samples.shape[1]


def _record(args: argparse.Namespace, rig: Rig) -> dict[MicrophoneArray, list[AudioBlock]]:
    (array,) = _chosen(args, rig).values()
    places = [f" from {bearing:g} degrees" for bearing in args.bearing] or [""]
    seconds = min(args.seconds, _RECORDING) / len(places) if args.seconds else _TAKE
    blocks: list[AudioBlock] = []
    for number, place in enumerate(places, 1):
        if number > 1:
            print(f"press Enter when ready to talk{place}", file=sys.stderr)
            sys.stdin.readline()
        with Device(array, args.device) as device:
            print(f"talk{place} for {seconds:g} s", file=sys.stderr)
            take: list[AudioBlock] = []
            while not take or len(take) * len(take[0].samples) < seconds * take[0].rate:
                take += device.read()
        blocks += take[: math.ceil(seconds * take[0].rate / len(take[0].samples))]
    return {array: blocks}
