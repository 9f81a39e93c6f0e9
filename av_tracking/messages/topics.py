"""Which topics a sensor's messages are on, and which types they may have."""

import re
from functools import lru_cache

from av_tracking.messages import audio, clouds, images
from av_tracking.model.rig import AudioSensor, Camera, Loudspeaker, MicrophoneArray, Radar, Sensor

# In order of preference
_TYPES = {
    MicrophoneArray: audio.TYPES,
    Loudspeaker: audio.TYPES,
    Camera: images.TYPES,
    Radar: clouds.TYPES,
}
_LEAVES = {MicrophoneArray: "audio", Loudspeaker: "audio", Camera: "image_raw", Radar: "points"}
_INFO_TYPES = {MicrophoneArray: audio.INFO, Loudspeaker: audio.INFO, Camera: images.INFO}


@lru_cache
def ros_name(name: str) -> str:
    """A sensor's name, made fit for a node or a topic."""
    word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:100]
    return word if word[:1].isalpha() else f"sensor_{word}".rstrip("_")


def data_types(sensor: Sensor) -> tuple[str, ...]:
    return _TYPES[type(sensor)]


def data_topic(sensor: Sensor) -> str:
    return sensor.topic or f"{ros_name(sensor.name)}/{_LEAVES[type(sensor)]}"


def data_topics(sensor: Sensor) -> tuple[str, ...]:
    """Its one topic, or one for each channel."""
    split = sensor.channel_topics if isinstance(sensor, AudioSensor) else ()
    return split or (data_topic(sensor),)


def info_type(sensor: Sensor) -> str:
    """The type of the messages that describe the sensor's stream, or empty if there is none."""
    return _INFO_TYPES.get(type(sensor), "")


def info_topic(sensor: Sensor, topic: str = "") -> str:
    """Where those are: by default beside ``topic``, which by default is the data topic."""
    if isinstance(sensor, Camera) and sensor.info_topic:
        return sensor.info_topic
    parent, slash, _ = (topic or data_topic(sensor)).removesuffix("/compressed").rpartition("/")
    return parent + slash + ("camera_info" if isinstance(sensor, Camera) else "audio_info")
