"""Whole runs of ``av-tracking process`` on 8 microphones, for benchmarks/speed.py.

Every job runs on a recording and on its first seconds. The difference between the two is what a
second of input costs, with start-up cancelled.
"""

import json
import shlex
import tempfile
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import commands
import numpy as np
import soundfile
import yaml
from commands import row, table

OPENING = 5  # seconds, by which both talkers have spoken and every model is loaded
NO_VOICES = ("--beamformer", "none")
NO_IDENTITY = ("--set", "voice_identifier.enabled=false")
SCENES = {  # changes to `meeting`
    "talkers": [],
    "robot": ["loudspeaker={enter: 0.5, level: 10}"],
    "nobody": ["talkers=[]"],
}


@dataclass(frozen=True)
class Job:
    scene: str
    flags: tuple[str, ...] = ()
    peer: bool = False


TRACK, SEPARATE, IDENTIFY = Job("talkers", NO_VOICES), Job("talkers", NO_IDENTITY), Job("talkers")
CANCEL, IDLE = Job("robot", NO_IDENTITY), Job("nobody")
PEER_TRACK, PEER_SEPARATE = Job("talkers", NO_VOICES, peer=True), Job("talkers", peer=True)
JOBS = {
    PEER_TRACK: "The peer: localize and track",
    TRACK: "Localize and track",
    SEPARATE: "With separation, files and report",
    PEER_SEPARATE: "The peer: with separation",
    CANCEL: "With separation, while the robot talks",
    IDENTIFY: "With identity",
    IDLE: "Nobody there, all on",
}


class Bench:
    """Renders the scenes into ``folder``, unless they are there, and runs jobs on them."""

    def __init__(self, folder: Path, speech: Path | None, peer: str | None) -> None:
        self._folder, self._speech, self.peer = folder, speech, shlex.split(peer or "")

    def measure(self, job: Job, seconds: float, of: float) -> dict[str, float]:
        """The job's CPU seconds, in all and by stage, and its memory on a scene's first seconds."""
        inputs = self._inputs(job.scene, seconds, of)
        program = self.peer if job.peer else commands.OURS
        with tempfile.TemporaryDirectory() as out:
            usage = commands.run([*program, "process", *inputs, "--out", out, *job.flags])
            figures = {"all": usage.seconds, "megabytes": usage.megabytes}
            if job.peer:
                with suppress(ValueError):  # an adapter leaves out its own share in this way
                    figures["all"] = float(usage.printed)
            else:
                figures |= json.loads(Path(out, "summary.json").read_text())["cpu_seconds"]
        return figures

    def _inputs(self, name: str, seconds: float, of: float) -> list[object]:
        scene, inputs = self._scene(name, of), []
        for sensor in yaml.safe_load((scene / "rig.yaml").read_text())["sensors"]:
            cut = scene / f"{sensor}_{seconds:g}s.flac"
            if not cut.exists():
                _cut(scene / f"{sensor}.wav", cut, seconds)
            inputs.append(f"{sensor}={cut}")
        return [*inputs, "--rig", scene / "rig.yaml"]

    def _scene(self, name: str, seconds: float) -> Path:
        scene = self._folder / f"{name}_{seconds:g}s"
        if not scene.exists():
            options = ["--format", "files", "--duration", seconds, "--out", scene]
            options += ["--speech", self._speech] if self._speech else []
            changes = list(SCENES[name])
            if name == "robot":
                rig = yaml.safe_load((self._scene("talkers", seconds) / "rig.yaml").read_text())
                rig["sensors"]["speaker"] = {"type": "loudspeaker"}
                changes.append(f"rig={json.dumps(rig)}")
            commands.cost("simulate", "meeting", *options, *(f"--set={each}" for each in changes))
        return scene


def _cut(source: Path, target: Path, seconds: float) -> None:
    with soundfile.SoundFile(source) as whole:
        rate = whole.samplerate
        with soundfile.SoundFile(target, "w", rate, whole.channels) as part:
            for block in whole.blocks(rate, frames=round(seconds * rate), dtype="int16"):
                part.write(block)


def ratios(bench: Bench, seconds: float, rounds: int) -> None:
    """The jobs take turns, so that a slow spell of the machine does not fall on one alone."""
    jobs = [job for job in JOBS if bench.peer or not job.peer]
    loads = {job: defaultdict(list) for job in jobs}  # CPU seconds a second, in each round
    start_ups, peaks = defaultdict(list), {}
    for _ in range(rounds):
        for job in jobs:
            short, long = (bench.measure(job, each, of=seconds) for each in (OPENING, seconds))
            peaks[job] = long.pop("megabytes")
            for part in long:
                loads[job][part].append((long[part] - short[part]) / (seconds - OPENING))
            start_ups[job].append(short["all"] - OPENING * loads[job]["all"][-1])

    table("Job", "CPU s a second", "Of which", "Start-up, CPU s", "Peak memory, MB")
    for job, parts in loads.items():
        stages = {name: np.array(each) for name, each in parts.items() if name != "all"}
        stages["the rest"] = parts["all"] - sum(stages.values(), np.zeros(rounds))
        split = ", ".join(f"{name} {np.median(each):.4f}" for name, each in stages.items())
        ours = (split, f"{np.median(start_ups[job]):.2f}", f"{peaks[job]:.0f}")
        row(JOBS[job], f"{np.median(parts['all']):.4f}", *([""] * 3 if job.peer else ours))

    load = {job: np.array(parts["all"]) for job, parts in loads.items()}
    rows = []
    if bench.peer:
        tracking, separating = load[PEER_TRACK], load[PEER_SEPARATE]
        added = load[CANCEL] - load[SEPARATE]
        rows += [
            (JOBS[TRACK], "the peer", load[TRACK] / tracking),
            (JOBS[SEPARATE], "the peer with separation", load[SEPARATE] / separating),
            (JOBS[IDENTIFY], "the same", load[IDENTIFY] / separating),
            ("What the robot's talking adds", "the same", added / separating),
        ]
    rows.append((JOBS[IDLE], "two talkers, all on", load[IDLE] / load[IDENTIFY]))
    table("Job", "Against", "Ratio", "Least to most")
    for name, against, ratio in rows:
        row(name, against, f"{np.median(ratio):.2f}", f"{ratio.min():.2f} to {ratio.max():.2f}")


def growth(bench: Bench, seconds: float) -> None:
    """With everything on, time should grow as the input does, and memory not at all."""
    table("Input, s", "CPU, s", "CPU s a second, less start-up", "Peak memory, MB")
    longest = 10 * seconds
    opening = bench.measure(IDENTIFY, OPENING, of=longest)
    row(OPENING, f"{opening['all']:.1f}", "", f"{opening['megabytes']:.0f}")
    for length in (seconds, longest):
        run = bench.measure(IDENTIFY, length, of=longest)
        load = (run["all"] - opening["all"]) / (length - OPENING)
        row(f"{length:g}", f"{run['all']:.1f}", f"{load:.4f}", f"{run['megabytes']:.0f}")
