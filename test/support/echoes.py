"""A robot that talks in a simulated room, with its echo and the rest apart."""

from functools import cache
from typing import NamedTuple

import numpy as np
from support.array_rooms import TALKERS, array, record, ring, scene

ARRAY = array(ring(4, 0.032), xyz=[0, 0, 1])
SENSORS = {"array": ARRAY, "speaker": {"type": "loudspeaker"}}
SECONDS = 8
INTERRUPTS = 4  # seconds


def barge_in(sensors=SENSORS, **loudspeaker):
    """The robot talks from the start, 15 dB over someone who interrupts it."""
    content = scene(sensors, [], duration=SECONDS, snr=25)
    talker = {"position": TALKERS[0], "enter": INTERRUPTS}
    return content | {"talkers": [talker], "loudspeaker": {"enter": 0.3, "level": 15} | loudspeaker}


class Parts(NamedTuple):
    played: np.ndarray
    echo: np.ndarray
    rest: np.ndarray


@cache
def parts(position=(0.08, 0, 0.85), **loudspeaker):
    talking, silent = (
        record(barge_in(position=list(position), **loudspeaker | turns))[1]
        for turns in ({}, {"turns": []})
    )
    return Parts(talking["speaker"], talking["array"] - silent["array"], silent["array"])
