"""What users can set of the beamformer and the voice identifier."""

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
    dereverberate: bool = setting(True, "Take late echoes out before mvdr, with a linear filter.")
    memory: float = setting(
        3.0,
        "Time over which the sound of a still scene is averaged.",
        unit="s",
        range=(0.2, 30.0),
        live=True,
    )
    latency: float = setting(
        0.27,
        "Longest that a sample is held, the wait for its tracks included; the input's chunk adds.",
        unit="s",
        range=(0.18, 5.0),
        live=True,
    )
    look_back: float = setting(
        0.5,
        "Audio from before a track's birth that its voice starts with.",
        unit="s",
        range=(0.0, 2.0),
    )


@dataclass(frozen=True)
class VoiceIdentifierSettings(Settings):
    section = "voice_identifier"

    enabled: bool = setting(True, "Link tracks to persons by their voices.")
    model: str = setting("", "A CAM++ weights file; empty for that of `av-tracking models voice`.")
    threshold: float = setting(
        0.65,
        "Cosine similarity at which two long stretches of speech are as likely one person as two.",
        range=(0.0, 1.0),
        live=True,
    )
    max_people: int = setting(
        0, "The most people that there can be; 0 if unknown.", range=(0, 128), live=True
    )
    voice_prints: str = setting(
        "", "A file to load voice prints from and save them to; empty keeps them in memory only."
    )
