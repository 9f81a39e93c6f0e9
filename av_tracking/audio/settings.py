"""The audio localizer's settings."""

from dataclasses import dataclass

from av_tracking.model.errors import InputError
from av_tracking.model.settings import Settings, setting

JOINT_METHODS = ("near_field", "network")  # take all arrays in one stage, and give positions


@dataclass(frozen=True)
class AudioLocalizerSettings(Settings):
    section = "audio_localizer"

    method: str = setting(
        "auto",
        "srp and intensity give directions from one array; near_field and network give positions "
        "from all arrays together. auto is intensity for ambisonics, and otherwise srp.",
        choices=("auto", "srp", "intensity", *JOINT_METHODS),
    )
    max_sources: int = setting(4, "Most sources reported in one scan.", range=(1, 8), live=True)
    speech_only: bool = setting(
        True, "Report only sources that sound like speech. Turn off to track any sound.", live=True
    )
    excluded_sectors: tuple[float, ...] = setting(
        (),
        "Azimuths in the array's axes from which nothing is reported, as pairs of from and to, "
        "anticlockwise: [150, -150] is the 60 degrees behind it.",
        unit="degrees",
        range=(-360, 360),
        live=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.excluded_sectors) % 2:
            raise InputError(
                f"setting {self.section}.excluded_sectors: {list(self.excluded_sectors)} has an "
                "odd count; give pairs of from and to, e.g. [150, -150]"
            )
