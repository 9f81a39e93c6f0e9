"""The echo canceller beside WebRTC's, in simulated rooms and on real recordings.

Needs ``pip install pywebrtc-audio``. Real recordings are pairs ``NAME_mic.wav`` and
``NAME_lpb.wav`` at 16 kHz, as in Microsoft's AEC Challenge.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pywebrtc_audio
import soundfile
from scipy.signal import correlate

from av_tracking.audio.echo.canceller import EchoCanceller
from av_tracking.audio.echo.settings import EchoCancellerSettings
from av_tracking.audio.frontend import RATE
from av_tracking.audio.stft import Stft
from av_tracking.model.geometry import Array
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import Loudspeaker, MicrophoneArray
from av_tracking.recordings.text import read_yaml
from av_tracking.runtime.heap import keep_heap
from av_tracking.simulation.render import readings
from av_tracking.simulation.scene_file import SHIPPED, load_scene

SECONDS, INTERRUPTS = 20, 8  # the robot talks throughout, and a person from then on
CHUNK = 512  # samples that come at once
FRAME = RATE // 10  # samples over which a real recording's levels are compared

Canceller = Callable[[Array, Array], Array]


def ours(heard: Array, played: Array, suppress: bool) -> Array:
    """The first channel of ``heard`` (count, channels), without the echo of ``played`` (count,)."""
    if heard.shape[1] == 1:
        heard = heard.repeat(2, axis=1)
    array = MicrophoneArray(name="array", microphones=np.zeros((heard.shape[1], 3)))
    settings = EchoCancellerSettings(suppress=suppress)
    stage, blocks = EchoCanceller(array, [Loudspeaker(name="speaker")], settings), []
    for at in range(0, len(heard), CHUNK):
        stage.process(AudioBlock("speaker", at / RATE, RATE, played[at : at + CHUNK, None]))
        blocks += stage.process(AudioBlock("array", at / RATE, RATE, heard[at : at + CHUNK]))
    return np.concatenate([block.samples[:, 0] for block in blocks + stage.flush()])


def webrtc(heard: Array, played: Array) -> Array:
    """The same from the first channel alone, less WebRTC's own delay."""
    first = np.ascontiguousarray(heard[:, 0])
    clean = np.asarray(pywebrtc_audio.EchoCanceller().process(first, played))
    late = correlate(clean, first)[len(first) - 1 :][:CHUNK].argmax()
    return np.pad(clean[late:], (0, late))


CANCELLERS: dict[str, Canceller] = {
    "None": lambda heard, _: heard[:, 0],
    "Ours, linear only": partial(ours, suppress=False),
    "Ours": partial(ours, suppress=True),
    "WebRTC, one channel": webrtc,
}


def rooms(count: int, speech: Path | None) -> Iterator[tuple[Array, Array, Array]]:
    """What eight microphones hear, what is played, and what they would hear without it."""
    rig = read_yaml(SHIPPED / "rigs/circle.yaml")
    loudspeaker = {"enter": 0.5, "level": 15, "delay": {"uniform": [0.02, 0.3]}}
    changes = {
        "room.rt60": {"uniform": [0.25, 0.6]},
        "rig": rig | {"sensors": rig["sensors"] | {"speaker": {"type": "loudspeaker"}}},
        "talkers": [{"position": [1.3, 0.5, 0.4], "enter": INTERRUPTS}],
        "loudspeaker": loudspeaker | ({"speech": str(speech.absolute())} if speech else {}),
    }
    for seed in range(count):
        load = partial(load_scene, "meeting", seed=seed, duration=SECONDS, speech=speech)
        talking = list(readings(load(changes=changes)))
        silent = list(readings(load(changes=changes | {"loudspeaker.turns": []})))
        yield joined(talking, "array"), joined(talking, "speaker")[:, 0], joined(silent, "array")


def joined(items: list, sensor: str) -> Array:
    blocks = (item for item in items if isinstance(item, AudioBlock) and item.sensor == sensor)
    return np.concatenate([block.samples for block in blocks])


def decibels(louder: Array, softer: Array) -> float:
    return float(10 * np.log10(np.sum(louder**2) / np.sum(softer**2)))


def distortion_ratio(wanted: Array, found: Array) -> float:
    """Of magnitude spectra, so that WebRTC's high-pass filter is not charged for its phase."""
    first, second = (np.abs(Stft(512, 256, 1).process(each[:, None])) for each in (wanted, found))
    return decibels(first, second - first)


def simulated(count: int, speech: Path | None) -> None:
    print("| Canceller | Echo down, first 2 s | Echo down, later | Talker's SDR | CPU s a second |")
    figures: dict[str, list[list[float]]] = {name: [] for name in CANCELLERS}
    first, later = slice(0, 5 * RATE // 2), slice(5 * RATE // 2, INTERRUPTS * RATE)
    both = slice(INTERRUPTS * RATE, None)
    for heard, played, rest in rooms(count, speech):
        for name, cancel in CANCELLERS.items():
            started = time.process_time()
            clean = cancel(heard, played)
            cost = (time.process_time() - started) / SECONDS
            downs = [decibels(heard[span, 0], clean[span]) for span in (first, later)]
            figures[name].append([*downs, distortion_ratio(rest[both, 0], clean[both]), cost])
    for name, rows in figures.items():
        print("| {} | {:.0f} dB | {:.0f} dB | {:.0f} dB | {:.3f} |".format(name, *np.mean(rows, 0)))


def real(folder: Path) -> None:
    """Both ends talk and there is no truth. The frames that lose most are those of echo alone."""
    print("| Canceller | Level lost, 90th percentile of frames | Median |")
    figures: dict[str, list[list[float]]] = {name: [] for name in CANCELLERS}
    for path in sorted(folder.glob("*_mic.wav")):
        names = path, path.with_name(path.name.replace("_mic.", "_lpb."))
        heard, played = (soundfile.read(name, dtype="float32")[0] for name in names)
        count = min(len(heard), len(played)) // FRAME * FRAME
        heard, played = heard[:count], played[:count]
        for name, cancel in CANCELLERS.items():
            clean = cancel(heard[:, None], played)
            frames = zip(heard.reshape(-1, FRAME), clean.reshape(-1, FRAME) + 1e-9, strict=True)
            downs = [decibels(*pair) for pair in frames]
            figures[name].append([np.percentile(downs, 90), np.median(downs)])
    for name, rows in figures.items():
        print("| {} | {:.1f} dB | {:.1f} dB |".format(name, *np.mean(rows, 0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=4, help="how many to simulate")
    parser.add_argument("--speech", type=Path, help="a folder of readers; else synthetic voices")
    parser.add_argument("--real", type=Path, help="a folder of real pairs")
    args = parser.parse_args()
    keep_heap()  # as the drivers do
    simulated(args.rooms, args.speech)
    if args.real:
        real(args.real)


if __name__ == "__main__":
    main()
