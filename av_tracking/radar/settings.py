"""Settings of the radar adapter."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class RadarAdapterSettings(Settings):
    section = "radar_adapter"

    field_of_view: float = setting(
        120.0,
        "Horizontal field of view, within which a missed person counts as evidence.",
        unit="degrees",
        range=(10, 360),
        live=True,
    )
    max_range: float = setting(
        20.0, "Points farther away are ignored.", unit="m", range=(1, 100), live=True
    )
    mouth_height: float = setting(
        0.5,
        "Height of a mouth above the centre of a body's echoes.",
        unit="m",
        range=(0, 2),
        live=True,
    )
