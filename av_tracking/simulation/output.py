"""A scene in a folder: a bag or plain files, with the rig, the truth and the clean voices."""

import csv
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import soundfile
import yaml

from av_tracking.messages.topics import data_topic, ros_name
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.readings import AudioBlock, Detections, Image, PointCloud, Reading, arrival
from av_tracking.model.rig import AudioSensor, Camera
from av_tracking.model.tracks import Voice
from av_tracking.model.transforms import Transform
from av_tracking.recordings.bags.writer import BagWriter
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.text import read_yaml
from av_tracking.runtime.filenames import opencv_name
from av_tracking.simulation.microphones import MIXTURE
from av_tracking.simulation.render import Truth, render, truth
from av_tracking.simulation.scene import Scene
from av_tracking.simulation.turns import TURN_COLUMNS, true_turns

FORMATS = ("bag", "files")
BAG_START = 1_700_000_000.0  # s on a bag's clock at the scene's time 0; a stamp of 0 means none
WAV_LIMIT = 2**32 - 2**20  # bytes of samples, past which a file has to be RF64
MANIFEST = "simulation.yaml"

_RESERVED = re.compile(r"truth|turns|mixture|voice_\d+")


def write_scene(
    scene: Scene,
    folder: Path,
    form: str = "bag",
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> list[str]:
    """Render into ``folder``, all or nothing. Returns the inputs for ``av-tracking process``."""
    if form == "files" and scene.robot_moves:
        raise InputError("plain files cannot carry the robot's poses; use --format bag")
    files = _file_names(scene) if form == "files" else {}
    voices = ["mixture.wav", *(f"voice_{talker.id}.wav" for talker in scene.talkers)]
    wanted = [*(files.values() or ["bag"]), *voices, "rig.yaml", "truth.csv", "turns.csv"]
    earlier = _earlier_output(folder, [*wanted, MANIFEST])
    with staged_folder(folder, earlier) as staged, ExitStack() as stack:
        plain = _PlainFiles(scene, staged, stack)
        bag = stack.enter_context(BagWriter(staged / "bag")) if form == "bag" else None
        for item in render(scene):
            if isinstance(item, Voice):
                name = "mixture" if item.label == MIXTURE else f"voice_{item.label}"
                plain.write_audio(f"{name}.wav", item.samples[:, None], item.rate)
            elif bag is not None:
                bag.write(_topic(scene, item), replace(item, time=item.time + BAG_START))
            elif isinstance(item, Reading):
                plain.write(files[item.sensor], item)
            progress(arrival(item), scene.duration)
        rows = ([*row[:-1], int(row.scored)] for row in truth(scene))
        plain.write_rows("truth.csv", Truth._fields, rows)
        plain.write_rows("turns.csv", TURN_COLUMNS, true_turns(scene))
        _write_yaml(staged / "rig.yaml", dict(scene.rig_content))
        written = sorted(path.name for path in staged.iterdir())
        manifest = {"seed": scene.seed, "duration": scene.duration, "rt60": scene.room.rt60}
        _write_yaml(staged / MANIFEST, manifest | {"files": written})
    return [f"{name}={folder / file}" for name, file in files.items()] or [str(folder / "bag")]


def _earlier_output(folder: Path, wanted: list[str]) -> list[str]:
    """The files of an earlier run, which may be replaced. A user's own files never are."""
    listed = read_yaml(folder / MANIFEST).get("files") if (folder / MANIFEST).is_file() else None
    ours = [*listed, MANIFEST] if isinstance(listed, list) else []
    earlier = [path.name for path in folder.glob("*") if path.name in ours]
    for name in wanted:
        if name not in earlier and (folder / name).exists():
            raise InputError(f"{folder / name} is not from a simulation; choose another --out")
    return earlier


def _file_names(scene: Scene) -> dict[str, str]:
    names = {}
    for name, sensor in scene.rig.sensors.items():
        filmed = isinstance(sensor, Camera) and scene.cameras.frames
        suffix = ".wav" if isinstance(sensor, AudioSensor) else ".avi" if filmed else ".csv"
        stem = ros_name(name)
        names[name] = (f"{stem}_sensor" if _RESERVED.fullmatch(stem) else stem) + suffix
    return names


def _topic(scene: Scene, item: Reading | Transform) -> str:
    if isinstance(item, Transform):
        return "/tf_static" if item.static else "/tf"
    return data_topic(scene.rig.sensors[item.sensor])


def _write_yaml(path: Path, content: dict[str, Any]) -> None:
    path.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None))


class _PlainFiles:
    """Audio, video and tables by file name, each opened at first use and closed by ``stack``."""

    def __init__(self, scene: Scene, folder: Path, stack: ExitStack) -> None:
        self._scene, self._folder, self._stack = scene, folder, stack
        self._open: dict[str, Any] = {}

    def write(self, name: str, reading: Reading) -> None:
        if isinstance(reading, AudioBlock):
            self.write_audio(name, reading.samples, reading.rate)
        elif isinstance(reading, Image):
            self._write_frame(name, reading.pixels)
        elif isinstance(reading, Detections):
            self._write_scan(name, "u v width height", reading.time, reading.mouths, reading.sizes)
        elif isinstance(reading, PointCloud):
            columns = reading.points, reading.doppler, reading.intensity
            self._write_scan(name, "x y z doppler intensity", reading.time, *columns)

    def write_audio(self, name: str, samples: Array, rate: int) -> None:
        if name not in self._open:
            channels = samples.shape[1]
            kind = "WAV" if 2 * channels * rate * self._scene.duration < WAV_LIMIT else "RF64"
            file = soundfile.SoundFile(bytes(self._folder / name), "w", rate, channels, format=kind)
            self._open[name] = self._stack.enter_context(file)
        self._open[name].write(samples)

    def write_rows(self, name: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        if name not in self._open:
            file = self._stack.enter_context((self._folder / name).open("w", newline=""))
            self._open[name] = csv.writer(file, lineterminator="\n")
            self._open[name].writerow(header)
        self._open[name].writerows(
            [cell if isinstance(cell, str) else round(cell, 4) for cell in row] for row in rows
        )

    def _write_scan(self, name: str, header: str, time: float, *columns: Any) -> None:
        rows = [[time, *row] for row in np.column_stack(columns).tolist()]
        self.write_rows(name, ["t", *header.split()], rows or [[time]])

    def _write_frame(self, name: str, pixels: Array) -> None:
        if name not in self._open:
            codec, rate = cv2.VideoWriter.fourcc(*"MJPG"), self._scene.cameras.rate
            video = cv2.VideoWriter(
                opencv_name(self._folder / name), codec, rate, pixels.shape[1::-1]
            )
            if not video.isOpened():
                raise InputError(f"OpenCV cannot write {name}; use --format bag")
            self._stack.callback(video.release)
            self._open[name] = video
        self._open[name].write(pixels)
