"""The beamformer's settings."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class BeamformerSettings(Settings):
    section = "beamformer"

    method: str = setting(
        "mvdr",
        "mvdr learns the room from the signal, gsc steers by geometry alone, none makes no voices.",
        choices=("mvdr", "gsc", "none"),
    )
    array: str = setting("", "The microphone array to listen with; empty for the rig's first.")
    linear: bool = setting(
        False, "Leave out mvdr's post-filter, as speech recognizers may prefer.", live=True
    )
    dereverberate: bool = setting(
        True, "Take late reflections out before mvdr, with a linear filter."
    )
    memory: float = setting(
        5.0,
        "Time over which the sound of a still scene is averaged.",
        unit="s",
        range=(0.2, 30.0),
        live=True,
    )
    latency: float = setting(
        0.27,
        "Longest that a sample is held, waiting for its tracks. The input's block length adds.",
        unit="s",
        range=(0.18, 5.0),
        live=True,
    )
    look_back: float = setting(
        0.75,
        "Audio from before a track's birth that its voice starts with.",
        unit="s",
        range=(0.0, 2.0),
    )
