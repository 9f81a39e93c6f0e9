import re
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from backports import zstd
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from av_tracking.messages import audio, conversions
from av_tracking.messages.typestores import make
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose
from av_tracking.model.readings import AudioBlock, Calibration, CameraInfo, Detections, PointCloud
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.model.transforms import Mount, Transform
from av_tracking.pipeline import process
from av_tracking.recordings.bags.writer import BagWriter
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import parse_rig

START = 1.7e9
ARRAY = {"type": "microphone_array", "microphones": [[0, 0, 0], [0.1, 0, 0]]}
SAMPLES = np.random.default_rng(0).uniform(-1, 1, (40, 1600, 2)).astype(np.float32)


def read(*inputs, **sensors):
    rig = parse_rig({"frame": "odom", "sensors": sensors})
    with open_inputs([str(each) for each in inputs], rig) as recording:
        return recording, list(recording)


def of_type(items, kind):
    return [item for item in items if isinstance(item, kind)]


def write_robot(path, storage="mcap", stamp=lambda time: time):
    with BagWriter(path, storage) as bag:
        bag.write("/tf_static", Transform(START, "/odom", "/mic", Pose(), static=True))
        for number, samples in enumerate(SAMPLES):
            time = START + number / 10
            cloud = PointCloud("", stamp(time), np.ones((number % 3, 3)), frame="radar")
            bag.write("/robot/points", cloud, arrival=time + 0.01)
            bag.write("/robot/sound", AudioBlock("", time, 16_000, samples, frame="mic"))
    return path


def write_ros1_audio(path, channels, compression=None):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("uint8[] data", audio.BYTES))
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/audio", audio.BYTES, typestore=store)
        for number, samples in enumerate(SAMPLES):
            data = (samples[:, :channels] * 2**15).astype("<i2").ravel().view(np.uint8)
            message = store.serialize_ros1(store.types[audio.BYTES](data), audio.BYTES)
            writer.write(connection, round((START + number / 10) * 1e9), message)
    return path


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_sensors_find_the_only_topics_that_suit_them(tmp_path, storage):
    bag = write_robot(tmp_path / "bag", storage)
    recording, items = read(bag, array=ARRAY, radar={"type": "radar"}, eye={"type": "camera"})
    assert (recording.start, list(recording.rig.sensors)) == (START, ["array", "radar"])
    assert "camera 'eye' has no topic" in recording.health.warnings[0]
    assert (items[0].parent, items[0].child, items[0].static) == ("odom", "mic", True)
    np.testing.assert_array_equal([b.samples for b in of_type(items, AudioBlock)], SAMPLES)
    assert [len(cloud.points) for cloud in of_type(items, PointCloud)] == [n % 3 for n in range(40)]


def test_a_missing_topic_lists_the_bags_topics(tmp_path):
    with pytest.raises(InputError, match=r"no topic /scan.*/robot/points \(sensor_msgs/"):
        read(write_robot(tmp_path / "bag"), radar={"type": "radar", "topic": "/scan"})


def test_a_topic_of_the_wrong_type_is_named(tmp_path):
    with pytest.raises(InputError, match="of type av_tracking/msg/Audio; give one of"):
        read(write_robot(tmp_path / "bag"), radar={"type": "radar", "topic": "/robot/sound"})


def test_two_sensors_do_not_guess_at_one_topic(tmp_path):
    with pytest.raises(InputError, match="set its topic"):
        read(write_robot(tmp_path / "bag"), a={"type": "radar"}, b={"type": "radar"})


@pytest.mark.parametrize(
    "stamp", [lambda _: 0, lambda time: int(time) / 1e6, lambda time: time - 60]
)
def test_stamps_off_the_bags_clock_give_way_to_arrival_times(tmp_path, stamp):
    bag = write_robot(tmp_path / "bag", stamp=stamp)
    recording, items = read(bag, array=ARRAY, radar={"type": "radar"})
    times = [cloud.time - recording.start for cloud in of_type(items, PointCloud)]
    np.testing.assert_allclose(times, np.arange(40) / 10 + 0.01, atol=1e-5)
    assert "arrival times" in recording.health.warnings[0]


def test_a_simulation_recorded_in_wall_time_keeps_its_stamps(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(300):
            cloud = PointCloud("", 50 + step / 10, np.ones((1, 3)), frame="radar")
            bag.write("/points", cloud, arrival=START + step / 5)
    recording, items = read(tmp_path / "bag", radar={"type": "radar"})
    np.testing.assert_allclose(
        [c.time - recording.start for c in items], np.arange(300) / 10, atol=1e-5
    )


def test_a_cameras_info_comes_first_and_detections_keep_their_pixels(tmp_path):
    mouths, sizes = np.array([[100.0, 200], [5, 6]]), np.array([[30, 40], [np.nan, np.nan]])
    sent = Detections("", START, mouths, sizes, np.array([[1.0, 2, 30, 90]]), frame="optical")
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("/eye/image_raw", sent)
        bag.write("/eye/camera_info", CameraInfo("", START + 3, Calibration((64, 48), np.eye(3))))
    info, found, _ = read(tmp_path / "bag", eye={"type": "camera"})[1]
    assert info.calibration.size == (64, 48)
    for name in ("mouths", "sizes", "bodies"):
        np.testing.assert_allclose(getattr(found, name), getattr(sent, name))


def test_recorded_measurements_stand_in_for_raw_data(tmp_path):
    values, covariances = np.ones((1, 3)), np.eye(3)[None]
    scan = Scan(
        "radar", START, Mount("odom"), Modality.RADAR, Kind.POSITION, values, covariances, 1, 0
    )
    with BagWriter(tmp_path / "bag") as bag:
        for time in (START, START + 1):
            bag.write_message(
                "/measurements", conversions.encode_scan(make, replace(scan, time=time)), time
            )
    _, items = read(tmp_path / "bag", radar={"type": "radar", "topic": "/points"})
    assert [(item.sensor, item.time - START) for item in items] == [("radar", 0), ("radar", 1)]


@pytest.mark.parametrize("channels", [1, 2])
def test_the_data_rate_of_bare_audio_tells_its_channels(tmp_path, channels):
    recording, blocks = read(write_ros1_audio(tmp_path / "a.bag", channels), array=ARRAY)
    np.testing.assert_allclose([b.samples for b in blocks], SAMPLES[..., :channels], atol=1e-4)
    assert f"{channels} channels" in recording.health.warnings[0]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", None, "BZ2", "LZ4"])
def test_a_bag_cut_off_by_a_power_loss_gives_what_it_holds(tmp_path, storage):
    if storage in ("mcap", "sqlite3"):
        bag = write_robot(tmp_path / "bag", storage)
        (bag / "metadata.yaml").unlink()
        (file,) = bag.iterdir()
    else:
        bag = file = write_ros1_audio(tmp_path / "a.bag", 2, storage)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    recording, blocks = read(bag, array=ARRAY)
    found = [block.samples for block in of_type(blocks, AudioBlock)]
    assert 24 <= len(found) <= 30
    np.testing.assert_allclose(found, SAMPLES[: len(found)], atol=1e-4)
    assert "cut off" in recording.health.warnings[0]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag"])
def test_a_file_that_is_no_bag_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(256)) * 10)
    with pytest.raises(InputError, match="no bag that can be read"):
        read(tmp_path / name, array=ARRAY)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize(("kept", "least"), [(1, 40), (0.75, 10)])
def test_a_compressed_file_needs_no_folder_and_no_end(tmp_path, storage, kept, least):
    (file,) = write_robot(tmp_path / "bag", storage).glob("bag*")
    packed = zstd.compress(file.read_bytes())
    (copy := tmp_path / f"{file.name}.zstd").write_bytes(packed[: round(kept * len(packed))])
    found = [block.samples for block in of_type(read(copy, array=ARRAY)[1], AudioBlock)]
    np.testing.assert_array_equal(found, SAMPLES[: max(len(found), least)])


def test_messages_may_be_compressed_one_by_one(tmp_path):
    (file,) = write_robot(tmp_path / "bag", "sqlite3").glob("bag*")
    with closing(sqlite3.connect(file)) as database, database:
        database.create_function("pack", 1, zstd.compress)
        database.execute("UPDATE messages SET data = pack(data)")
    assert len(of_type(read(file, array=ARRAY)[1], AudioBlock)) == 40


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("offered_qos_profiles: ''", "offered_qos_profiles: '- history: 3'"),
        ("RIHS01_", "RIHS01_0"),
        ("message_count: 40", "message_count: 0"),
        ("/robot/sound", "/renamed"),
        ("bag.mcap", "moved.mcap"),
    ],
)
def test_the_storage_counts_where_the_metadata_disagrees(tmp_path, old, new):
    metadata = write_robot(tmp_path / "bag") / "metadata.yaml"
    assert old in metadata.read_text()
    metadata.write_text(metadata.read_text().replace(old, new))
    assert len(of_type(read(metadata, array=ARRAY)[1], AudioBlock)) == 40


def test_bare_audio_that_comes_too_fast_names_its_rate(tmp_path):
    bag = write_ros1_audio(tmp_path / "a.bag", 2)
    with pytest.raises(InputError, match="suggest 2 channels at 16000 Hz"):
        read(bag, array=ARRAY | {"channel_count": 2, "sample_rate": 8000})
    recording, _ = read(bag, array=ARRAY | {"channel_count": 2, "sample_rate": 20_000})
    assert "2 channels at 16000 Hz" in recording.health.warnings[0]
    assert not read(bag, array=ARRAY | {"channel_count": 2, "xyz": [0, 0, 0]})[0].health.warnings


def test_an_error_that_follows_from_a_guess_admits_it(tmp_path):
    rig = parse_rig({"frame": "odom", "sensors": {"array": ARRAY | {"sample_rate": 8000}}})
    with pytest.raises(InputError, match=r"has 4 channels.*a guess.*2 channels at 16000 Hz"):
        process([str(write_ros1_audio(tmp_path / "a.bag", 2))], rig, tmp_path / "out")


@pytest.mark.parametrize("keys", [{}, {"topic": "/speech"}])
def test_a_loudspeaker_that_never_spoke_is_left_out(tmp_path, keys):
    bag, speaker = write_robot(tmp_path / "bag"), {"type": "loudspeaker", **keys}
    recording, _ = read(bag, speaker=speaker, array=ARRAY)
    assert list(recording.rig.sensors) == ["array"]
    assert "loudspeaker 'speaker' has no topic" in recording.health.warnings[0]
    with pytest.raises(InputError, match="only a loudspeaker"):
        read(bag, speaker=speaker | {"topic": "/robot/sound"}, eye={"type": "camera"})


def test_a_bare_file_goes_to_the_only_sensor_that_can_take_it(tmp_path):
    (tmp_path / "x.csv").write_text("t,x,y,z\n0,1,2,3\n")
    recording, _ = read(tmp_path / "x.csv", array=ARRAY, radar={"type": "radar"})
    assert list(recording.rig.sensors) == ["radar"]
    with pytest.raises(InputError, match="one of: a, b"):
        read(tmp_path / "x.csv", array=ARRAY, a={"type": "radar"}, b={"type": "radar"})


def test_a_sensors_name_may_hold_an_equals_sign(tmp_path):
    (tmp_path / "x.csv").write_text("t,x,y,z\n0,1,2,3\n")
    radars = {name: {"type": "radar"} for name in ("a", "a=b")}
    assert list(read(f"a=b={tmp_path}/x.csv", **radars)[0].rig.sensors) == ["a=b"]


@pytest.mark.parametrize(("with_bag", "first"), [(False, 0), (True, 2)])
def test_a_table_of_unix_times_is_refused_with_the_offset_that_mends_it(tmp_path, with_bag, first):
    (tmp_path / "x.csv").write_text(f"t,x,y,z\n{START + 2},1,2,3\n")
    inputs = [f"radar={tmp_path}/x.csv", *([write_robot(tmp_path / "bag")] if with_bag else [])]
    with pytest.raises(InputError, match="time_offset") as error:
        read(*inputs, array=ARRAY, radar={"type": "radar"})
    offset = float(re.search(r"time_offset: (\S+)", str(error.value))[1])
    recording, items = read(*inputs, array=ARRAY, radar={"type": "radar", "time_offset": offset})
    assert of_type(items, PointCloud)[0].time - recording.start == pytest.approx(first, abs=1e-3)


def test_input_long_before_time_zero_is_named(tmp_path):
    (tmp_path / "x.csv").write_text("t,x,y,z\n-100,1,2,3\n")
    recording, _ = read(tmp_path / "x.csv", radar={"type": "radar"})
    assert "100 s before time 0" in recording.health.warnings[0]


@pytest.mark.parametrize("others", [{}, {"array": ARRAY}])
def test_a_time_offset_brings_a_sensors_own_clock_to_the_bags(tmp_path, others):
    bag = write_robot(tmp_path / "bag", stamp=lambda time: time - START + 500)
    recording, items = read(bag, radar={"type": "radar", "time_offset": START - 500}, **others)
    times = [cloud.time - recording.start for cloud in of_type(items, PointCloud)]
    np.testing.assert_allclose(times, np.arange(40) / 10, atol=1e-5)
    assert not recording.health.warnings
