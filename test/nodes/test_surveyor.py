import sys

import numpy as np
import pytest
import yaml
from support.misplaced import CAMERA, RADAR, placed, rig_of, scans_of
from support.ros import interfaces

from av_tracking.messages.conversions import encode_scan

COMMAND = [sys.executable, "-c", "import sys, av_tracking.cli as cli; sys.exit(cli.main())"]


def test_a_live_rig_is_calibrated_from_its_scans(graph, tmp_path):
    rig, out = tmp_path / "rig.yaml", tmp_path / "new.yaml"
    rig.write_text("frame: room\nsensors: {radar: {type: radar}, camera: {type: radar}}")
    words = f"calibrate --rig {rig} --fixed radar --out {out} --seconds 20".split()
    scans = scans_of([RADAR, placed(CAMERA, degrees=(0, 0, 12))], rig_of(RADAR, CAMERA), seconds=60)
    waiting = iter(scans)
    command = graph.run(*COMMAND, *words)
    publisher = graph.publisher(interfaces.MEASUREMENTS)

    def send():
        if scan := next(waiting, None):
            publisher.publish(encode_scan(interfaces.make, scan))

    graph.check = lambda: None  # the command ends by itself
    graph.until(lambda: command.poll() is not None, send)
    assert graph.wait(command) == 0, command.log
    yaw = yaml.safe_load(out.read_text())["sensors"]["camera"]["rpy"][2]
    assert np.degrees(yaw) == pytest.approx(12, abs=1)
