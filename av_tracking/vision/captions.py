"""What a track is called and coloured, alike in rviz and in the annotated image."""

from av_tracking.model.tracks import Track

Colour = tuple[float, float, float]  # red, green and blue from 0 to 1

# All are strong, and none is blue: pale blues and greys are the sensors'.
_COLOURS: tuple[Colour, ...] = (
    (1.0, 0.55, 0.1),
    (0.35, 0.9, 0.3),
    (1.0, 0.35, 0.8),
    (1.0, 0.9, 0.15),
    (1.0, 0.3, 0.25),
    (0.75, 0.45, 1.0),
    (0.1, 0.85, 0.6),
)


def colour_of(track: Track) -> Colour:
    return _COLOURS[(track.label - 1) % len(_COLOURS)]


def name_of(track: Track) -> str:
    return f"person {track.person}" if track.person else f"track {track.label}"
