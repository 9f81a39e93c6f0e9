"""Message definitions for rosbags, so that bags are read and written with no ROS."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from av_tracking.messages.audio import PORTAUDIO

_INTERFACES = Path(__file__).with_name("interfaces")


def known_types(type_name: str = "") -> Typestore:
    """ROS 2's common messages, ours, and the drivers' that go with ``type_name``."""
    return _known_types("mgonzs13" if type_name == PORTAUDIO else "ros-drivers")


def make(type_name: str, /, **fields: Any) -> Any:
    """A rosbags message, for the encoders."""
    return known_types().types[type_name](**fields)


@cache
def _known_types(audio_common: str) -> Typestore:
    definitions = {
        f"av_tracking/msg/{path.stem}": path.read_text()
        for path in _INTERFACES.glob("av_tracking/*.msg")
    }
    for key, messages in yaml.safe_load((_INTERFACES / "foreign.yaml").read_bytes()).items():
        package, _, variant = key.partition("@")
        if variant in ("", audio_common):
            definitions |= {f"{package}/msg/{k}": "\n".join(v) for k, v in messages.items()}
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, definition in definitions.items():
        if name not in store.types:
            store.register(get_types_from_msg(definition, name))
    return store


@cache
def recorded_types(type_name: str, definition: str) -> Typestore:
    """The types in a definition that a bag carries."""
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, type_name))
    return store
