"""What ``process`` and ``live`` share: their settings flags, progress, and closing words."""

import argparse
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from av_tracking import graph

_SHORTHANDS = {"tracker": "filter", "beamformer": "method"}


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", required=True, type=Path, help="the YAML file of the sensors")
    for section, name in _SHORTHANDS.items():
        declaration = graph.SETTINGS[section].declarations()[name]
        purpose = f"short for --set {section}.{name}=VALUE; by default {declaration.default}"
        parser.add_argument(f"--{section}", choices=declaration.choices, help=purpose)
    parser.add_argument(
        "--transcribe",
        action="store_true",
        help="recognize the words of each utterance; needs av-tracking models speech",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting"
    )


def overrides(args: argparse.Namespace) -> dict[str, str]:
    chosen = {f"{section}.{name}": getattr(args, section) for section, name in _SHORTHANDS.items()}
    chosen["transcriber.enabled"] = "true" if args.transcribe else ""
    return graph.parse_overrides(args.set) | {name: v for name, v in chosen.items() if v}


class Progress:
    """A line on standard error: rewritten in place on a terminal, now and then in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = 0.2 if self._terminal else 5.0
        self._shown = time.monotonic()

    def __call__(self, done: float, total: float) -> None:
        if time.monotonic() - self._shown >= self._interval:
            self._shown = time.monotonic()
            share = f" of {total:.0f} s ({done / total:.0%})" if total > done else " s"
            line = f"processed {done:.0f}{share}"
            print(line, end="\x1b[K\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal:
            print(end="\x1b[K", file=sys.stderr, flush=True)


def announce(summary: Mapping[str, Any], folder: Path) -> None:
    """Print a run's warnings, and end by naming its files."""
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    for node, drops in summary["drops"].items():
        counts = ", ".join(f"{count} {what}" for what, count in drops.items())
        print(f"warning: {node} dropped {counts}", file=sys.stderr)
    count = len(summary["people"])
    if not count:
        advice = "check the rig's poses and bounds, and any array with av-tracking doctor"
        print(f"nobody was tracked; if somebody was there, {advice}", file=sys.stderr)
    print(f"{count} {'person' if count == 1 else 'people'} in {summary['duration']:.1f} s")
    print(f"tracks: {folder / 'tracks.csv'}")
    if (folder / "utterances.csv").exists():
        print(f"speech: {folder / 'utterances.csv'}")
    if (folder / "report.html").exists():
        print(f"report: {folder / 'report.html'}")
    for person in summary["people"]:
        if person["voice"]:
            print(f"voice:  {folder / person['voice']}")
