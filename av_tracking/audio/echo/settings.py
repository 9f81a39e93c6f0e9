"""The echo canceller's settings."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class EchoCancellerSettings(Settings):
    section = "echo_canceller"

    enabled: bool = setting(True, "Cancel what the robot plays, where the rig says what that is.")
    max_delay: float = setting(
        3.0,
        "Longest time from a loudspeaker's signal to its sound.",
        unit="s",
        range=(0.1, 20),
    )
    tail: float = setting(
        0.32,
        "How much of the room's response is cancelled linearly. The cost grows with it.",
        unit="s",
        range=(0.1, 1),
    )
    suppress: bool = setting(
        True,
        "Also attenuate what linear cancellation leaves, by one gain for all channels.",
        live=True,
    )
