"""The talkers and noises of a scene file: where each is, when it sounds, and with what."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, unit_vectors
from av_tracking.recordings.fields import Fields
from av_tracking.simulation.motion import Carried, Jumps, Motion, Route
from av_tracking.simulation.room import Room
from av_tracking.simulation.scene import Noise, RobotVoice, Script, Sound, Talker, random_stream
from av_tracking.simulation.sounds import NOISES, VOICES, readers, recordings, spoken_length

_SPEECH_KEYS = ("enter", "leave", "turns", "turn", "pause", "speech", "level")
TALKER_KEYS = ("position", "path", "facing", "says", *_SPEECH_KEYS)
LOUDSPEAKER_KEYS = ("position", "delay", "drift", "distortion", *_SPEECH_KEYS)
NOISE_KEYS = ("position", "path", "enter", "leave", "sound", "snr")
MAX_DURATION = 86_400.0  # s
MAX_SPEED = 10.0  # m/s; anything faster is a slip of units
DECIBELS = (-60.0, 120.0)
ROBOT_VOICE = "en+m7"  # of eSpeak NG, and no talker's
SEAT_CLEARANCE = 0.25  # m between a seat and the walls
SEAT_REST = 0.5  # s for which a seat stays empty after a turn


@dataclass(frozen=True)
class Cast:
    """Reads sources for one room, duration and seed; files are relative to ``folder``."""

    room: Room
    duration: float
    seed: int
    folder: Path

    def talkers(self, blocks: list[Fields], speech: Path | None, seats: Array) -> list[Talker]:
        """A talker with no place of their own takes one of ``seats`` (n, 3) for each turn."""
        talkers, seated = [], []
        voices = self._voices(blocks, speech)
        for index, fields in enumerate(blocks):
            motion = self._motion(fields)
            if motion is None:
                seated.append(index)
                if len(seated) >= len(seats):
                    raise fields.error("give a position or a path, or more seats than sitters")
            enter, leave = _stay(fields)
            sound: Sound | Script
            if "says" in fields:
                sound, turns = self._script(fields)
            else:
                sound, turns = voices[index], self._turns_of_stay(fields, index)
            level = fields.get("level", 0.0, range=DECIBELS)
            mouth = motion or Route.still(seats[0])
            facing = fields.numbers("facing", 3) if "facing" in fields else None
            talkers.append(Talker(index + 1, mouth, enter, leave, turns, sound, level, facing))
        jumps = self._jumps([talkers[index].turns for index in seated], seats)
        for index, mouth_jumps in zip(seated, jumps, strict=True):
            talkers[index] = replace(talkers[index], mouth=mouth_jumps)
        return talkers

    def robot_voice(self, fields: Fields, robot: Route, place: Array) -> RobotVoice:
        """The loudspeaker is at ``place`` on the robot, unless the fields say otherwise."""
        motion = Carried(robot, fields.numbers("position", 3, default=place.tolist()))
        self.require_inside(fields, "the place", motion.places)
        speech = fields.get("speech", "")
        return RobotVoice(
            motion=motion,
            turns=self._turns_of_stay(fields, -1),
            sound=recordings(self.folder / speech) if speech else ROBOT_VOICE,
            level=fields.get("level", 10.0, range=DECIBELS),
            delay=fields.get("delay", 0.1, range=(0, 10)),
            drift=fields.get("drift", 20.0, range=(-1000, 1000)),
            distortion=fields.get("distortion", 0.1, range=(0, 10)),
        )

    def noise(self, fields: Fields) -> Noise:
        name = fields.get("sound", "fan")
        if name not in NOISES and not (self.folder / name).exists():
            raise fields.error(f"sound {name!r} is no file, nor one of {', '.join(NOISES)}")
        sound = name if name in NOISES else recordings(self.folder / name)
        turns = np.array([_stay(fields)])
        return Noise(self._motion(fields), turns, sound, fields.get("snr", 15.0, range=DECIBELS))

    def seats(self, fields: Fields, centre: Array) -> Array:
        """Places (n, 3) at equal angles around ``centre``, as far out as the walls allow."""
        count = fields.get("count", 0, range=(2, 64))
        random = random_stream(self.seed, "seats")
        bearings = random.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, count, endpoint=False)
        rays = unit_vectors(bearings, 0)
        low, high = self.room.walls.min + SEAT_CLEARANCE, self.room.walls.max - SEAT_CLEARANCE
        to_walls = (np.where(rays > 0, high, low) - centre)[:, :2] / rays[:, :2]
        distances = random.uniform(*_span(fields, "distance", [1.0, 2.5]), count)
        seats = centre + rays * np.minimum(distances, to_walls.min(axis=1))[:, None]
        seats[:, 2] = low[2] - SEAT_CLEARANCE
        seats[:, 2] += random.uniform(*_span(fields, "height", [1.1, 1.7]), count)
        self.require_inside(fields, "the seat at", seats)
        return seats

    def require_inside(self, fields: Fields, what: str, points: Array) -> None:
        walls = self.room.walls
        if len(outside := points[~walls.contains(points)]):
            raise fields.error(
                f"{what} {outside[0].round(2).tolist()} is outside the room, which spans "
                f"{walls.min.round(2).tolist()} to {walls.max.round(2).tolist()}; move one of them"
            )

    def _motion(self, fields: Fields) -> Motion | None:
        if "position" in fields and "path" in fields:
            raise fields.error("give only one of position and path")
        if "position" not in fields and "path" not in fields:
            return None
        motion = route(fields) if "path" in fields else Route.still(fields.numbers("position", 3))
        self.require_inside(fields, "the place", motion.places)
        return motion

    def _voices(self, blocks: list[Fields], speech: Path | None) -> dict[int, Sound]:
        """The voice of each talker who has no script, by the talker's index."""
        unscripted = {index: fields for index, fields in enumerate(blocks) if "says" not in fields}
        spare: list[Sound] = [VOICES[index % len(VOICES)] for index in range(len(blocks))]
        if speech is not None:
            found = readers(speech)
            wanted = sum("speech" not in fields for fields in unscripted.values())
            if len(found) < wanted:
                raise InputError(
                    f"{speech} has {len(found)} readers for {wanted} talkers; "
                    "give each reader a folder or a file in it"
                )
            order = random_stream(self.seed, "readers").permutation(len(found))
            spare = [found[index] for index in order]
        return {
            index: recordings(self.folder / fields.get("speech", ""))
            if "speech" in fields
            else spare.pop(0)
            for index, fields in unscripted.items()
        }

    def _script(self, fields: Fields) -> tuple[Script, Array]:
        """What a talker ``says``, and the turns (n, 2) that it takes."""
        for key in ("turns", "turn", "pause", "speech"):
            if key in fields:
                raise fields.error(f"give only one of says and {key}")
        if not isinstance(fields["says"], list) or not fields["says"]:
            raise fields.error("says must be a list of {start: SECONDS, file: FILE, text: WORDS}")
        earliest, leave = _stay(fields)
        files, texts, turns = [], [], []
        for number, block in enumerate(fields["says"], start=1):
            line = Fields(block, f"{fields.where}: says {number}", ("start", "file", "text"))
            start, file = float(line.numbers("start")), self.folder / str(line["file"])
            if not file.is_file():
                raise line.error(f"{file} is no file; check the path")
            if start < earliest:
                raise line.error(
                    f"start {start:g} is before the talker has entered or ended the last turn; "
                    f"give {earliest:g} or later"
                )
            earliest = end = start + spoken_length(file)
            files.append(file)
            texts.append(line.get("text", ""))
            turns.append([start, min(end, leave)])
        spans = np.array(turns)
        return Script(tuple(files), tuple(texts)), spans[spans[:, 0] < leave]

    def _turns_of_stay(self, fields: Fields, index: int) -> Array:
        turns = self._turns(fields, index).clip(*_stay(fields))
        return turns[turns[:, 0] < turns[:, 1]]

    def _turns(self, fields: Fields, index: int) -> Array:
        if "turns" in fields:
            if "turn" in fields or "pause" in fields:
                raise fields.error("give either turns, or turn and pause")
            turns = fields.numbers("turns", -1, 2) if fields["turns"] != [] else np.empty((0, 2))
            if (np.diff(turns.ravel()) <= 0).any():
                raise fields.error(f"turns {turns.tolist()} must be [start, end] in rising order")
            return turns
        enter, leave = _stay(fields)
        if "turn" not in fields and "pause" not in fields:
            return np.array([[enter, leave]])
        low, high = np.transpose([_span(fields, "turn", [2, 6]), _span(fields, "pause", [0.1, 1])])
        count = int(self.duration / low.sum()) + 2
        lengths = random_stream(self.seed, "turns", index).uniform(low, high, (count, 2))
        return enter + np.append(0, lengths.cumsum()[:-1]).reshape(-1, 2)

    def _jumps(self, turns: list[Array], seats: Array) -> list[Jumps]:
        """Before each turn, halfway through the pause, a talker moves to a seat that is free."""
        random = random_stream(self.seed, "jumps")
        taken: list[list[int]] = [[] for _ in turns]
        free_from = np.full(len(seats), -np.inf)
        for start, end, who in sorted((*t, who) for who, own in enumerate(turns) for t in own):
            waits = np.maximum(free_from + SEAT_REST - start, 0)
            waits[taken[who][-1:]] = np.inf
            seat = random.choice(np.flatnonzero(waits == waits.min()))
            taken[who].append(seat)
            free_from[seat] = end
        return [
            Jumps(seats, np.array(own_seats or [0]), (own[:-1, 1] + own[1:, 0]) / 2)
            for own_seats, own in zip(taken, turns, strict=True)
        ]


def route(fields: Fields) -> Route:
    """The route in ``path``, each row of which is a time and three coordinates."""
    rows = fields.numbers("path", -1, 4)
    steps = np.diff(rows, axis=0)
    if (steps[:, 0] <= 0).any():
        raise fields.error(
            f"path's times {rows[:, 0].tolist()} must rise; each row starts with one"
        )
    if (np.linalg.norm(steps[:, 1:], axis=1) > MAX_SPEED * steps[:, 0]).any():
        raise fields.error(f"path is faster than {MAX_SPEED:g} a second; use s, m and radians")
    return Route(rows[:, 0], rows[:, 1:])


def _stay(fields: Fields) -> tuple[float, float]:
    enter = fields.get("enter", 0.0, range=(0, MAX_DURATION))
    return enter, fields.get("leave", 2 * MAX_DURATION, range=(enter, MAX_DURATION))


def _span(fields: Fields, key: str, default: list[float]) -> tuple[float, float]:
    low, high = fields.numbers(key, 2, default=default).tolist()
    if not 0.1 <= low <= high:
        raise fields.error(f"{key} {[low, high]} must be [least, most], both at least 0.1")
    return low, high
