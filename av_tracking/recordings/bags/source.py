"""A bag as input: which of its topics are whose, and the readings on them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

from av_tracking.messages import audio, conversions, topics
from av_tracking.messages.decoder import SensorDecoder
from av_tracking.messages.lag import SLOWEST
from av_tracking.messages.stamps import STRAY, BagClock
from av_tracking.model.errors import InputError
from av_tracking.model.readings import Reading
from av_tracking.model.rig import Loudspeaker, MicrophoneArray, Sensor
from av_tracking.model.scans import Scan
from av_tracking.model.transforms import Transform
from av_tracking.recordings.bags import bare_audio
from av_tracking.recordings.bags.reader import Bag, BagMessage
from av_tracking.recordings.guesses import InputHealth

Item = Reading | Transform | Scan

_HOPELESS = 25  # unreadable messages at the start of a topic, after which the run is given up
_SAMPLE = 200  # messages from which a topic's sensors are judged
_RATE_SAMPLE = (5000, 10.0)  # messages and seconds, at most, that give a data rate


def find_topic(bag: Bag, name: str) -> str | None:
    """The bag's topic of this name; a relative one may lie in any one namespace."""
    exact = [topic for topic in bag.topics if topic.lstrip("/") == name.lstrip("/")]
    found = exact or [topic for topic in bag.topics if topic.endswith(f"/{name}")]
    return found[0] if len(found) == 1 else None


def assign_topics(bag: Bag, sensors: Sequence[Sensor]) -> dict[str, str]:
    """For each sensor that is in the bag, by name, its topic.

    A sensor with no ``topic`` in the rig takes its default one, or else the only one that suits it.
    A loudspeaker never guesses: it may have been silent, and the only audio is then an array's.
    """
    found = {sensor.name: find_topic(bag, topics.data_topic(sensor)) for sensor in sensors}
    for sensor in sensors:
        if not found[sensor.name] and not sensor.topic and not isinstance(sensor, Loudspeaker):
            rivals = [s for s in sensors if s.type == sensor.type and not found[s.name]]
            suitable = [
                topic
                for topic, type_name in bag.topics.items()
                if type_name in topics.data_types(sensor) and topic not in found.values()
            ]
            if len(suitable) == len(rivals) == 1:
                found[sensor.name] = suitable[0]
            elif suitable:
                raise InputError(
                    f"{sensor}: cannot tell which of {', '.join(suitable)} in {bag.path} is its "
                    "own; set its topic in the rig"
                )
    return {name: topic for name, topic in found.items() if topic}


def list_topics(bag: Bag) -> str:
    return ", ".join(f"{topic} ({name})" for topic, name in sorted(bag.topics.items()))


class BagSource:
    """The readings of ``sensors``, each on its topic, with TF; ``start`` is on their clock.

    Recorded measurements of the ``measured`` sensors stand in for their raw data.
    """

    def __init__(
        self, bag: Bag, sensors: Mapping[str, Sensor], measured: Sequence[str], health: InputHealth
    ) -> None:
        self._bag, self._measured, self._health = bag, measured, health
        shifts = {
            topic: sensor.time_offset
            for topic, sensor in sensors.items()
            if not isinstance(sensor, Loudspeaker)
        }
        shifts |= dict.fromkeys(self._topics_of(conversions.SCAN), 0.0)
        self._clock = BagClock(_clock_offset(bag, shifts))
        self._streams = {t: SensorDecoder(s, health, self._clock) for t, s in sensors.items()}
        self._channels: dict[str, int] = {}
        for stream in list(self._streams.values()):
            for channel, topic in enumerate(_further_channels(bag, stream.sensor), 1):
                self._streams[topic], self._channels[topic] = stream, channel
        self._common_lag = _common_lag(bag, [*sensors, *self._topics_of(conversions.TF)])
        self._info = {
            info: stream
            for topic, stream in self._streams.items()
            if (info := find_topic(bag, topics.info_topic(stream.sensor, topic)))
            and bag.topics[info] == topics.info_type(stream.sensor)
        }
        self._read, self._failed = Counter[str](), Counter[str]()
        self.start = self._clock.now(bag.start)

    def __iter__(self) -> Iterator[tuple[float, Item]]:
        """Each item with the time of its arrival."""
        # What describes a stream is often repeated only every few seconds, so it is read ahead.
        for topic, stream in self._info.items():
            message = self._bag.first(topic, 1)[0]
            if info := stream.decode(message.deserialize(), message.channel.type, self.start):
                yield self.start, info
        for topic, stream in self._streams.items():
            array = stream.sensor
            whole = isinstance(array, MicrophoneArray) and not array.channel_topics
            if whole and self._bag.topics[topic] in (audio.BYTES, audio.STAMPED_BYTES):
                self._settle_format(topic, stream)
        wanted = {*self._streams, *self._info, *self._topics_of(conversions.TF)}
        wanted |= set(self._topics_of(conversions.SCAN) if self._measured else ())
        complaints = {}
        for message in self._bag.messages(wanted):
            topic, arrival = message.channel.topic, self._clock.now(message.arrival)
            try:
                items = self._decode(message, arrival)
            except InputError as error:
                self._failed[topic] += 1
                complaints[topic] = error
                if self._unreadable(topic) and self._failed[topic] >= _HOPELESS:
                    raise
                self._health.warn(str(error))
                self._health.drop("unreadable messages")
            else:
                self._read[topic] += 1
                yield from ((arrival, item) for item in items)
        for topic in filter(self._unreadable, complaints):
            raise complaints[topic]

    def _unreadable(self, topic: str) -> bool:
        return topic in self._streams and not self._read[topic]

    def _topics_of(self, type_name: str) -> list[str]:
        return [topic for topic, name in self._bag.topics.items() if name == type_name]

    def _decode(self, message: BagMessage, arrival: float) -> Sequence[Item]:
        topic, type_name, _ = message.channel
        content = message.deserialize()
        if stream := self._streams.get(topic) or self._info.get(topic):
            sent = None if self._common_lag is None else arrival - self._common_lag
            reading = stream.decode(content, type_name, arrival, sent, self._channels.get(topic, 0))
            return [reading] if reading else []
        items: Sequence[Scan | Transform]
        if type_name == conversions.SCAN:
            items = [conversions.decode_scan(content)] if content.sensor in self._measured else []
        else:
            items = conversions.decode_transforms(content, static=topic.endswith("tf_static"))
        accepts = self._clock.accepts
        return [i if accepts(i.time, arrival) else replace(i, time=arrival) for i in items]

    def _settle_format(self, topic: str, stream: SensorDecoder) -> None:
        """Infer the format of bare bytes with no AudioInfo from their rate, if they never pause."""
        array = stream.sensor
        assert isinstance(array, MicrophoneArray)
        if stream.audio_format:
            return
        end = self._bag.first(topic, 1)[0].arrival + _RATE_SAMPLE[1]
        messages = islice(self._bag.messages([topic]), _RATE_SAMPLE[0])
        sample = list(takewhile(lambda message: message.arrival <= end, messages))
        data = [audio.payload(m.deserialize(), m.channel.type)[0] for m in sample]
        if sample[-1].arrival - sample[0].arrival < 1:
            return
        if 2 * sum(map(audio.starts_like_mp3, data)) > len(data):
            raise InputError(f"{array}: {audio.MP3}")
        times = [message.arrival for message in sample]
        if self._bag.topics[topic] == audio.STAMPED_BYTES:  # a replay may not keep their pace
            stamps = [conversions.seconds(m.deserialize().header.stamp) for m in sample]
            times = stamps if stamps == sorted(set(stamps)) else times
        if measured := bare_audio.data_rate(times, list(map(len, data))):
            stream.audio_format = bare_audio.judge(array, topic, measured, self._health)


def _further_channels(bag: Bag, sensor: Sensor) -> Iterator[str]:
    """The topics after the first, of a sensor that has one for each channel."""
    for name in topics.data_topics(sensor)[1:]:
        if not (topic := find_topic(bag, name)):
            raise InputError(
                f"{sensor}: no topic {name}; correct the rig: {bag.path} has {list_topics(bag)}"
            )
        yield topic


def _common_lag(bag: Bag, names: Sequence[str]) -> float | None:
    """How old even the freshest topic's messages are when recorded: that is no sensor's fault.

    None where the recorder was on another clock, whose times say nothing of a lag.
    """
    ages = []
    for message in (message for name in names for message in bag.first(name, 3)):
        with suppress(InputError, IndexError):
            content = message.deserialize()
            stamped = content.transforms[0] if hasattr(content, "transforms") else content
            if not hasattr(stamped, "header"):
                ages.append(0.0)  # it is timed by its arrival
            elif not message.channel.topic.endswith("tf_static"):
                ages.append(message.arrival - conversions.seconds(stamped.header.stamp))
    least = min(ages, key=abs, default=STRAY)
    if abs(least) < SLOWEST:
        return 0.0  # that is its own latency
    return least if abs(least) < STRAY else None


def recorded_sensors(bag: Bag) -> set[str]:
    """The names of the sensors whose measurements the bag holds, judged by its first ones."""
    scans = (topic for topic, name in bag.topics.items() if name == conversions.SCAN)
    return {m.deserialize().sensor for topic in scans for m in bag.first(topic, _SAMPLE)}


def _clock_offset(bag: Bag, shifts: Mapping[str, float]) -> float:
    """How far the sensors' clock is ahead of the recorder's, by the topic that is nearest.

    ``shifts`` has each stamped topic's ``time_offset``, which may be what joins the two clocks.
    """
    offsets = []
    for topic, shift in shifts.items():
        messages = bag.first(topic, 3)
        try:
            stamps = [
                conversions.seconds(message.deserialize().header.stamp) for message in messages
            ]
        except (AttributeError, InputError):
            continue
        if stamps[-1] - stamps[0] > 1e-3:
            ahead = stamps[0] - messages[0].arrival
            offsets += [ahead, ahead + shift] if abs(ahead + shift) < STRAY else [ahead]
    return min(offsets, key=abs, default=0.0)
