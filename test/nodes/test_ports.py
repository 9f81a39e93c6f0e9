import numpy as np
import pytest
from support import ros

from av_tracking.messages import images
from av_tracking.messages.encoder import encode_reading
from av_tracking.messages.typestores import known_types
from av_tracking.model.readings import Image
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.ports import _stamp
from av_tracking.recordings.bags import writer

IMAGE = Image("eye", 1_700_000_000.25, np.zeros((2, 2, 3), np.uint8), frame="optical")


def test_a_stamp_is_read_from_the_bytes_of_either_order():
    little = ros.serialize_message(encode_reading(interfaces.make, IMAGE))
    message = encode_reading(writer.make, IMAGE)
    big = bytes(known_types().serialize_cdr(message, images.RAW, little_endian=False))
    assert [_stamp(little), _stamp(big)] == pytest.approx([IMAGE.time] * 2, abs=1e-6)
    assert _stamp(b"\0") == 0
