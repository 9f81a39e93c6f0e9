"""Parameters that belong to no stage. This module needs no ROS."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class NodeSettings(Settings):
    section = "node"

    backlog: float = setting(
        0.5,
        "Longest that a node works on waiting messages before it skips to the newest two.",
        unit="s",
        range=(0, 3600),
        live=True,
    )
    source_timeout: float = setting(
        2.0,
        "Silence after which an input is reported as stale, and tracks expire.",
        unit="s",
        range=(0.1, 3600),
        live=True,
    )


@dataclass(frozen=True)
class AudioCaptureSettings(Settings):
    section = "audio_capture"

    device: str = setting("", "Part of the input device's name; empty for the default input.")


@dataclass(frozen=True)
class VisualizerSettings(Settings):
    section = "visualizer"

    rate: float = setting(
        10.0, "Most updates of the markers each second.", unit="Hz", range=(0.5, 60), live=True
    )
    trail: float = setting(
        5.0, "How far back a track's trail goes.", unit="s", range=(0, 60), live=True
    )


@dataclass(frozen=True)
class PlayerSettings(Settings):
    section = "player"

    bag: str = setting("", "The bag to play.")
    rate: float = setting(
        1.0, "Times real time; 0 for as fast as the nodes go.", range=(0, 1000), live=True
    )
    loop: bool = setting(False, "Start again at the end.", live=True)


@dataclass(frozen=True)
class RecorderSettings(Settings):
    section = "recorder"

    out: str = setting("results", "The folder for tracks.csv, the WAVs and the report.")
