import numpy as np
from support import ros, senders

from av_tracking.model.readings import AudioBlock, PointCloud
from av_tracking.nodes.core.interfaces import MEASUREMENTS
from av_tracking.nodes.replay.flow_control import keeps_time
from av_tracking.recordings.bags.writer import BagWriter
from av_tracking.recordings.rig_file import load_rig


def test_it_knows_nodes_that_were_started_by_hand(graph, tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(5):
            bag.write("/points", PointCloud("", senders.START + step / 10, np.ones((1, 3))))
    rig, scans = senders.write_rig(tmp_path, radar=senders.RADAR), graph.collect(MEASUREMENTS)
    for name in ("radar_adapter", "tracker", "visualizer"):
        graph.start(name, rig=rig, backlog=3600)
    graph.heard_by("radar_adapter", MEASUREMENTS, 2)
    player = graph.start("player", rig=rig, bag=tmp_path / "bag")
    assert graph.wait(player) == 0
    assert "playing without" not in player.log
    graph.until(lambda: len(scans) >= 5)
    assert len(scans) == 5


def test_it_plays_a_topic_for_each_channel_beside_a_sentence_that_was_sent_ahead(graph, tmp_path):
    names = [f"mic{number}" for number in range(4)]
    with BagWriter(tmp_path / "bag") as bag:
        sentence = AudioBlock("speaker", senders.START, 16_000, np.zeros((160_000, 1), np.float32))
        bag.write("/tts", sentence, arrival=senders.START)
        for block in map(senders.sound, range(20)):
            for name, samples in zip(names, np.hsplit(block.samples, 4), strict=True):
                bag.write(name, AudioBlock("", block.time, block.rate, samples))
    speaker = {"type": "loudspeaker", "topic": "tts"}
    rig = senders.write_rig(tmp_path, array=senders.ARRAY | {"topic": names}, speaker=speaker)
    play = ("--play", tmp_path / "bag", "--rig", rig, "--out", tmp_path / "out")
    assert graph.wait(graph.run(ros.executable("av-tracking"), "live", *play)) == 0
    assert not keeps_time(sentence, load_rig(rig))
    assert len((tmp_path / "out/tracks.csv").read_text().splitlines()) > 5
