"""What users can set of the voice identifier."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class VoiceIdentifierSettings(Settings):
    section = "voice_identifier"

    enabled: bool = setting(True, "Link tracks to persons by their voices.")
    model: str = setting("", "A CAM++ weights file; empty for that of `av-tracking models voice`.")
    threshold: float = setting(
        0.65,
        "Cosine similarity at which two long segments of speech are as likely one person as two.",
        range=(0.0, 1.0),
        live=True,
    )
    max_people: int = setting(
        0, "The most people that there can be; 0 if unknown.", range=(0, 128), live=True
    )
    voice_prints: str = setting(
        "", "A file to load voice prints from and save them to; empty keeps them in memory only."
    )
