"""rclpy's message classes by name, and the names of our topics and types."""

import array
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from av_tracking.messages import conversions
from av_tracking.messages.topics import ros_name
from av_tracking.messages.utterances import UTTERANCE
from av_tracking.model.errors import InputError
from av_tracking.model.rig import Sensor


class Topic(NamedTuple):
    name: str
    type: str
    latched: bool = False


MEASUREMENTS = Topic("measurements", conversions.SCAN)
NOISE_MEASUREMENTS = Topic("noise_measurements", conversions.SCAN)
TRACKS = Topic("tracks", "av_tracking/msg/TrackArray")
NOISES = Topic("noises", TRACKS.type)
VOICES = Topic("voices", "av_tracking/msg/Voice")
ACTIVE_VOICE = Topic("active_voice", VOICES.type)
UTTERANCES = Topic("utterances", UTTERANCE)
TRANSCRIPTS = Topic("transcripts", UTTERANCE)
IDENTITIES = Topic("identities", "av_tracking/msg/Identity", latched=True)
MARKERS = Topic("markers", "visualization_msgs/msg/MarkerArray")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
TF = Topic("/tf", conversions.TF)
TF_STATIC = Topic("/tf_static", conversions.TF, latched=True)
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")


def annotated_topic(camera: Sensor) -> str:
    return f"{ros_name(camera.name)}/annotated"


@cache
def message_class(name: str) -> Any:
    """The class of a type such as ``sensor_msgs/msg/Image``."""
    package, _, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError):
        raise InputError(
            f"{name} is not installed; install and source the {package} package that defines it"
        ) from None


def make(type_name: str, /, **fields: Any) -> Any:
    """A message, for the encoders in ``messages``.

    rclpy copies an ``array.array`` in one piece, but any other sequence element by element.
    """
    for name in _sequences(type_name):
        if isinstance(values := fields.get(name), np.ndarray):
            fields[name] = array.array(values.dtype.char)
            fields[name].frombytes(values.ravel().view(np.uint8).data)
    return message_class(type_name)(**fields)


@cache
def _sequences(type_name: str) -> list[str]:
    kinds = message_class(type_name).get_fields_and_field_types()
    return [name for name, kind in kinds.items() if kind.startswith("sequence")]
