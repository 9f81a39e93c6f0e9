"""Every node of a rig: the stages of ``graph.plan`` and those that exist only in ROS."""

import shlex
from collections.abc import Mapping
from typing import Any

from av_tracking import graph
from av_tracking.graph import NodePlan
from av_tracking.messages.topics import ros_name
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.settings import Settings
from av_tracking.nodes.core.settings import AudioCaptureSettings, VisualizerSettings


def parse_settings(text: str) -> dict[str, str]:
    """Settings by dotted name, from ``NAME=VALUE`` words that are quoted as in a shell."""
    try:
        words = shlex.split(text)
    except ValueError:
        raise InputError(f"set: a quotation in {text!r} is not closed") from None
    return graph.parse_overrides(words)


def single(settings: Settings) -> NodePlan:
    """A node of which there is only one, whatever the sensors."""
    return NodePlan(settings.section, settings.section, (), settings)


def tracking(rig: Rig, overrides: Mapping[str, Any], health: Health) -> list[NodePlan]:
    return [*graph.plan(rig, overrides, health), single(VisualizerSettings())]


def capture(array: MicrophoneArray) -> NodePlan:
    settings = AudioCaptureSettings().updated(array.driver.parameters if array.driver else {})
    name = f"{settings.section}_{ros_name(array.name)}"
    return NodePlan(settings.section, name, (array.name,), settings)


def captures(rig: Rig) -> list[NodePlan]:
    """A plan for each array whose driver is our own ``audio_capture``."""
    return [
        capture(array)
        for array in rig.of_type(MicrophoneArray)
        if array.driver and array.driver.name == AudioCaptureSettings.section
    ]
