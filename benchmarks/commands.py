"""What a whole command costs, for the other benchmarks."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import NamedTuple

OURS = (sys.executable, "-c", "from av_tracking.cli import main; raise SystemExit(main())")


class Usage(NamedTuple):
    seconds: float  # of CPU, with those of the command's children
    megabytes: float  # at the peak, which is never below the caller's own
    printed: str


def run(command: Sequence[object]) -> Usage:
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors, text=True) as child:
            printed = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"{shlex.join(words)} failed:\n{errors.read()}")
    return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, printed)


def cost(*words: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of ``av-tracking`` with these arguments."""
    return run([*OURS, *words])[:2]


def table(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n" + "| --- " * len(headings) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
