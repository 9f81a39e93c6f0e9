import numpy as np
import pytest
from support import ros

from av_tracking.model.readings import Image
from av_tracking.nodes import messages
from av_tracking.nodes.ports import _stamp
from av_tracking.recordings import bag_writer, images
from av_tracking.recordings.driver_layouts import encode_reading
from av_tracking.recordings.typestores import known_types

IMAGE = Image("eye", 1_700_000_000.25, np.zeros((2, 2, 3), np.uint8), frame="optical")


def test_a_stamp_is_read_from_the_bytes_of_either_order():
    little = ros.serialize_message(encode_reading(messages.make, IMAGE))
    message = encode_reading(bag_writer.make, IMAGE)
    big = bytes(known_types().serialize_cdr(message, images.RAW, little_endian=False))
    assert [_stamp(little), _stamp(big)] == pytest.approx([IMAGE.time] * 2, abs=1e-6)
    assert _stamp(b"\0") == 0
