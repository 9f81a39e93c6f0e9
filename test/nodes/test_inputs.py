"""What other people's drivers send, live."""

import itertools
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import ros, senders
from support.senders import RATE, START, installed

from av_tracking.messages import audio, clouds, conversions, images
from av_tracking.messages.encoder import encode_reading
from av_tracking.model.geometry import wrap
from av_tracking.model.readings import Calibration, CameraInfo, Detections, PointCloud
from av_tracking.model.tracks import Identity
from av_tracking.nodes.core.interfaces import IDENTITIES, MEASUREMENTS, TRACKS, Topic, make

CALIBRATION = Calibration((320, 240), np.array([[200.0, 0, 160], [0, 200, 120], [0, 0, 1]]))


def needs(type_name):
    return pytest.mark.skipif(not installed(type_name), reason=f"{type_name} is not installed")


def audio_as(type_name, index):
    block = senders.sound(index)
    header = conversions.encode_header(make, block.time, "")
    samples = (block.samples * 32767).astype("<i2").ravel()
    if type_name == audio.FRAME:
        layout = {"channel_count": 4, "sampling_frequency": RATE, "format": "signed_16"}
        count, data = len(block.samples), samples.view(np.uint8)
        return make(type_name, header=header, frame_sample_count=count, data=data, **layout)
    if type_name == audio.NAOQI:
        return make(
            type_name, header=header, frequency=RATE, channel_map=[3, 5, 0, 2], data=samples
        )
    if type_name == audio.PORTAUDIO:
        data = make(audio.BYTES, int16_data=samples)
        info = make(audio.INFO, format=8, channels=4, rate=RATE, chunk=senders.BLOCK)
        sound = make("audio_common_msgs/msg/Audio", audio_data=data, info=info)
        return make(type_name, header=header, audio=sound)
    data = make(audio.BYTES, data=samples.view(np.uint8))
    return data if type_name == audio.BYTES else make(type_name, header=header, audio=data)


def localizer(graph):
    array = senders.ARRAY | {"topic": "/mic/audio", "channel_count": 4, "sample_rate": RATE}
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    graph.start("audio_localizer", rig=senders.write_rig(graph.folder, array=array))
    return scans


def hear(graph, scans, type_name, reliable):
    """Publish as a driver of this type would, until the sound's direction comes out."""
    driver, indices = (
        graph.publisher(Topic("/mic/audio", type_name), 1, reliable),
        itertools.count(),
    )

    def found():
        return sum(abs(wrap(s.values[0, 0] - senders.AZIMUTH)) < 0.1 for s in scans if len(s)) > 3

    scans.clear()
    graph.until(found, lambda: driver.publish(audio_as(type_name, next(indices))))
    graph.node.destroy_publisher(driver)


@pytest.mark.parametrize(
    ("type_name", "reliable"),
    [
        pytest.param(name, reliable, marks=needs(name))
        for name, reliable in [
            (audio.FRAME, False),
            (audio.NAOQI, True),
            (audio.STAMPED_BYTES, True),
        ]
    ],
)
def test_stamped_audio(graph, type_name, reliable):
    hear(graph, localizer(graph), type_name, reliable)


@needs(audio.STAMPED_BYTES)
def test_one_topic_for_each_channel(graph):
    names = [f"audio/channel{number}" for number in range(4)]
    scans, indices = graph.collect(MEASUREMENTS, conversions.decode_scan), itertools.count()
    rig = senders.write_rig(graph.folder, array=senders.ARRAY | {"topic": names})
    graph.start("audio_localizer", rig=rig, backlog=3600)
    drivers = [graph.publisher(Topic(name, audio.STAMPED_BYTES)) for name in names]

    def send():
        block = senders.sound(index := next(indices))
        header = conversions.encode_header(make, block.time, "")
        for driver, channel in list(zip(drivers, block.samples.T, strict=True))[index == 0 :]:
            data = make(audio.BYTES, data=(channel * 32767).astype("<i2").view(np.uint8))
            driver.publish(make(audio.STAMPED_BYTES, header=header, audio=data))

    graph.until(lambda: sum(map(len, scans)) > 3, send)
    assert all(abs(wrap(s.values[0, 0] - senders.AZIMUTH)) < 0.1 for s in scans if len(s))


def test_stamps_that_lag_steadily_are_mended(graph):
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    graph.start("radar_adapter", rig=senders.write_rig(graph.folder, radar=senders.RADAR))
    driver, stamps = graph.publisher(Topic("radar/points", clouds.CLOUD)), []

    def send():
        stamps.append(time.time() - 0.63)
        driver.publish(encode_reading(make, PointCloud("radar", stamps[-1], np.ones((1, 3)))))

    graph.until(lambda: graph.warned("radar_adapter", "stamps lag steadily"), send)
    graph.until(lambda: scans and scans[-1].time > stamps[-1] + 0.55)
    assert scans[-1].time < stamps[-1] + 0.65


def test_a_node_works_on_if_rclpy_s_private_binding_differs(graph):
    """Its calls of the binding are given objects that lack what it expects."""
    alteration = """
        from av_tracking.nodes.core import binding
        take = binding.take
        binding.take = lambda subscription: take(object())
    """
    rig, steps = senders.write_rig(graph.folder, radar=senders.RADAR), itertools.count()
    process = graph.run_altered(alteration, *ros.node_command("tracker", rig=rig, backlog=3600))
    tracks, scans = graph.collect(TRACKS), graph.publisher(MEASUREMENTS)
    identities = graph.publisher(IDENTITIES)  # which wake no node
    identities.publish(conversions.encode_identity(make, Identity(1, 7, START)))
    graph.until(
        lambda: any(track.person == 7 for each in tracks for track in each.tracks),
        lambda: scans.publish(senders.scan(START + next(steps) / 10)),
    )
    assert "binding has changed" in process.log


def test_audio_of_the_other_audio_common_msgs(request):
    if installed(audio.PORTAUDIO):
        graph = request.getfixturevalue("graph")
        hear(graph, localizer(graph), audio.PORTAUDIO, reliable=False)
        return
    # One process cannot hold both packages, so the test runs again with the other one in front.
    environment = dict(os.environ)
    if not (prefix := environment.pop("AV_TRACKING_OTHER_AUDIO", "")):
        pytest.skip("mgonzs13's audio_common_msgs is not installed")
    (package,) = Path(prefix).glob("**/*-packages/audio_common_msgs")
    for name, path in {"PYTHONPATH": package.parent, "LD_LIBRARY_PATH": f"{prefix}/lib"}.items():
        environment[name] = f"{path}:{environment[name]}"
    command = [sys.executable, "-m", "pytest", f"{__file__}::{request.node.name}"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "1 passed" in done.stdout, done.stdout


@needs(audio.STAMPED_BYTES)
def test_a_wrong_type_and_mp3_are_named_and_unstamped_audio_then_works(graph):
    scans = localizer(graph)
    wrong = graph.publisher(Topic("/mic/audio", "std_msgs/msg/String"), 0)
    graph.until(lambda: graph.warned("audio_localizer", "std_msgs/msg/String", "AudioFrame"))
    graph.node.destroy_publisher(wrong)

    info = graph.publisher(Topic("/mic/audio_info", audio.INFO))
    driver = graph.publisher(Topic("/mic/audio", audio.BYTES))

    def announce(coding):
        layout = {"channels": 4, "sample_rate": RATE, "sample_format": "S16LE"}
        info.publish(make(audio.INFO, coding_format=coding, **layout))

    def send_mp3():
        announce("mp3")
        driver.publish(audio_as(audio.BYTES, 1))

    graph.until(lambda: graph.warned("audio_localizer", "mp3", "format:=wave"), send_mp3)
    announce("wave")
    hear(graph, scans, audio.BYTES, reliable=True)


@needs(images.DETECTIONS)
def test_ready_detections_with_a_camera_info_that_was_latched_long_before(graph):
    info = graph.publisher(Topic("camera/camera_info", images.INFO, latched=True), 0)
    info.publish(encode_reading(make, CameraInfo("camera", START, CALIBRATION)))
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    graph.start("person_detector", rig=senders.write_rig(graph.folder, camera=senders.CAMERA))
    detector = graph.publisher(Topic("camera/image_raw", images.DETECTIONS))
    face = Detections("camera", START, np.array([[60.0, 120]]), np.array([[15.0, 20]]))
    faces = (replace(face, time=START + step / 10) for step in itertools.count())

    graph.until(lambda: scans, lambda: detector.publish(encode_reading(make, next(faces))))
    np.testing.assert_allclose(scans[0].values[0, :2], [np.arctan(100 / 200), 0], atol=0.02)


def test_yuyv_images_with_frozen_stamps_are_searched_and_annotated(graph):
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    annotated = graph.collect(Topic("camera/annotated", images.RAW))
    rig = senders.write_rig(graph.folder, camera=senders.CAMERA)
    graph.start("person_detector", rig=rig, field_of_view=60)
    camera = graph.publisher(Topic("camera/image_raw", images.RAW), reliable=False)
    header = conversions.encode_header(make, START, "camera")
    shape = {"height": 120, "width": 160, "step": 320, "encoding": "yuv422_yuy2"}
    grey = make(images.RAW, header=header, data=np.full(120 * 320, 128, np.uint8), **shape)

    graph.until(lambda: len(scans) > 3 and annotated, lambda: camera.publish(grey))
    graph.until(lambda: graph.warned("person_detector", "frozen"))
    assert (np.diff([scan.time for scan in scans]) > 0).all()
    image = annotated[-1]
    assert (image.encoding, image.width, image.header.frame_id) == ("bgr8", 160, "camera")
    assert abs(np.mean(image.data) - 128) < 5


def walker(step):
    """Points of someone who walks to and fro, and their Doppler speeds."""
    centre = np.array([3 + np.sin(step / 10), 1, 0])
    points = centre + np.random.default_rng(step).normal(0, [0.05, 0.1, 0.3], (20, 3))
    return points, np.full(20, np.cos(step / 10))


def cloud(step):
    return encode_reading(make, PointCloud("radar", START + step / 10, *walker(step)))


def returns(step):
    points, speeds = walker(step)
    ranges = np.linalg.norm(points, axis=1)
    columns = [ranges, np.arctan2(points[:, 1], points[:, 0]), np.arcsin(points[:, 2] / ranges)]
    names = ("range", "azimuth", "elevation", "doppler_velocity")
    returns = [
        make("radar_msgs/msg/RadarReturn", amplitude=20.0, **dict(zip(names, row, strict=True)))
        for row in np.column_stack([*columns, speeds]).tolist()
    ]
    header = conversions.encode_header(make, START + step / 10, "")
    return make("radar_msgs/msg/RadarScan", header=header, returns=returns)


@needs("radar_msgs/msg/RadarScan")
def test_a_radar_driver_is_replaced_by_one_of_another_type(graph):
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    rig = senders.write_rig(graph.folder, radar=senders.RADAR)
    graph.start("radar_adapter", rig=rig, backlog=3600)
    steps = itertools.count()
    for type_name, encode in ((clouds.CLOUD, cloud), ("radar_msgs/msg/RadarScan", returns)):
        driver = graph.publisher(Topic("radar/points", type_name), reliable=encode is cloud)
        since = START + next(steps) / 10
        scan = graph.until(
            lambda since=since: next((s for s in scans if len(s) and s.time > since + 1), None),
            lambda driver=driver, encode=encode: driver.publish(encode(next(steps))),
        )
        expected = [3 + np.sin(scan.time - START), 1]
        np.testing.assert_allclose(scan.values[0, :2], expected, atol=0.4)
        graph.node.destroy_publisher(driver)
