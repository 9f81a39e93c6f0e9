"""Settings of the person detector."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class PersonDetectorSettings(Settings):
    section = "person_detector"

    rate: float = setting(
        8.0,
        "Images searched each second, chosen by their stamps; the rest are skipped.",
        unit="Hz",
        range=(0.5, 240),
        live=True,
    )
    whole_rate: float = setting(
        1.0,
        "Images each second that are searched whole. In the others, faces are looked for only "
        "where they were and at the top of what moves.",
        unit="Hz",
        range=(0.1, 240),
        live=True,
    )
    resolution: int = setting(
        512,
        "Longer side to which images are scaled for the face detector. More sees farther, and "
        "costs its square.",
        unit="pixels",
        range=(96, 4096),
        live=True,
    )
    threshold: float = setting(
        0.5, "Least score of a face or a person.", range=(0.05, 1), live=True
    )
    face_model: str = setting("", "A YuNet ONNX file to use instead of the one installed.")
    person_model: str = setting(
        "",
        "A detector for people who face away: 'ssd' (after av-tracking models person) or a YOLO "
        "ONNX file whose class 0 is a person. Empty for faces only.",
    )
    face_height: float = setting(
        0.2,
        "True height of the face boxes in ready detections, which gives them their range.",
        unit="m",
        range=(0.05, 0.5),
        live=True,
    )
    field_of_view: float = setting(
        0.0,
        "Horizontal field of view of a camera that has no calibration; 0 if not known.",
        unit="degrees",
        range=(0, 170),
    )
    image_plane: bool = setting(
        False,
        "Report mouths in pixels, and turn audio directions into pixels too, for tracking in the "
        "image of one camera.",
    )
