"""The nodes as separate processes over DDS, on the demo's 8 microphones, camera and radar.

    python benchmarks/live.py cost      a minute in real time: CPU, memory, threads and latency
    python benchmarks/live.py memory    an hour as fast as the nodes go: memory over time

With ``--robot-talks`` the rig has its loudspeaker, and so an echo canceller.
The scene is repeated on one running timeline, so no node ever starts over. Images are raw 640x480.
"""

import argparse
import itertools
import os
import signal
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from ament_index_python import get_package_prefix

from av_tracking import cli, graph
from av_tracking.messages import conversions
from av_tracking.model.health import Health
from av_tracking.model.readings import Reading
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import Job
from av_tracking.nodes.core.diagnostics import Totals
from av_tracking.nodes.core.running import ros_session
from av_tracking.nodes.core.settings import PlayerSettings
from av_tracking.nodes.launch import plans
from av_tracking.nodes.launch.transport import image_environment
from av_tracking.nodes.player import PlayerNode
from av_tracking.nodes.replay.flow_control import FlowControl
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig

LAP = 20  # seconds of the scene
FRAME_RATE = 30  # Hz, as cameras send; at full speed, skipped images would only slow the player
WARM_UP = 5.0  # seconds of input that are left out of the figures
STOLEN = 0.05  # of a core; a second in which the host takes less counts as whole
SAMPLES = 6  # of memory, over the run


class Node(subprocess.Popen):
    def __init__(self, plan: graph.NodePlan, rig: Path, settings: list[str]) -> None:
        program = Path(get_package_prefix("av_tracking"), "lib/av_tracking", plan.executable)
        parameters = ["-p", f"rig:={rig}", "-p", f"set:='{' '.join(settings)}'"]
        super().__init__([program, "--ros-args", "-r", f"__node:={plan.name}", *parameters])

    def cpu_seconds(self) -> float:
        """Of all its threads, those of DDS included."""
        user, system = self._read("stat").rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def megabytes(self, kind: str = "Rss") -> float:
        """Pss shares the pages that processes have in common between them; Rss does not."""
        return int(self._read("smaps_rollup").split(f"\n{kind}:")[1].split()[0]) * 1024 / 1e6

    def threads(self) -> list[str]:
        return [path.read_text().strip() for path in Path(f"/proc/{self.pid}").glob("task/*/comm")]

    def _read(self, name: str) -> str:
        return Path(f"/proc/{self.pid}/{name}").read_text()


class Run:
    """The nodes, and a player in this process that notes what they publish."""

    def __init__(self, nodes: dict[str, Node], player: PlayerNode, seconds: float) -> None:
        self.nodes, self.player, self.seconds = nodes, player, seconds
        self.played: Iterator[float] = iter(())  # seconds of input, after each message
        self.totals: dict[str, Totals] = {}
        player.listen(interfaces.DIAGNOSTICS, self._note, shed=False)

    def _note(self, message) -> None:
        self.totals |= {status.name: Totals.of(status) for status in message.status}


@contextmanager
def running(
    folder: Path, settings: list[str], seconds: float, rate: float, talks: bool
) -> Iterator[Run]:
    scene = ["demo", "--duration", str(LAP), "--set", f"cameras.rate={FRAME_RATE if rate else 10}"]
    scene += [] if talks else ["--set", "loudspeaker=null", "--set", "rig=rigs/robot.yaml"]
    cli.main(["simulate", *scene, "--out", str(folder)])
    rig, overrides = load_rig(folder / "rig.yaml"), graph.parse_overrides(settings)
    with open_inputs([str(folder / "bag")], rig) as recording:
        lap = [item for item in recording if isinstance(item, Reading)]
    laps = (replace(item, time=item.time + n * LAP) for n in itertools.count() for item in lap)
    stages = plans.tracking(rig, overrides, Health())
    nodes = {plan.name: Node(plan, folder / "rig.yaml", settings) for plan in stages}
    os.environ.update(image_environment())  # for the player alone, as the launch files do
    try:
        with ros_session([]) as session:
            player = PlayerNode(Job(rig, overrides, plans.single(PlayerSettings(rate=rate))))
            session.add(player)
            run, flow = Run(nodes, player, seconds), FlowControl(player, session)

            def play() -> Iterator[float]:
                flow.await_nodes()
                for item in player.play(laps, session, flow.connect):
                    played = player.time - recording.start - WARM_UP
                    if not rate or played < 0:  # real sensors wait for nobody
                        flow.follow(item)
                    if played > seconds:
                        return
                    if played >= 0:
                        yield played

            run.played = play()
            yield run
            print("drops:", {name: each.drops for name, each in run.totals.items() if each.drops})
    finally:
        for node in nodes.values():
            node.send_signal(signal.SIGINT)
        print("exit statuses:", [node.wait() for node in nodes.values()])


def cost(run: Run) -> None:
    received: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def note(name: str, stamp: float) -> None:
        received[name].append((stamp, time.monotonic()))

    def note_scan(scan) -> None:
        note(scan.sensor, conversions.seconds(scan.header.stamp))

    run.player.listen_to_stamps(interfaces.TRACKS, lambda stamp: note("tracks", stamp))
    run.player.listen(interfaces.MEASUREMENTS, note_scan, shed=False)
    next(run.played)
    sent, meters = [], []
    for played in run.played:
        sent.append((run.player.time, time.monotonic()))
        if played >= len(meters):
            spent = (node.cpu_seconds() for node in run.nodes.values())
            meters.append((time.monotonic(), stolen_seconds(), *spent))
    stamps, walls = np.transpose(sent)
    edges, steps = np.array(meters)[:, 0], np.diff(meters, axis=0)
    seconds, stolen, loads = steps[:, 0], steps[:, 1], steps[:, 2:]
    whole = stolen < STOLEN * seconds
    print(f"{run.seconds:.0f} s took {np.ptp(walls):.1f} s. In {whole.sum()} of them the machine")
    print(f"had its whole cores; in the rest its host took {stolen[~whole].sum():.1f} CPU s.")

    print(f"{'node':24}  cores  if whole  RSS MB  PSS MB  threads  not of DDS")
    rows = []
    for (name, node), load in zip(run.nodes.items(), loads.T, strict=True):
        shares = load.sum() / seconds.sum(), load @ whole / (seconds @ whole)
        threads = node.threads()
        own = sum(not thread.startswith("dds") for thread in threads)
        rows.append((name, *shares, node.megabytes(), node.megabytes("Pss"), len(threads), own))
    for row in [*rows, ("all", *np.sum([row[1:] for row in rows], axis=0))]:
        print("{:24} {:6.3f} {:9.3f} {:7.0f} {:7.0f} {:8.0f} {:11.0f}".format(*row))

    print(f"{'ms from last sample to':24}  count  median  99th percentile  if whole")
    for name, pairs in received.items():
        of, at = np.transpose([pair for pair in pairs if edges[0] < pair[1] < edges[-1]])
        latencies = 1000 * (at - np.interp(of, np.maximum.accumulate(stamps), walls))
        median, high = np.percentile(latencies, [50, 99])
        undisturbed = latencies[whole[np.searchsorted(edges, at) - 1]]
        clear = np.percentile(undisturbed, 99) if len(undisturbed) else np.nan
        print(f"{name:24} {len(of):6} {median:7.0f} {high:16.0f} {clear:9.0f}")


def stolen_seconds() -> float:
    """For how long a virtual machine's cores have been ready to run, but its host ran others."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def memory(run: Run) -> None:
    run.player.listen(interfaces.MARKERS, lambda _: None)  # they are drawn only for a subscriber
    print("RSS MB at input s, wall s", *run.nodes, sep="  ")
    started, due = time.monotonic(), LAP

    def show(played: float) -> None:
        sizes = (f"{node.megabytes():{len(name)}.1f}" for name, node in run.nodes.items())
        print(f"{played:17.0f} {time.monotonic() - started:7.0f}", *sizes, sep="  ", flush=True)

    for played in run.played:
        if played >= due:
            show(played)
            due += run.seconds / SAMPLES
    show(run.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["cost", "memory"])
    parser.add_argument("--seconds", type=float, help="of input; by default 60 or 3600")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--robot-talks", action="store_true", help="for 6 s in every 20")
    args = parser.parse_args()
    measure, seconds, rate = {"cost": (cost, 60, 1), "memory": (memory, 3600, 0)}[args.measure]
    settings = [f"voice_identifier.enabled={measure is memory}", *args.set]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ROS_HOME"] = folder
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
        scene, seconds = Path(folder, "scene"), args.seconds or seconds
        with running(scene, settings, seconds, rate, args.robot_talks) as run:
            measure(run)


if __name__ == "__main__":
    main()
