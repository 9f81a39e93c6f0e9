"""Memory and CPU time, minute by minute, of one ``av-tracking process`` on an hour of audio.

The input is a minute of the scene ``meeting`` over and over: two people who talk at once before
8 microphones. It takes 1 GB of temporary disk, and needs ``av-tracking models voice``.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import commands
import numpy as np
import soundfile
from commands import row, table

ROWS = 6  # in the table


def write_loop(scene: Path, target: Path, minutes: int) -> None:
    samples, rate = soundfile.read(scene / "array.wav", dtype="int16")
    with soundfile.SoundFile(target, "w", rate, samples.shape[1]) as file:
        for _ in range(minutes):
            file.write(samples)


def sample(pid: int, recording: Path) -> tuple[float, float, float]:
    """The share of the recording that a process has read, its CPU seconds and its resident MB."""
    process = Path(f"/proc/{pid}")
    descriptor = next(link.name for link in process.glob("fd/*") if link.readlink() == recording)
    position = int((process / "fdinfo" / descriptor).read_text().split()[1])
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    pages = int((process / "statm").read_text().split()[1])
    return (
        position / recording.stat().st_size,
        (int(user) + int(system)) / os.sysconf("SC_CLK_TCK"),
        pages * os.sysconf("SC_PAGE_SIZE") / 2**20,
    )


def measure(folder: Path, minutes: int) -> None:
    scene, recording, out = folder / "scene", folder / "loop.wav", folder / "out"
    commands.cost("simulate", "meeting", "--duration", 60, "--format", "files", "--out", scene)
    write_loop(scene, recording, minutes)
    words = "process", recording, "--rig", scene / "rig.yaml", "--out", out
    child = subprocess.Popen([*commands.OURS, *words, "--set", "voice_identifier.enabled=true"])
    samples = []
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        with suppress(StopIteration, OSError):  # the recording is not open just now
            samples.append(sample(child.pid, recording))
        time.sleep(0.1)
    _, status, usage = ended
    if status:
        sys.exit("av-tracking process failed")

    shares, seconds, megabytes = np.transpose(samples)
    table("Minutes of input", "CPU s a minute", "Most resident MB")
    for first, last in np.linspace([0, 1 / ROWS], [1 - 1 / ROWS, 1], ROWS):
        spent = np.diff(np.interp([first, last], shares, seconds)).item() * ROWS / minutes
        most = megabytes[(first <= shares) & (shares < last)].max()
        row(f"{first * minutes:.0f} to {last * minutes:.0f}", f"{spent:.2f}", f"{most:.1f}")
    people = len(json.loads((out / "summary.json").read_text())["people"])
    print(
        f"\nWith start-up, files and report: {usage.ru_utime + usage.ru_stime:.0f} CPU s, "
        f"{usage.ru_maxrss / 1024:.0f} MB at the peak, {people} people."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=60, help="of input (60)")
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder).resolve(), minutes)


if __name__ == "__main__":
    main()
