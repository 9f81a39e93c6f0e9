"""Bags of drivers that lay out their audio otherwise, or whose stamps lag."""

import numpy as np
import pytest

from av_tracking.messages import audio
from av_tracking.messages.conversions import encode_header
from av_tracking.messages.typestores import make
from av_tracking.model.errors import InputError
from av_tracking.model.readings import AudioBlock, PointCloud
from av_tracking.recordings.bags.writer import BagWriter
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import parse_rig

START = 1.7e9
ARRAY = {"type": "microphone_array", "microphones": [[0, 0, 0], [0.1, 0, 0]], "xyz": [0, 0, 0]}
RADAR = {"type": "radar", "xyz": [0, 0, 0]}
PCM = np.random.default_rng(0).integers(-(2**15), 2**15, (40, 1600, 2)).astype("<i2")
TIMES = START + np.arange(40) / 10


def read(bag, kind, **sensors):
    with open_inputs([str(bag)], parse_rig({"frame": "odom", "sensors": sensors})) as recording:
        return [item for item in recording if isinstance(item, kind)], recording.health


def test_pepper_s_audio_is_stamped_at_its_end(tmp_path):
    layout = {"frequency": 16_000, "channel_map": np.array([0, 2], np.uint8)}
    with BagWriter(tmp_path / "bag") as bag:
        for time, pcm in zip(TIMES + 0.1, PCM, strict=True):
            header = encode_header(make, time, "")
            bag.write_message(
                "/audio", make(audio.NAOQI, header=header, data=pcm.ravel(), **layout), time
            )
    blocks, _ = read(tmp_path / "bag", AudioBlock, array=ARRAY)
    np.testing.assert_array_equal([block.samples for block in blocks], PCM / 2**15)
    np.testing.assert_allclose([block.time for block in blocks], TIMES, rtol=0, atol=1e-4)


@pytest.mark.parametrize("lost", [(0, 0), (0, 1), (17, 0), (17, 1)])
def test_topics_of_one_channel_each_stay_aligned_when_a_message_is_lost(tmp_path, lost):
    with BagWriter(tmp_path / "bag") as bag:
        for index, channel in (each for each in np.ndindex(40, 2) if each != lost):
            message = make(audio.BYTES, data=PCM[index, :, channel].copy().view(np.uint8))
            bag.write_message(f"/audio/channel{channel}", message, TIMES[index] + channel / 500)
    array = ARRAY | {"topic": ["audio/channel0", "audio/channel1"]}
    blocks, health = read(tmp_path / "bag", AudioBlock, array=array)
    kept = np.delete(PCM, lost[0], axis=0) / 2**15
    np.testing.assert_array_equal([block.samples for block in blocks], kept)
    assert health.drops == {"audio blocks without their other channels": 1}
    with pytest.raises(InputError, match="no topic third"):
        read(tmp_path / "bag", AudioBlock, array=ARRAY | {"topic": [*array["topic"], "third"]})


@pytest.mark.parametrize(
    ("early", "delay", "recorder", "keys"),
    [
        pytest.param(0.6, 0.03, 0, {}, id="stamps that lag"),
        pytest.param(0.6, 0.03, 0, {"time_offset": 0.6}, id="and are mended by the rig"),
        pytest.param(0, 0.5 + 0.1 * np.sin(np.arange(40)), 0, {}, id="slow work"),
        pytest.param(0, np.minimum(np.arange(40) / 20, 0.6), 0, {}, id="a queue that fills"),
        pytest.param(0, 0.6, 0, {"trust_stamps": True}, id="a steady delay that is declared"),
        pytest.param(0, 0.03, 0.7, {}, id="a recorder whose clock is ahead"),
    ],
)
def test_readings_get_their_true_times(tmp_path, early, delay, recorder, keys):
    with BagWriter(tmp_path / "bag", "sqlite3") as bag:
        for time, arrival, pcm in zip(TIMES, TIMES + delay + recorder, PCM, strict=True):
            bag.write("/points", PointCloud("", time - early, np.ones((1, 3))), arrival)
            bag.write("/sound", AudioBlock("", time, 16_000, pcm / 2**15), time + 0.1 + recorder)
    clouds, health = read(tmp_path / "bag", PointCloud, array=ARRAY, radar=RADAR | keys)
    np.testing.assert_allclose([c.time for c in clouds[12:]], TIMES[12:], rtol=0, atol=0.001)
    assert len(health.warnings) == (early and not keys)
