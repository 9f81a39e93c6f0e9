"""Check that a Raspberry Pi or a Jetson can install us: each requirement has an aarch64 wheel."""

import subprocess
import sys
import tempfile
from importlib.metadata import requires

from packaging.requirements import Requirement

GLIBC = {"3.10": 35, "3.12": 39}  # by Python, as in Ubuntu 22.04 (Humble) and 24.04 (Jazzy)
EXTRAS = ["", "capture", "media", "sofa", "transcribe"]


def requirements(python: str) -> list[str]:
    machine = {"python_version": python, "platform_machine": "aarch64"}
    return [
        f"{each.name}{each.specifier}"
        for each in map(Requirement, requires("av_tracking"))
        if not each.marker or any(each.marker.evaluate(machine | {"extra": e}) for e in EXTRAS)
    ]


def complaint(python: str, wanted: list[str]) -> str:
    """What pip says if it cannot resolve ``wanted`` to wheels; nothing if it can."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC[python] + 1))]
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--only-binary=:all:"]
        command += [f"--target={target}", f"--python-version={python}"]
        command += [f"--platform={tag}_aarch64" for tag in tags]
        done = subprocess.run([*command, *wanted], capture_output=True, text=True, check=False)
    return done.stderr if done.returncode else ""


if __name__ == "__main__":
    for python in GLIBC:
        if text := complaint(python, requirements(python)):
            sys.exit(f"{text}A requirement has no aarch64 wheel for Python {python}.")
