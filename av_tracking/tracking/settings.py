"""The tracker's settings."""

from dataclasses import dataclass

from av_tracking.model.errors import InputError
from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class TrackerSettings(Settings):
    section = "tracker"

    filter: str = setting("glmb", "The multi-target filter.", choices=("glmb", "pmbm", "smc_phd"))
    wait: float = setting(
        0.25,
        "How long, in sensor time, scans are held for a sensor that is overdue.",
        unit="s",
        range=(0.0, 5.0),
        live=True,
    )
    confirmation: float = setting(
        0.9, "The existence at which a new track is reported.", range=(0.5, 0.9999), live=True
    )
    hold: float = setting(
        1.2,
        "Longest that a track is reported after it was last heard. After it was last seen, it is "
        "2.5 times that.",
        unit="s",
        range=(0.2, 60.0),
        live=True,
    )
    lifetime: float = setting(
        20.0,
        "How long a person whom no sensor can observe is expected to stay.",
        unit="s",
        range=(0.1, 3600.0),
    )
    walking_speed: float = setting(
        0.5, "Root-mean-square speed of a walker along each axis.", unit="m/s", range=(0.01, 10.0)
    )
    birth_rate: float = setting(
        0.05,
        "Rate at which people are expected to appear anywhere; 0 leaves only birth_places.",
        unit="1/s",
        range=(0.0, 10.0),
    )
    birth_places: tuple[float, ...] = setting(
        (), "Where people often appear, such as doors: x, y, z of each in turn.", unit="m"
    )
    max_tracks: int = setting(100, "Tracks kept, tentative ones included.", range=(1, 1000))
    max_hypotheses: int = setting(
        30, "glmb, pmbm: hypotheses kept for each group of interacting tracks.", range=(1, 10000)
    )
    particles: int = setting(300, "smc_phd: particles for each track.", range=(20, 10000))
    seed: int = setting(0, "smc_phd: seed of its random numbers.", range=(0, 2**31 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.birth_places) % 3:
            raise InputError(
                f"setting tracker.birth_places: {len(self.birth_places)} numbers are not whole "
                "places; give x, y, z of each, e.g. [2.0, 0.7, 1.7]"
            )
