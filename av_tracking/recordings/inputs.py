"""The inputs named on a command line, as one stream of readings in the order of their arrival."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from heapq import merge
from pathlib import Path

from av_tracking.model.errors import InputError, unknown
from av_tracking.model.health import Health
from av_tracking.model.readings import CameraInfo, arrival
from av_tracking.model.rig import Loudspeaker, MicrophoneArray, Rig, Sensor
from av_tracking.model.scans import Scan
from av_tracking.model.transforms import Transform
from av_tracking.recordings.bags.reader import Bag, is_bag
from av_tracking.recordings.bags.source import (
    BagSource,
    Item,
    assign_topics,
    list_topics,
    recorded_sensors,
)
from av_tracking.recordings.files import sensor_file
from av_tracking.recordings.guesses import InputHealth
from av_tracking.recordings.text import require_file

_OTHER_CLOCK = 86_400.0  # seconds outside the recording, from which a time is on another clock
_EARLY = 5.0  # seconds before its start, from which the loss is worth a warning


@dataclass(frozen=True)
class Recording:
    """``rig`` has only the sensors with input. ``duration`` is 0 where it is not known ahead.

    ``files`` are the inputs that are no bags.
    """

    rig: Rig
    start: float
    duration: float
    items: Iterator[Item]
    health: Health
    files: Sequence[Path]

    def __iter__(self) -> Iterator[Item]:
        return self.items


@contextmanager
def open_inputs(inputs: Sequence[str], rig: Rig) -> Iterator[Recording]:
    """Each input is a bag, ``SENSOR=FILE``, or a file that only one sensor can take.

    Several audio files for one sensor are its channels, in their order.
    Plain files start when the first bag does, or with no bag at time 0.
    """
    health = InputHealth()
    bag_paths, sensor_files = _sort(inputs, rig)
    with ExitStack() as stack, health.admitting_guesses():
        bags = [stack.enter_context(Bag(path, health)) for path in bag_paths]
        sources, in_bags = _open_bags(bags, rig, set(sensor_files), health)
        start = min((source.start for source in sources), default=0.0)
        ends = [s.start + b.end - b.start for s, b in zip(sources, bags, strict=True)]
        streams: list[Iterable[tuple[float, Item]]] = [*sources]
        for name, paths in sensor_files.items():
            file = sensor_file.open_files(paths, rig.sensors[name], start, health)
            ends.append(start + file.duration)
            streams.append((arrival(reading), reading) for reading in file.readings)
        present = {
            name: _as_recorded(sensor, len(sensor_files.get(name, ())))
            for name, sensor in rig.sensors.items()
            if name in sensor_files or name in in_bags
        }
        if all(isinstance(sensor, Loudspeaker) for sensor in present.values()):
            contents = f": {_contents(bags)}" if bags else "; give the array's recording too"
            if not present:
                raise InputError(f"no topic suits any sensor of the rig{contents}")
            raise InputError(f"only a loudspeaker has input{contents}")
        rig, duration = replace(rig, sensors=present), max(ends) - start
        checked = (_on_one_clock(stream, rig, start, duration, health) for stream in streams)
        items = (item for _, item in merge(*checked, key=lambda pair: pair[0]))
        files = [path for paths in sensor_files.values() for path in paths]
        yield Recording(rig, start, duration, items, health, files)


def _as_recorded(sensor: Sensor, files: int) -> Sensor:
    """With just a file for each microphone, the device's other channels are not there."""
    if not isinstance(sensor, MicrophoneArray) or not 1 < files == len(sensor.microphones):
        return sensor
    if max(sensor.channels or [0]) >= files:
        sensor = replace(sensor, channels=None)
    return replace(sensor, playback_channels=(), channel_count=files)


def _on_one_clock(
    stream: Iterable[tuple[float, Item]], rig: Rig, start: float, duration: float, health: Health
) -> Iterator[tuple[float, Item]]:
    """Pass the stream on, but refuse a sensor that begins far from ``start``.

    Unix times in a table would otherwise make WAV files that last for decades.
    """
    unseen = dict(rig.sensors)
    for time, item in stream:
        if not isinstance(item, Transform | Scan | CameraInfo) and item.sensor in unseen:
            sensor, delay = unseen.pop(item.sensor), item.time - start
            if abs(delay) > duration + _OTHER_CLOCK:
                # A table that is already on the bag's clock has had the bag's start added to it.
                excess = start if abs(delay - start) < _OTHER_CLOCK else delay
                raise InputError(
                    f"{sensor} begins {delay:.0f} s from the start of the recording; if its times "
                    f"are seconds, put time_offset: {sensor.time_offset - excess:.4f} in the rig "
                    "for every sensor on that clock"
                )
            if delay < -_EARLY:
                health.warn(
                    f"{sensor} begins {-delay:.0f} s before time 0, where the voices and the "
                    "report start; check its time_offset"
                )
        yield time, item


def _sort(inputs: Sequence[str], rig: Rig) -> tuple[list[Path], dict[str, list[Path]]]:
    bags, bare, named = list[Path](), list[Path](), dict[str, list[Path]]()
    for text in inputs:
        known = (name for name in rig.sensors if text.startswith(f"{name}="))
        name = max(known, key=len, default=text.partition("=")[0])  # a name may hold a = itself
        file = text[len(name) + 1 :]
        if "=" not in text or (name not in rig.sensors and Path(text).exists()):
            (bags if is_bag(Path(text)) else bare).append(Path(text))
        elif name not in rig.sensors:
            raise unknown("sensor", name, rig.sensors)
        elif not file:
            raise InputError(f"{text} names no file; write {name}=FILE, with no spaces")
        elif is_bag(path := Path(file).expanduser()):
            raise InputError(f"give the bag {file} without '{name}='; the rig names its topics")
        else:
            named.setdefault(name, []).append(path)
    shared = set[str]()  # arrays with bare audio, of which more files are more channels
    for path in bare:
        is_audio = path.suffix.lower() in sensor_file.AUDIO
        name = _only_taker(path, rig, named.keys() - (shared if is_audio else set()))
        named.setdefault(name, []).append(path)
        shared |= {name} if is_audio else set()
    return bags, named


def _only_taker(path: Path, rig: Rig, taken: Iterable[str]) -> str:
    require_file(path)
    free = [sensor for name, sensor in rig.sensors.items() if name not in taken]
    free = [sensor for sensor in free if not isinstance(sensor, Loudspeaker)]
    takers = [sensor.name for sensor in free if sensor_file.fits(path, sensor)]
    if len(free) == 1:
        return free[0].name  # if the file does not suit it, its reader says why
    if len(takers) != 1:
        choice = ", ".join(takers or rig.sensors)
        raise InputError(f"cannot tell whose {path} is; write SENSOR={path} with one of: {choice}")
    return takers[0]


def _open_bags(
    bags: Sequence[Bag], rig: Rig, with_files: set[str], health: InputHealth
) -> tuple[list[BagSource], set[str]]:
    """A source for each bag, and the names of the sensors that are in any."""
    wanted = [sensor for name, sensor in rig.sensors.items() if name not in with_files]
    sources, found = [], set[str]()
    for bag in bags:
        assigned = assign_topics(bag, wanted)
        measured = recorded_sensors(bag) - assigned.keys() - with_files
        by_topic = {topic: rig.sensors[name] for name, topic in assigned.items()}
        sources.append(BagSource(bag, by_topic, sorted(measured), health))
        found |= assigned.keys() | measured
    for sensor in wanted if bags else ():
        if sensor.name not in found:
            if sensor.topic and not isinstance(sensor, Loudspeaker):  # which may never have spoken
                raise InputError(
                    f"{sensor}: no topic {sensor.topic}; correct the rig: {_contents(bags)}"
                )
            health.warn(f"{sensor} has no topic in the bag, and is left out")
    return sources, found


def _contents(bags: Sequence[Bag]) -> str:
    return "; ".join(f"{bag.path} has {list_topics(bag)}" for bag in bags)
