"""One sensor's readings from a plain file: audio, video, or a table of measurements."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from av_tracking.messages.images import check_size
from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.readings import Bearings, Detections, Image, PointCloud, Reading
from av_tracking.model.rig import AudioSensor, Camera, Loudspeaker, MicrophoneArray, Radar, Sensor
from av_tracking.recordings.files import audio, media
from av_tracking.recordings.files.tables import read_rows
from av_tracking.recordings.guesses import InputHealth
from av_tracking.recordings.text import require_file
from av_tracking.runtime.filenames import opencv_name

TABLES = {".csv", ".tsv", ".txt"}
AUDIO = {".wav", ".flac", ".ogg", ".aif", ".aiff", ".w64", ".rf64", ".caf", ".amb"}
AUDIO |= {".au", ".aifc", ".mka", ".m4a", ".opus", ".wv", *audio.HEADERLESS}
VIDEO = {".avi", ".mp4", ".mkv", ".mov", ".webm", ".mpg", ".mpeg", ".m4v", ".mjpeg"}

# For each kind of sensor, the columns that its table must have beside t, and those that it may.
_COLUMNS: dict[type[Sensor], tuple[tuple[str, ...], tuple[str, ...]]] = {
    MicrophoneArray: (("azimuth",), ("elevation",)),
    Camera: (("u", "v"), ("width", "height")),
    Radar: (("x", "y", "z"), ("doppler", "intensity")),
}
_SLOWEST = 5.0  # seconds between scans; a table that is never faster has t in another unit


@dataclass(frozen=True)
class SensorFile:
    """``duration`` is in seconds, or 0 where only reading it all would tell."""

    readings: Iterator[Reading]
    duration: float = 0.0


def fits(path: Path, sensor: Sensor) -> bool:
    """Whether the file is of a kind that this sensor could have made."""
    suffix = path.suffix.lower()
    if isinstance(sensor, Loudspeaker):
        return False  # it is always named, since a bare audio file is far likelier an array's
    if suffix not in TABLES:
        return suffix in {MicrophoneArray: AUDIO, Camera: VIDEO}.get(type(sensor), ())
    try:
        next(read_rows(path, ["t", *_COLUMNS[type(sensor)][0]]), None)
    except InputError:
        return False
    return True


def open_files(
    paths: Sequence[Path], sensor: Sensor, start: float, health: InputHealth
) -> SensorFile:
    """The readings, with time 0 at ``start`` on the common clock. Several files are channels."""
    for path in paths:
        require_file(path)
    start += sensor.time_offset
    is_table = not isinstance(sensor, Loudspeaker) and any(
        p.suffix.lower() in TABLES for p in paths
    )
    if isinstance(sensor, AudioSensor) and not is_table:
        sound = audio.open_sound(paths, sensor, health)
        return SensorFile(audio.blocks(sound, sensor.name, start, health), sound.duration)
    if len(paths) > 1:
        raise InputError(f"{sensor} is given {len(paths)} files; give it one")
    if is_table or isinstance(sensor, Radar):
        return SensorFile(_table(paths[0], sensor, start, health))
    return _video(paths[0], sensor, start, health)


def _video(path: Path, sensor: Sensor, start: float, health: Health) -> SensorFile:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # we name what is wrong ourselves
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    import cv2

    name = opencv_name(path.resolve())
    video = cv2.VideoCapture(name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    rate, promised = video.get(cv2.CAP_PROP_FPS), video.get(cv2.CAP_PROP_FRAME_COUNT)
    if not video.isOpened() or not rate > 0:
        raise InputError(f"{path} is no video that OpenCV reads; give {sensor} an MP4, AVI or CSV")
    width, height = video.get(cv2.CAP_PROP_FRAME_WIDTH), video.get(cv2.CAP_PROP_FRAME_HEIGHT)
    check_size(str(path), int(width), int(height))

    def images() -> Iterator[Reading]:
        time = -1 / rate
        while (frame := video.read())[0]:
            stamp = video.get(cv2.CAP_PROP_POS_MSEC) / 1000  # 0 where the container has none
            time = stamp if stamp > time else time + 1 / rate
            yield Image(sensor.name, start + time, frame[1])
        video.release()
        if time + 1 < promised / rate:  # which may be the length of its sound
            if not media.available():
                health.warn(
                    f"the pictures of {path} end early, at {max(time, 0):.1f} s: "
                    "its sound is longer, or it is cut off"
                )
            elif media.last_time(path) + 1 < promised / rate:
                health.warn(f"{path} is cut off or damaged; used its first {max(time, 0):.1f} s")

    return SensorFile(images(), max(promised, 0) / rate)


def _table(path: Path, sensor: Sensor, start: float, health: Health) -> Iterator[Reading]:
    required, optional = _COLUMNS[type(sensor)]
    limit = limits.MAX_POINTS if isinstance(sensor, Radar) else limits.MAX_MEASUREMENTS
    count, previous, shortest = 0, -math.inf, math.inf
    for time, rows in _scans(path, required, optional, limit):
        count, previous, shortest = count + 1, time, min(shortest, time - previous)
        usable = np.isfinite(rows[:, : len(required)]).all(axis=1)
        if not usable.all():
            health.warn(f"{path}: skipped rows that lack a finite {', '.join(required)}")
            health.drop("incomplete rows", int((~usable).sum()))
        rows = np.where(np.isinf(rows), np.nan, rows)[usable]
        yield _reading(sensor, start + time, rows)
    if count > 2 and shortest >= _SLOWEST:
        health.warn(f"{path}: its scans are at least {shortest:g} s apart; is t in seconds?")


def _reading(sensor: Sensor, time: float, rows: Array) -> Reading:
    if isinstance(sensor, MicrophoneArray):
        return Bearings(sensor.name, time, np.radians(rows))
    if isinstance(sensor, Camera):
        return Detections(sensor.name, time, rows[:, :2], rows[:, 2:])
    doppler, intensity = (None if np.isnan(c).all() else np.nan_to_num(c) for c in rows[:, 3:].T)
    return PointCloud(sensor.name, time, rows[:, :3], doppler, intensity)


def _scans(
    path: Path, required: Sequence[str], optional: Sequence[str], limit: int
) -> Iterator[tuple[float, Array]]:
    """Each time, with its rows (n, columns); a row with only ``t`` adds none."""
    names = (*required, *optional)
    time, rows = None, list[list[float]]()
    for line, row in read_rows(path, ["t", *required], optional):
        if not math.isfinite(row["t"]):
            raise InputError(
                f"{path} line {line}: t is missing; give every row its time in seconds"
            )
        if time is not None and row["t"] != time:
            if row["t"] < time:
                raise InputError(f"{path} line {line}: t goes back from {time}; sort the rows by t")
            yield time, np.reshape(rows, (-1, len(names)))
            rows = []
        time = row["t"]
        values = [row.get(name, math.nan) for name in names]
        if not all(map(math.isnan, values)):
            rows.append(values)
        if len(rows) > limit:
            raise InputError(f"{path} line {line}: more than the limit of {limit} rows at one t")
    if time is None:
        raise InputError(f"{path} has a header but no rows; check the recording")
    yield time, np.reshape(rows, (-1, len(names)))
