"""The echo canceller's output."""

from dataclasses import dataclass

from av_tracking.model.readings import AudioBlock


@dataclass(frozen=True, eq=False)
class CleanAudio(AudioBlock):
    """An array's stream without the robot's own sound, with each microphone in its own channel."""
