"""Settings of the radar adapter."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class RadarAdapterSettings(Settings):
    section = "radar_adapter"

    field_of_view: float = setting(
        120.0,
        "Horizontal field of view. Points from well outside it are side lobes, and are ignored.",
        unit="degrees",
        range=(10, 360),
        live=True,
    )
    max_range: float = setting(
        20.0, "Points farther away are ignored.", unit="m", range=(1, 100), live=True
    )
    still_time: float = setting(
        300.0,
        "How long someone who has stopped moving altogether is told from furniture.",
        unit="s",
        range=(0, 86400),
        live=True,
    )
    fixed_frame: str = setting(
        "odom",
        "A TF frame that stands still while the robot moves. If TF lacks it, the rig's is used.",
    )
