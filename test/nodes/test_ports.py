import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from support import ros

from av_tracking.messages import conversions, images
from av_tracking.messages.encoder import encode_reading
from av_tracking.messages.typestores import known_types, make
from av_tracking.model.readings import Image
from av_tracking.model.tracks import Track, TrackSet
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.ports import _stamp
from av_tracking.nodes.core.serialization import deserialized, serialized

IMAGE = Image("eye", 1_700_000_000.25, np.zeros((2, 2, 3), np.uint8), frame="optical")


def test_a_stamp_is_read_from_the_bytes_of_either_order():
    little = ros.serialize_message(encode_reading(interfaces.make, IMAGE))
    message = encode_reading(make, IMAGE)
    big = bytes(known_types().serialize_cdr(message, images.RAW, little_endian=False))
    assert [_stamp(little), _stamp(big)] == pytest.approx([IMAGE.time] * 2, abs=1e-6)
    assert _stamp(b"\0") == 0


def test_tracks_pass_between_our_serialization_and_that_of_ros():
    track = Track(7, np.arange(3.0), np.ones(3), np.eye(6), 0.5, True, 2.0, ("eye", "ears"))
    tracks, name = TrackSet(IMAGE.time, "room", (track,)), interfaces.TRACKS.type
    message = conversions.encode_tracks(interfaces.make, tracks)
    ours = serialized(conversions.encode_tracks, tracks)
    assert deserialize_message(ours, type(message)) == message
    for padding in (b"", bytes(8)):
        read = conversions.decode_tracks(
            deserialized(ros.serialize_message(message) + padding, name)
        )
        assert conversions.encode_tracks(interfaces.make, read) == message
