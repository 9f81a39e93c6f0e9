"""Scene files drawn at random: a room, an array, and readers who say whole sentences.

The array is at the origin, so that azimuths about the origin are the array's.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.geometry import unit_vectors
from av_tracking.recordings.rig_file import presets
from av_tracking.simulation.scene import random_stream
from av_tracking.simulation.sounds import spoken_length

Block = dict[str, Any]  # of a scene file
Reader = dict[Path, str]  # recordings and their words

TALK = 20.0  # s after which no sentence begins
SENTENCE = (2.0, 6.0)  # s, the least and the most
ARRAYS = ("respeaker_usb_4", "respeaker_hat_6", "matrix_creator")  # of 4, 6 and 8 microphones
HEAD_RADIUS = 0.09  # m
WALL_CLEARANCE = 0.4  # m, of a seat


def read_corpus(folder: Path) -> list[Reader]:
    """LibriSpeech's layout: READER/CHAPTER/NAME.flac, with the words in a *.trans.txt beside it."""
    readers = defaultdict[str, Reader](dict)
    for transcript in sorted(folder.resolve().glob("*/*/*.trans.txt")):
        for line in transcript.read_text().splitlines():
            name, _, text = line.partition(" ")
            readers[transcript.parts[-3]][transcript.with_name(f"{name}.flac")] = text
    if len(readers) < 4:
        raise SystemExit(
            f"{folder} has {len(readers)} readers in LibriSpeech's layout; 4 are needed"
        )
    return list(readers.values())


class Draft:
    """A scene file in the making. It starts as an empty room with an array on a table."""

    def __init__(self, corpus: list[Reader], seed: int, situation: str) -> None:
        self.random = random = random_stream(seed, situation)
        self._readers = [corpus[index] for index in random.permutation(len(corpus))]
        self.size = random.uniform([5, 4.5, 2.6], [8, 7, 3.2])
        self.floor_centre = random.uniform([-0.7, -0.7, -1.0], [0.7, 0.7, -0.75])
        millimetres = presets()[ARRAYS[seed % len(ARRAYS)]]["microphones"]
        microphones = [[x / 1000, y / 1000, 0] for x, y in millimetres]
        self.array: Block = {"type": "microphone_array", "microphones": microphones}
        self.sensors: Block = {"array": self.array}
        self.talkers: list[Block] = []
        self.extras: Block = {}
        self._end = 0.0

    def seat(self, count: int) -> list[Block]:
        """People 1 to 2.5 m from the array, who face it and are 40 degrees apart or more."""
        gaps = 40 + self.random.dirichlet(np.ones(count)) * (360 - 40 * count)
        rays = unit_vectors(np.radians(self.random.uniform(0, 360) + gaps.cumsum()), 0)
        reach = self.size / 2 - WALL_CLEARANCE
        places = rays * self.random.uniform(1, 2.5, (count, 1))
        places = places.clip(self.floor_centre - reach, self.floor_centre + reach)
        places[:, 2] = self.random.uniform(0.2, 0.6, count)
        return [self.add(position=place.tolist(), facing=[0, 0, 0]) for place in places]

    def add(self, **keys: Any) -> Block:
        self.talkers.append(keys | {"level": self.random.uniform(-2, 2), "says": []})
        return self.talkers[-1]

    def converse(self, talkers: list[Block], gap: tuple[float, float] = (-0.3, 1.0)) -> None:
        """They say a sentence each in turn. A negative ``gap`` between two is an interruption."""
        scripts = [self._sentences(self._readers.pop()) for _ in talkers]
        start = self.random.uniform(1, 2)
        for talker, script in cycle(zip(talkers, scripts, strict=True)):
            if start > TALK or (sentence := next(script, None)) is None:
                return
            file, text, length = sentence
            talker["says"].append({"start": start, "file": str(file), "text": text})
            self._end = max(self._end, start + length)
            start += length + self.random.uniform(*gap)

    def spare_voice(self) -> str:
        """A chapter by somebody who is not in the room."""
        return str(next(iter(self._readers.pop())).parent)

    def finish(self) -> Block:
        room = {"size": self.size.tolist(), "floor_centre": self.floor_centre.tolist()}
        return self.extras | {
            "duration": round(self._end + 1, 1),
            "room": room | {"rt60": self.random.uniform(0.25, 0.6)},
            "snr": self.random.uniform(20, 30),
            "rig": {"frame": "room", "sensors": self.sensors},
            "talkers": self.talkers,
        }

    def _sentences(self, reader: Reader) -> Iterator[tuple[Path, str, float]]:
        for index in self.random.permutation(len(reader)):
            file = list(reader)[index]
            if SENTENCE[0] <= (length := spoken_length(file)) <= SENTENCE[1]:
                yield file, reader[file], length


def robot_talks(draft: Draft) -> None:
    """The robot talks over two people, 10 to 20 dB louder than either"""
    draft.converse(draft.seat(2))
    draft.sensors["speaker"] = {"type": "loudspeaker"}
    draft.extras["loudspeaker"] = {
        "speech": draft.spare_voice(),
        "turn": [4, 8],
        "pause": [0.5, 2],
        "level": draft.random.uniform(10, 20) - 3,  # the file's level is over both at once
        "delay": draft.random.uniform(0.03, 0.2),
    }


def motors(draft: Draft) -> None:
    """Its fan and a motor run, each as loud as a person"""
    draft.converse(draft.seat(2))
    places = 0.3 * unit_vectors(draft.random.uniform(0, 2 * np.pi, 2), -0.7)
    fan, motor = ({"position": place.tolist(), "snr": 3} for place in places)
    motor |= {"sound": "vacuum", "enter": draft.random.uniform(3, 10)}
    draft.extras["noises"] = [fan | {"sound": "fan"}, motor]


def head(draft: Draft) -> None:
    """Its four microphones are on a head, among three people"""
    microphones = HEAD_RADIUS * unit_vectors(np.radians([45, 135, 225, 315]), np.radians(20))
    draft.array |= {"microphones": microphones.tolist(), "head": {"radius": HEAD_RADIUS}}
    draft.converse(draft.seat(3))


def walkers(draft: Draft) -> None:
    """Three people walk and talk before its camera and radar"""
    draft.floor_centre[:] = draft.size[0] / 2 - 1, 0, -1.2
    draft.sensors["camera"] = {"type": "camera", "xyz": [0.05, 0, 0.1]}
    draft.sensors["radar"] = {"type": "radar", "xyz": [0.05, 0, -0.2]}
    times = np.arange(0, TALK + 10, 4)
    for lane in draft.random.permutation([1.7, 2.5, 3.3]):  # so that nobody walks through another
        ahead = lane + draft.random.uniform(-0.15, 0.15, len(times))
        aside = ahead * draft.random.uniform(-0.55, 0.55, len(times))
        height = np.full(len(times), draft.random.uniform(0.25, 0.5))
        draft.add(path=np.column_stack([times, ahead, aside, height]).tolist())
    draft.converse(draft.talkers)


def meeting(draft: Draft) -> None:
    """Three people take turns round a table"""
    draft.converse(draft.seat(3))


def overlap(draft: Draft) -> None:
    """Two talk at once, one of them 3 to 9 dB quieter"""
    loud, quiet = draft.seat(2)
    quiet["level"] = loud["level"] - draft.random.uniform(3, 9)
    for talker in (loud, quiet):
        draft.converse([talker], gap=(0.8, 2))


def corner(draft: Draft) -> None:
    """The array is in a corner, and the talker faces away"""
    draft.floor_centre[:2] = draft.size[:2] / 2 - draft.random.uniform(0.2, 0.4, 2)
    bearing = np.radians(draft.random.uniform(20, 70))
    place = draft.random.uniform(2, 3) * unit_vectors(bearing, 0.2)
    gaze = unit_vectors(bearing + np.radians(draft.random.uniform(-90, 90)), 0)
    talker = draft.add(position=place.tolist(), facing=(place + gaze).tolist())
    draft.converse([talker], gap=(0.8, 2))


SITUATIONS: dict[str, Callable[[Draft], None]] = {
    each.__name__: each for each in (robot_talks, motors, head, walkers, meeting, overlap, corner)
}


def draw(situation: str, seed: int, corpus: list[Reader]) -> Block:
    draft = Draft(corpus, seed, situation)
    SITUATIONS[situation](draft)
    return draft.finish()
