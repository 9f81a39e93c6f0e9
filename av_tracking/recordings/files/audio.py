"""An audio sensor's stream, from one file or from a file for each channel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
import soundfile

from av_tracking.messages.audio import check_format, finite_samples
from av_tracking.messages.decoder import rig_format
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import AudioSensor
from av_tracking.recordings.files import media, sounds
from av_tracking.recordings.files.sounds import OpenSound
from av_tracking.recordings.guesses import FORMAT_KEYS, InputHealth, least_channels
from av_tracking.recordings.text import natural_order

HEADERLESS = {".raw", ".pcm"}
_BLOCK = 0.064  # seconds of audio given out at a time
_UNEVEN = 0.1  # seconds by which the files of one recording may differ in length


def open_sound(paths: Sequence[Path], sensor: AudioSensor, health: InputHealth) -> OpenSound:
    opened = [_open(path, sensor, len(paths) == 1, health) for path in paths]
    for path, sound in zip(paths, opened, strict=True):
        check_format(str(path), sound.rate, sound.channels)
        if len(paths) > 1 and sound.channels > 1:
            raise InputError(
                f"{sensor} is given {len(paths)} files, but {path} has {sound.channels} channels; "
                "give it one file, or a mono file for each channel"
            )
        if sound.rate != opened[0].rate:
            raise InputError(
                f"{path} is at {sound.rate} Hz but {paths[0]} at {opened[0].rate} Hz; "
                f"give {sensor} the channels of one recording"
            )
    if len(paths) == 1:
        return opened[0]
    check_format(str(sensor), opened[0].rate, len(paths))
    if np.ptp([sound.duration for sound in opened]) > _UNEVEN:
        health.warn(f"{sensor}: its files differ in length; they are taken to start together")
    if list(paths) == sorted(paths) != sorted(paths, key=natural_order):
        order = ", ".join(path.name for path in paths)
        health.warn(f"{sensor}: its channels are in the order {order}; is that the rig's?")
    return _side_by_side(opened)


def blocks(sound: OpenSound, name: str, start: float, health: Health) -> Iterator[AudioBlock]:
    count = 0
    for samples in _even(sound):
        time = start + sound.delay + count / sound.rate
        yield AudioBlock(name, time, sound.rate, finite_samples(samples, health))
        count += len(samples)


def _open(path: Path, sensor: AudioSensor, alone: bool, health: InputHealth) -> OpenSound:
    try:
        if path.suffix.lower() in HEADERLESS and not _has_header(path):
            sound = _headerless(path, sensor, alone, health)
        else:
            sound = sounds.with_header(path, health)
    except (soundfile.LibsndfileError, EOFError) as error:
        if media.available():
            return _sound_track(path, sensor, health)
        raise InputError(
            f"{path}: {getattr(error, 'error_string', error)} Give {sensor} a WAV or FLAC file; "
            f"for a video's sound and other formats, run: {media.INSTALL}"
        ) from None
    if not sound.duration:
        raise InputError(f"{path} holds no audio; check the recording")
    return sound


def _has_header(path: Path) -> bool:
    """arecord writes a WAV unless told otherwise, whatever the file is called."""
    with path.open("rb") as file:
        return file.read(12)[8:] == b"WAVE"


def _headerless(path: Path, sensor: AudioSensor, alone: bool, health: InputHealth) -> OpenSound:
    stated = sensor if alone else replace(sensor, channel_count=1)
    layout = rig_format(stated, least_channels(sensor))
    if None in (stated.channel_count, stated.sample_rate, stated.sample_format):
        health.guess(
            sensor,
            f"its audio has no header, and is taken as {layout.channels} channels of "
            f"{sensor.sample_format or 'S16LE'} at {layout.rate} Hz; if it is not, {FORMAT_KEYS}",
        )
    if path.stat().st_size % (layout.channels * layout.samples.width):
        health.warn(f"{path} ends inside a sample: it is cut off, or not in the rig's format")
    return sounds.headerless(path, layout)


def _sound_track(path: Path, sensor: AudioSensor, health: Health) -> OpenSound:
    """The first track with enough channels, or else all tracks, as studio cameras split them."""
    tracks = media.sound_tracks(path, health)
    if not tracks:
        raise InputError(f"{path} has no sound track; give {sensor} a WAV or FLAC file")
    if enough := [track for track in tracks if track.channels >= least_channels(sensor)]:
        if len(enough) > 1:
            health.warn(f"{path} has several sound tracks that suit {sensor}; used the first")
        return enough[0]
    return _side_by_side([track for track in tracks if track.rate == tracks[0].rate])


def _side_by_side(parts: Sequence[OpenSound]) -> OpenSound:
    """The channels of all, of which those that end early go on in silence."""

    def pieces() -> Iterator[Array]:
        for row in zip_longest(*map(_even, parts)):
            count = max(len(piece) for piece in row if piece is not None)
            yield np.hstack(
                [
                    np.zeros((count, part.channels), np.float32)
                    if piece is None
                    else np.pad(piece, ((0, count - len(piece)), (0, 0)))
                    for part, piece in zip(parts, row, strict=True)
                ]
            )

    channels, duration = sum(p.channels for p in parts), max(p.duration for p in parts)
    return replace(parts[0], channels=channels, duration=duration, pieces=pieces())


def _even(sound: OpenSound) -> Iterator[Array]:
    """Its samples in blocks of one length, but for the last."""
    size, held = round(_BLOCK * sound.rate), np.empty((0, sound.channels), np.float32)
    for piece in sound.pieces:
        held = np.concatenate([held, piece]) if len(held) else piece
        while len(held) >= size:
            yield held[:size]
            held = held[size:]
    if len(held):
        yield held
