"""A process ends, with its output and its own status, although ROS hangs on the way out."""

import numpy as np
from support import ros, senders

from av_tracking.model.readings import PointCloud
from av_tracking.recordings.bags.writer import BagWriter

# Like Fast DDS, this waits for ever in native code, with Python's lock held.
HANG = """
    import ctypes
    from rclpy.node import Node
    from av_tracking.runtime import exiting

    def hang(node):
        while True:
            ctypes.PyDLL(None).pause()

    Node.destroy_node, exiting.LIMIT = hang, 0.5
"""


def test_a_node_after_ctrl_c(graph):
    rig = senders.write_rig(graph.folder, radar=senders.RADAR)
    process = graph.run_altered(HANG, *ros.node_command("tracker", rig=rig))
    graph.until(lambda: "running" in process.log)
    graph.stop(process)


def test_a_node_that_fails(graph):
    rig = senders.write_rig(graph.folder, radar=senders.RADAR)
    process = graph.run_altered(HANG, *ros.node_command("player", rig=rig))
    assert graph.wait(process) == 1
    assert "no bag is given" in process.log


def test_live_with_its_results(graph):
    bag, out = graph.folder / "bag", graph.folder / "out"
    with BagWriter(bag) as writer:
        for step in range(5):
            writer.write("/points", PointCloud("", senders.START + step / 10, np.ones((1, 3))))
    rig = senders.write_rig(graph.folder, radar=senders.RADAR)
    graph.environment.pop("PYTHONUNBUFFERED", None)
    live = "live", "--rig", rig, "--play", bag, "--rate", 0, "--out", out
    process = graph.run_altered(HANG, ros.executable("av-tracking"), *live)
    assert graph.wait(process) == 0
    assert f"tracks: {out / 'tracks.csv'}" in process.log
    assert (out / "summary.json").exists()
