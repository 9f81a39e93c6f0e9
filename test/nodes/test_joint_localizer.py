"""One audio_localizer node for several arrays, against the same stage offline."""

import numpy as np
import pytest
import yaml
from support.array_rooms import BOUNDS, TALKERS, scene, three_arrays

from av_tracking import cli
from av_tracking.audio.settings import JOINT_METHODS
from av_tracking.messages import conversions
from av_tracking.model.health import Health
from av_tracking.model.scans import Scan
from av_tracking.nodes.core.interfaces import MEASUREMENTS, Topic
from av_tracking.pipeline import Pipeline
from av_tracking.recordings.bags.reader import Bag
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig


@pytest.mark.parametrize("method", JOINT_METHODS)
def test_the_node_gives_the_positions_of_the_pipeline(graph, tmp_path, method):
    content = scene(three_arrays(), TALKERS, duration=1.5, bounds=BOUNDS)
    content["rig"]["settings"] = {"audio_localizer.method": method}
    (tmp_path / "scene.yaml").write_text(yaml.safe_dump(content))
    out = tmp_path / "scene"
    assert cli.main(["simulate", str(tmp_path / "scene.yaml"), "--out", str(out)]) == 0
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    graph.start("audio_localizer", rig=out / "rig.yaml", backlog=3600)
    rig = load_rig(out / "rig.yaml")
    pipeline = Pipeline(rig, {"beamformer.method": "none"})
    with open_inputs([str(out / "bag")], rig) as recording:
        outputs = [output for item in recording for output in pipeline.process(item)]
    expected = [output for output in outputs if isinstance(output, Scan)]
    graph.heard_by("audio_localizer", MEASUREMENTS)

    with Bag(out / "bag", Health()) as bag:
        publishers = {
            topic: graph.publisher(Topic(topic.lstrip("/"), kind))
            for topic, kind in bag.topics.items()
            if not topic.startswith("/tf")
        }
        for message in bag.messages(publishers):
            due = sum(scan.time < message.arrival - 0.1 for scan in expected)
            graph.until(lambda due=due: len(scans) >= due)
            publishers[message.channel.topic].publish(bytes(message.data))
    graph.until(lambda: len(scans) == len(expected))

    assert sum(map(len, expected)) > 5
    for live, offline in zip(scans, expected, strict=True):
        np.testing.assert_allclose(live.values, offline.values, atol=1e-3)
