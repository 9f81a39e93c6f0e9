"""The ``av-tracking`` command.

Each subcommand is a module with ``add_arguments(parser)`` and ``run(args)``. Only the one that is
asked for is imported, so that ``--help`` answers at once.
"""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from av_tracking import __version__
from av_tracking.model.errors import InputError
from av_tracking.runtime.exiting import note_status
from av_tracking.runtime.threads import use_one_thread

COMMANDS = {
    "process": "track people and separate their voices in bags, media files and tables",
    "live": "run the ROS 2 nodes in one process, on live topics or on a bag",
    "simulate": "render a scene to a bag or to plain files, with its truth",
    "evaluate": "score results against the truth",
    "doctor": "check a recording or a device against a rig",
    "calibrate": "correct the sensors' poses and clocks from people who walk and talk",
    "models": "list and fetch the optional trained models",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _prepare_process() -> None:
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may hold what the locale cannot print
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that unfinished results go
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))


def main(argv: Sequence[str] | None = None) -> int:
    _prepare_process()
    return note_status(_run(list(sys.argv[1:] if argv is None else argv)))


def _run(words: list[str]) -> int:
    parser = _Parser(prog="av-tracking", description="Who is where, and what each of them says.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    try:
        for name, purpose in COMMANDS.items():
            command = commands.add_parser(name, help=purpose, description=purpose)
            if words[:1] == [name]:
                module = import_module(f"av_tracking.cli.{name}")
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        args = parser.parse_args(words)
        return int(args.run(args) or 0)
    except InputError as error:
        print(f"av-tracking: {' '.join(str(error).splitlines())}", file=sys.stderr)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"av-tracking: {where}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1
