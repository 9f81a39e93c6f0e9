"""The truth of who speaks when in a scene, and of what they say."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from av_tracking.simulation import sounds
from av_tracking.simulation.scene import Scene, Script, Talker, random_stream

TURN_COLUMNS = ("start", "end", "id", "text")


def true_turns(scene: Scene) -> list[tuple[float, float, int, str]]:
    """In order of their starts. They have words only if those of every talker are known."""
    known = all(
        isinstance(sound, str) or (isinstance(sound, Script) and all(sound.texts))
        for sound in (talker.sound for talker in scene.talkers)
    )
    return sorted(turn for talker in scene.talkers for turn in _turns(scene, talker, known))


def _turns(scene: Scene, talker: Talker, known: bool) -> Iterator[tuple[float, float, int, str]]:
    """A turn may begin or end within a word, which then goes to the turn that has its middle."""
    spans = talker.turns[talker.turns[:, 0] < scene.duration].clip(0, scene.duration)
    spoken = np.diff(spans).cumsum()  # seconds of speech by the end of each turn
    words: list[list[str]] = [[] for _ in spans]
    if known and len(spans):
        for time, word in takewhile(lambda timed: timed[0] < spoken[-1], _words(scene, talker)):
            words[np.searchsorted(spoken, time)].append(word)
    for (start, end), said in zip(spans.tolist(), words, strict=True):
        yield start, end, talker.id, " ".join(said)


def _words(scene: Scene, talker: Talker) -> Iterator[tuple[float, str]]:
    if isinstance(talker.sound, Script):
        return sounds.scripted_words(talker.sound)
    return sounds.synthetic_words(str(talker.sound), random_stream(scene.seed, "speech", talker.id))
