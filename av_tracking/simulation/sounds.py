"""Dry speech and noise, as endless streams of unit power at ``RATE``."""

import re
import subprocess
import sys
from collections.abc import Iterator
from itertools import cycle, pairwise
from pathlib import Path

import espeakng_loader
import numpy as np
import soundfile
import soxr
from scipy import fft
from scipy.ndimage import binary_dilation

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.simulation.espeak import WORD_MARK
from av_tracking.simulation.scene import RATE, Script, Sound

# eSpeak NG's accent+variant, chosen for speaker embeddings that lie far apart.
VOICES = ("en-us+m3", "en-us+Alicia", "en-us+david", "en+grandma", "en+robert", "en+steph")
# The frequency above which the hiss falls by 6 dB an octave, and the motor's hum, both in Hz.
NOISES = {
    "white": (np.inf, 0.0),
    "fan": (300.0, 0.0),
    "vacuum": (1500.0, 410.0),
    "blender": (3000.0, 230.0),
}
AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3")
ESPEAK_RATE = 22_050  # Hz
PIECE = 20  # s of a recording that are read and levelled at once
RUMBLE = 80.0  # Hz; below it a room's reflections add up in phase and swamp the rest
FRAME = RATE // 50  # samples over which speech is judged silent
SILENCE = 0.01  # of a piece's mean power
PAUSE_FRAMES = 7  # of silence kept on either side of speech
LONGEST_WORD = 0.5  # s; what follows is taken to be a pause
FADE = 0.02  # s at each end of a turn

_PHRASES = (
    ("My neighbour", "The old captain", "A young doctor", "Her brother", "Our new teacher"),
    ("carried", "painted", "forgot", "quickly repaired", "was looking for", "finally sold"),
    ("a yellow bicycle", "the kitchen chairs", "seven heavy boxes", "some fresh vegetables"),
    ("behind the station", "near the village church", "in the garden", "just across the bridge"),
    ("last Thursday.", "before breakfast.", "while it was raining.", "after a long journey."),
)


class Tape:
    """Plays ``pieces`` during ``turns`` (n, 2) of start and end, and waits in between."""

    def __init__(self, pieces: Iterator[Array], turns: Array) -> None:
        self._pieces, self._turns = pieces, turns
        self._waiting = np.empty(0, np.float32)
        self._position = 0

    def read(self, count: int) -> Array:
        times = (self._position + np.arange(count)) / RATE
        self._position += count
        gate = np.zeros(count, np.float32)
        for start, end in self._turns[np.searchsorted(self._turns[:, 1], times[0]) :]:
            if start > times[-1]:
                break
            gate += np.clip(np.minimum(times - start, end - times) / FADE, 0, 1)
        wanted = np.count_nonzero(gate)
        while len(self._waiting) < wanted:
            self._waiting = np.append(self._waiting, next(self._pieces))
        gate[gate > 0] *= self._waiting[:wanted]
        self._waiting = self._waiting[wanted:]
        return gate


def speech(sound: Sound | Script, random: np.random.Generator) -> Iterator[Array]:
    """Speech whose long pauses are shortened, so that a talker's turn is all talk."""
    if isinstance(sound, str):
        pieces: Iterator[Array] = (piece for piece, _ in _synthesize(sound, random))
    elif isinstance(sound, Script):
        pieces = (piece for path in cycle(sound.recordings) for piece in _read(path))
    else:
        pieces = _play(sound, random)
    for frames, kept in map(_frames, pieces):
        yield _levelled(frames[kept].ravel())


def spoken_length(recording: Path) -> float:
    """The seconds that a recording lasts once :func:`speech` has shortened its pauses."""
    return sum(int(_frames(piece)[1].sum()) for piece in _read(recording)) * FRAME / RATE


def synthetic_words(voice: str, random: np.random.Generator) -> Iterator[tuple[float, str]]:
    """Each word of a built-in voice's :func:`speech`, as the time of its middle and its text."""
    before = 0.0
    for piece, words in _synthesize(voice, random):
        elapsed = before + np.append(0, _frames(piece)[1].cumsum()) * FRAME / RATE
        starts = np.interp(list(words), np.arange(len(elapsed)) * FRAME / RATE, elapsed)
        ends = np.minimum(np.append(starts[1:], elapsed[-1]), starts + LONGEST_WORD)
        yield from zip(((starts + ends) / 2).tolist(), words.values(), strict=True)
        before = elapsed[-1]


def scripted_words(script: Script) -> Iterator[tuple[float, str]]:
    """The same for a script, whose words are taken to be evenly spread over each recording."""
    before = 0.0
    for recording, text in zip(script.recordings, script.texts, strict=True):
        length, words = spoken_length(recording), text.split()
        for index, word in enumerate(words):
            yield before + length * (index + 0.5) / len(words), word
        before += length


def noise(sound: Sound, random: np.random.Generator) -> Iterator[Array]:
    pieces = _machine(*NOISES[sound], random) if isinstance(sound, str) else _play(sound, random)
    for piece in pieces:
        yield _levelled(_without_rumble(piece))


def recordings(path: Path) -> tuple[Path, ...]:
    """The file at ``path``, or the audio files anywhere under it."""
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    if not (files := (path,) if path.is_file() else _audio_under(path)):
        raise InputError(f"{path} holds no audio; put {', '.join(AUDIO_SUFFIXES)} files in it")
    return files


def readers(folder: Path) -> list[tuple[Path, ...]]:
    """Each reader's recordings: a reader is a folder, or a lone file, in ``folder``."""
    grouped: dict[tuple[str, ...], list[Path]] = {}
    for path in recordings(folder):
        grouped.setdefault(path.relative_to(folder).parts[:1], []).append(path)
    return [tuple(files) for files in grouped.values()]


def _audio_under(folder: Path) -> tuple[Path, ...]:
    files = (file for each in folder.iterdir() for file in (each, *each.rglob("*")))
    return tuple(sorted(file for file in files if file.suffix.lower() in AUDIO_SUFFIXES))


def _frames(piece: Array) -> tuple[Array, Array]:
    """The piece as frames (n, FRAME), and which of them (n,) lie outside long pauses."""
    frames = _without_rumble(piece)[: len(piece) // FRAME * FRAME].reshape(-1, FRAME)
    power = np.mean(frames**2, axis=1)
    return frames, binary_dilation(power >= SILENCE * power.mean(), iterations=PAUSE_FRAMES)


def _synthesize(
    voice: str, random: np.random.Generator
) -> Iterator[tuple[Array, dict[float, str]]]:
    """Sentences, with their words by the second at which each begins."""
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("espeak.py"))]
    command += [espeakng_loader.get_library_path(), espeakng_loader.get_data_path(), voice]
    while True:
        text = " ".join(random.choice(phrases) for phrases in _PHRASES * 3)
        done = subprocess.run([*command, text], capture_output=True)
        log = done.stderr.decode(errors="replace")
        if done.returncode or not done.stdout:
            reason = log.strip().rpartition("\n")[2]
            raise InputError(f"eSpeak NG failed ({reason}); give recordings with --speech")
        samples = np.frombuffer(done.stdout, np.int16).astype(np.float32)
        marks = re.findall(rf"^{WORD_MARK} (\d+) (\d+)$", log, re.MULTILINE)
        cuts = pairwise([*(int(character) for character, _ in marks), len(text)])
        words = {
            int(ms) / 1000: text[slice(*cut)].strip()
            for (_, ms), cut in zip(marks, cuts, strict=True)
        }
        yield soxr.resample(samples, ESPEAK_RATE, RATE), words


def _play(files: tuple[Path, ...], random: np.random.Generator) -> Iterator[Array]:
    """The files in a random order, over and over."""
    for index in cycle(random.permutation(len(files))):
        yield from _read(files[index])


def _read(path: Path) -> Iterator[Array]:
    """The first channel, in pieces."""
    silent = True
    try:
        with soundfile.SoundFile(bytes(path)) as file:
            for block in file.blocks(PIECE * file.samplerate, dtype="float32", always_2d=True):
                piece = soxr.resample(np.nan_to_num(block[:, 0]), file.samplerate, RATE)
                if len(piece) >= FRAME and np.ptp(block[:, 0]) > 0:
                    silent = False
                    yield piece
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} is not audio ({error.error_string}); replace it") from None
    if silent:
        raise InputError(f"{path} is silent; replace it")


def _machine(corner: float, hum: float, random: np.random.Generator) -> Iterator[Array]:
    """Coloured hiss, with narrow peaks at the multiples of ``hum``."""
    frequencies = fft.rfftfreq(PIECE * RATE, 1 / RATE)
    shape = 1 / np.hypot(1, frequencies / corner)
    if hum:
        shape /= np.hypot(0.1, np.sin(np.pi * frequencies / hum))
    while True:
        yield fft.irfft(shape * fft.rfft(random.standard_normal(PIECE * RATE)))


def _without_rumble(piece: Array) -> Array:
    size = fft.next_fast_len(len(piece), real=True)
    gains = np.clip(2 * fft.rfftfreq(size, 1 / RATE) / RUMBLE - 1, 0, 1)
    return fft.irfft(fft.rfft(piece, size) * gains, size)[: len(piece)]


def _levelled(piece: Array) -> Array:
    return (piece / np.sqrt(np.mean(piece**2))).astype(np.float32)
