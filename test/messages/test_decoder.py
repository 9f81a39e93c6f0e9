"""Messages laid out by hand as each driver's source does it, and sent through CDR."""

import struct

import cv2
import numpy as np
import pytest

from av_tracking.messages import audio, clouds, images
from av_tracking.messages.conversions import encode_header
from av_tracking.messages.decoder import SensorDecoder
from av_tracking.messages.typestores import known_types, make
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.rig import Camera, Loudspeaker, MicrophoneArray, Radar

NOW = 1.7e9
ARRAY = MicrophoneArray(name="array", microphones=np.eye(2, 3))
CAMERA, RADAR = Camera(name="camera"), Radar(name="radar")
STEREO = [[0.5, -0.5], [0.25, 0.0]]


def header(stamp=NOW):
    return encode_header(make, stamp, "/sensor")


def octets(data):
    return np.frombuffer(bytes(data), np.uint8)


def receive(stream, message, arrival=NOW):
    stream = stream if isinstance(stream, SensorDecoder) else SensorDecoder(stream, Health())
    name = message.__msgtype__
    store = known_types(name)
    return stream.decode(
        store.deserialize_cdr(store.serialize_cdr(message, name), name), name, arrival
    )


def frame(data, name="signed_16"):
    shape = {"channel_count": 2, "sampling_frequency": 16_000, "frame_sample_count": 2}
    return make(audio.FRAME, header=header(), format=name, data=octets(data), **shape)


def info(coding):
    stated = {"channels": 2, "sample_rate": 48_000, "sample_format": "S16LE", "bitrate": 128}
    return make(audio.INFO, coding_format=coding, **stated)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("signed_8", struct.pack("4b", 64, -64, 32, 0)),
        ("unsigned_8", bytes([192, 64, 160, 128])),
        ("signed_16", struct.pack("<4h", 2**14, -(2**14), 2**13, 0)),
        ("unsigned_16", struct.pack("<4H", 0xC000, 0x4000, 0xA000, 0x8000)),
        ("signed_24", bytes.fromhex("000040 0000c0 000020 000000")),
        ("signed_padded_24", struct.pack("<4i", 2**22, -(2**22), 2**21, 0)),
        ("signed_32", struct.pack("<4i", 2**30, -(2**30), 2**29, 0)),
        ("S16BE", struct.pack(">4h", 2**14, -(2**14), 2**13, 0)),
        ("float", struct.pack("<4f", 0.5, -0.5, 0.25, float("nan"))),
        ("double", struct.pack("<4d", 0.5, -0.5, 0.25, 0)),
    ],
)
def test_every_sample_format_gives_the_same_samples(name, data):
    block = receive(ARRAY, frame(data, name))
    assert block.samples.tolist() == STEREO
    assert (block.time, block.rate, block.frame) == (NOW, 16_000, "sensor")


def test_portaudio_messages_are_stamped_at_their_start():
    types = known_types(audio.PORTAUDIO).types
    empty = {f"{k}_data": np.empty(0, k) for k in ("float32", "int32", "int8", "uint8")}
    pcm = np.array([2**14, -(2**14), 2**13, 0], np.int16)
    sound = types["audio_common_msgs/msg/Audio"](
        types["audio_common_msgs/msg/AudioData"](int16_data=pcm, **empty),
        types["audio_common_msgs/msg/AudioInfo"](format=8, channels=2, rate=8000, chunk=2),
    )
    block = receive(ARRAY, types[audio.PORTAUDIO](header(), sound))
    assert block.samples.tolist() == STEREO
    assert block.time == pytest.approx(NOW, abs=1e-6)


def test_bare_bytes_wait_for_their_format():
    stream = SensorDecoder(ARRAY, Health())
    message = make(audio.BYTES, data=octets(struct.pack("<4h", 2**14, -(2**14), 2**13, 0)))
    with pytest.raises(InputError, match="set channel_count"):
        receive(stream, message)
    receive(stream, info("wave"))
    block = receive(stream, message)
    assert (block.samples.tolist(), block.rate) == (STEREO, 48_000)


def test_mp3_is_refused_with_the_drivers_setting():
    with pytest.raises(InputError, match="format:=wave"):
        receive(ARRAY, info("mp3"))
    stream = SensorDecoder(
        MicrophoneArray(name="a", microphones=np.eye(2, 3), channel_count=2), Health()
    )
    message = make(audio.BYTES, data=octets(b"\xff\xf3\xc8\xc4" * 9))
    receive(stream, message)
    receive(stream, message)
    with pytest.raises(InputError, match="format:=wave"):
        receive(stream, message)


def test_truncated_audio_is_named():
    with pytest.raises(InputError, match=r"array 'array'.*truncated"):
        receive(ARRAY, frame(bytes(7)))


def image(encoding, rows, padding=5, big_endian=0):
    data = np.pad(np.array(rows, np.uint8).reshape(len(rows), -1), [(0, 0), (0, padding)])
    shape = {"height": 4, "width": 4, "step": data.shape[1], "is_bigendian": big_endian}
    return make(images.RAW, header=header(), encoding=encoding, data=data.ravel(), **shape)


@pytest.mark.parametrize(
    ("encoding", "rows"),
    [
        ("rgb8", [[200, 100, 50] * 4] * 4),
        ("bgr8", [[50, 100, 200] * 4] * 4),
        ("rgba8", [[200, 100, 50, 9] * 4] * 4),
        ("bgra8", [[50, 100, 200, 9] * 4] * 4),
        ("yuv422_yuy2", [[123, 91, 123, 175] * 2] * 4),  # BT.601
        ("yuv422", [[91, 123, 175, 123] * 2] * 4),
        ("bayer_rggb8", [[200, 100] * 2, [100, 50] * 2] * 2),
        ("bayer_bggr8", [[50, 100] * 2, [100, 200] * 2] * 2),
        ("bayer_gbrg8", [[100, 50] * 2, [200, 100] * 2] * 2),
        ("bayer_grbg8", [[100, 200] * 2, [50, 100] * 2] * 2),
    ],
)
def test_every_colour_encoding_gives_the_same_orange_despite_padded_rows(encoding, rows):
    pixels = receive(CAMERA, image(encoding, rows)).pixels
    np.testing.assert_allclose(pixels, np.broadcast_to([50, 100, 200], (4, 4, 3)), atol=2)


@pytest.mark.parametrize(
    "message",
    [
        image("mono8", [[200] * 4] * 4),
        image("mono16", [[0, 200] * 4] * 4),
        image("mono16", [[200, 0] * 4] * 4, big_endian=1),
        image("mono16", [[0x80, 0x0C] * 4] * 4),  # 12 bits
    ],
)
def test_grey_images_keep_their_brightness(message):
    assert receive(CAMERA, message).pixels.tolist() == [[[200] * 3] * 4] * 4


@pytest.mark.parametrize("encoding", ["nv12", "nv21", "nv24"])
def test_semi_planar_images_are_orange_at_the_top_left_and_else_grey(encoding):
    shared, step = (1 if encoding == "nv24" else 2), 6
    luma, chroma = np.full((4, step), 126), np.full((4 // shared, step // shared, 2), 128)
    luma[:2, :2] = 123  # BT.601
    chroma[: 2 // shared, : 2 // shared] = (175, 91) if encoding == "nv21" else (91, 175)
    rows = np.concatenate([luma, chroma], axis=None).reshape(-1, step)
    expected = np.full((4, 4, 3), 128)
    expected[:2, :2] = 50, 100, 200
    np.testing.assert_allclose(receive(CAMERA, image(encoding, rows, 0)).pixels, expected, atol=2)
    with pytest.raises(InputError, match="truncated"):
        receive(CAMERA, image(encoding, rows[:-1], 0))


def compressed(data):
    return make(images.COMPRESSED, header=header(), format="png", data=octets(data))


def test_compressed_images_are_unpacked():
    pixels = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
    assert (receive(CAMERA, compressed(cv2.imencode(".png", pixels)[1])).pixels == pixels).all()


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (image("32FC1", [[0] * 16] * 4), "cannot read '32FC1'"),
        (image("rgb8", [[0] * 12] * 3), "truncated"),
        (compressed(b""), "no whole JPEG"),
        (compressed(cv2.imencode(".png", np.zeros((1, 9000), np.uint8))[1]), "1 to 8192"),
    ],
)
def test_a_bad_image_is_named(message, complaint):
    with pytest.raises(InputError, match=complaint):
        receive(CAMERA, message)


def cloud(fields, layout, points, stamp=NOW, width=None):
    step = struct.calcsize(layout)
    return make(
        clouds.CLOUD,
        header=header(stamp),
        height=1,
        width=len(points) if width is None else width,
        fields=[
            make("sensor_msgs/msg/PointField", name=name, offset=offset, datatype=kind, count=1)
            for name, offset, kind in [("x", 0, 7), ("y", 4, 7), ("z", 8, 7), *fields]
        ],
        is_bigendian=layout[0] == ">",
        point_step=step,
        row_step=step * len(points),
        data=octets(b"".join(struct.pack(layout, *point) for point in points)),
        is_dense=False,
    )


@pytest.mark.parametrize(
    ("fields", "layout", "extras"),
    [
        ([("intensity", 16, 7), ("velocity", 20, 7)], "<3f4x2f8x", (9, -0.5)),
        ([("snr_db", 12, 7), ("noise_db", 16, 7), ("v_doppler_mps", 20, 7)], "<6f", (9, 1, -0.5)),
        ([("radial_speed", 12, 7), ("power", 16, 7)], ">5f", (-0.5, 9)),
        ([("rcs", 12, 1), ("range_rate", 13, 8)], "<3fbd", (9, -0.5)),
    ],
    ids=["ti", "rio", "smartmicro", "ars548"],
)
def test_every_cloud_layout_gives_the_same_points(fields, layout, extras):
    found = receive(RADAR, cloud(fields, layout, [(1, 2, 3, *extras), (np.nan, 0, 0, *extras)]))
    assert found.points.tolist() == [[1, 2, 3]]
    assert (found.doppler.tolist(), found.intensity.tolist()) == ([-0.5], [9])


def test_radar_returns_become_points():
    polar = {"range": 2.0, "azimuth": np.pi / 2, "elevation": -np.pi / 6}
    point = make("radar_msgs/msg/RadarReturn", **polar, doppler_velocity=1.0, amplitude=3.0)
    found = receive(RADAR, make(clouds.RETURNS, header=header(), returns=[point]))
    np.testing.assert_allclose(found.points, [[0, 3**0.5, -1]], atol=1e-6)


@pytest.mark.parametrize(("width", "complaint"), [(2, "truncated"), (100_001, "limit")])
def test_a_bad_cloud_is_named(width, complaint):
    with pytest.raises(InputError, match=complaint):
        receive(RADAR, cloud([], "<3f", [(1, 2, 3)], width=width))


@pytest.mark.parametrize(("stamp", "fault"), [(0.0, "zero"), (1700.0, "frozen")])
def test_useless_stamps_give_way_to_arrival_times(stamp, fault):
    health = Health()
    stream = SensorDecoder(RADAR, health)
    found = [receive(stream, cloud([], "<3f", [], stamp), NOW + n / 10) for n in range(8)]
    assert [each.time for each in found[3:]] == [NOW + n / 10 for n in range(3, 8)]
    assert fault in health.warnings[0]


def test_a_duplicate_is_dropped_and_the_stamps_stay_in_use():
    health = Health()
    stream = SensorDecoder(RADAR, health)
    found = [receive(stream, cloud([], "<3f", [], NOW + n), NOW + n + 0.1) for n in (0, 1, 1, 2)]
    assert [each and each.time - NOW for each in found] == [0, 1, None, 2]
    assert (health.drops, health.warnings) == ({"duplicate messages": 1}, [])


def test_a_stray_stamp_from_the_future_is_dropped():
    stream = SensorDecoder(RADAR, health := Health())
    stamps = enumerate([0, 0.1, 4.7, 0.3])
    found = [receive(stream, cloud([], "<3f", [], NOW + t), NOW + n / 10) for n, t in stamps]
    assert [each and each.time for each in found] == [NOW, NOW + 0.1, None, NOW + 0.3]
    assert health.drops == {"messages from the future": 1}


@pytest.mark.parametrize("stamped", [True, False])
def test_a_sentence_that_is_sent_at_once_plays_piece_after_piece(stamped):
    stream, second = (
        SensorDecoder(Loudspeaker(name="speaker"), health := Health()),
        frame(bytes(64_000)),
    )
    starts = []
    for sent in NOW + np.array([0, 0, 0, 0, 0.01, 30, 31.02]):
        second.header = header(sent * stamped)
        starts.append(receive(stream, second, sent).time - NOW)
    assert (starts, health.drops, health.warnings) == ([0, 1, 2, 3, 4, 30, 31], {}, [])
