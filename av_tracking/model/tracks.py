"""What we tell the robot: tracks, their voices, and which person each track is."""

from dataclasses import dataclass

from av_tracking.model.geometry import Array

UNKNOWN_PERSON = 0
IMAGE_FRAME = "image"  # of tracks whose x and y are pixels, not metres


@dataclass(frozen=True, eq=False)
class Track:
    """One mouth. Labels start at 1 and are never reused.

    ``position`` (3,) is in metres and ``velocity`` (3,) in m/s; ``covariance`` (6, 6) is of both.
    ``age`` is in seconds, and ``sensors`` are those that measured it lately.
    """

    label: int
    position: Array
    velocity: Array
    covariance: Array
    existence: float
    speaking: bool
    age: float
    sensors: tuple[str, ...] = ()
    person: int = UNKNOWN_PERSON


@dataclass(frozen=True, eq=False)
class NoiseSource:
    """Something that sounds and is no person, at ``position`` (3,) with ``covariance`` (3, 3).

    ``kind`` is ``noise``, or ``voice`` for a television and the like. Its range is often a guess.
    """

    position: Array
    covariance: Array
    kind: str


@dataclass(frozen=True)
class TrackSet:
    """Every confirmed track at ``time``, and the ``noises`` that sound then. It may be empty."""

    time: float
    frame: str
    tracks: tuple[Track, ...]
    noises: tuple[NoiseSource, ...] = ()


@dataclass(frozen=True, eq=False)
class Voice:
    """A piece of one track's voice: float32 ``samples`` (count,), the first of them at ``time``.

    A track's pieces follow each other seamlessly unless audio was lost.
    """

    label: int
    time: float
    rate: int
    samples: Array

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate


@dataclass(frozen=True, eq=False)
class ActiveVoice(Voice):
    """A piece of the one stream that follows whoever is speaking; ``label`` is 0 if nobody is."""


@dataclass(frozen=True)
class Identity:
    """Track ``label`` is ``person`` from ``since`` on, whatever was said of that time before.

    A track's earliest identity also holds for the time before it. Person 0 makes it unknown again.
    """

    label: int
    person: int
    since: float
    confidence: float = 1.0


@dataclass(frozen=True, eq=False)
class Utterance:
    """One finished turn of track ``label``: float32 ``samples`` (count,), the first at ``time``.

    ``position`` (3,) is the talker's mean place in the rig's frame. The speech lasts from
    ``speech_start`` to ``speech_end``; the samples begin and end a little beyond it. ``text`` is
    empty until a transcriber has filled it in.
    """

    label: int
    time: float
    rate: int
    samples: Array
    position: Array
    speech_start: float
    speech_end: float
    person: int = UNKNOWN_PERSON
    text: str = ""

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate
