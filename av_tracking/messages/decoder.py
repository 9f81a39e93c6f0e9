"""From one sensor's ROS messages to readings, for nodes and bags alike.

Messages are only read by their fields' names, so rclpy's and rosbags' both serve.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from av_tracking.messages import audio, clouds, images, topics
from av_tracking.messages.audio import SampleFormat, StreamFormat
from av_tracking.messages.channels import ChannelJoiner
from av_tracking.messages.conversions import seconds
from av_tracking.messages.lag import SteadyLag
from av_tracking.messages.stamps import (
    LONGEST_QUEUE,
    STRAY,
    BagClock,
    PlayQueue,
    SampleClock,
    StampCheck,
)
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import (
    AudioBlock,
    CameraInfo,
    Detections,
    Image,
    PointCloud,
    Reading,
)
from av_tracking.model.rig import AudioSensor, Camera, Loudspeaker, Radar, Sensor

_MP3_EVIDENCE = 3  # messages in a row that start like mp3


class SensorDecoder:
    """Decodes a sensor's data and info messages, and repairs their stamps and frames."""

    def __init__(self, sensor: Sensor, health: Health, bag_clock: BagClock | None = None) -> None:
        self.sensor = sensor
        self.audio_format: StreamFormat | None = None  # of bare bytes, where not the rig's
        self.lag = SteadyLag()
        self._health, self._in_bag = health, bag_clock is not None
        self._stamps = StampCheck(self._warn, bag_clock)
        self._sample_clock, self._play_queue = SampleClock(), PlayQueue()
        split = topics.data_topics(sensor)
        self._joiner = ChannelJoiner(split, health) if len(split) > 1 else None
        self._mp3_messages = 0

    def decode(
        self,
        message: Any,
        type_name: str,
        arrival: float,
        sent: float | None = None,
        channel: int = 0,
    ) -> Reading | None:
        """The reading in a message of type ``package/msg/Name`` that came at ``arrival`` seconds.

        ``sent`` is when it was published, if that is known on the clock that its stamp should be
        on. ``channel`` says which of the sensor's ``data_topics`` it came on.

        None means that it holds none, or was dropped and counted. A message that cannot be read
        raises ``InputError``, and the stream stays usable.
        """
        try:
            if type_name in topics.data_types(self.sensor):
                if isinstance(self.sensor, AudioSensor):
                    return self._audio(message, type_name, arrival, sent, channel)
                return self._data(message, type_name, arrival, sent)
            if type_name == topics.info_type(self.sensor):
                return self._info(message, arrival)
            wanted = ", ".join(topics.data_types(self.sensor))
            raise InputError(f"its topic is of type {type_name}; give one of {wanted}")
        except InputError as error:
            raise InputError(f"{self.sensor}: {error}") from None

    def _warn(self, message: str) -> None:
        self._health.warn(f"{self.sensor}: {message}")

    def _info(self, message: Any, arrival: float) -> Reading | None:
        if isinstance(self.sensor, Camera):
            return CameraInfo(self.sensor.name, arrival, images.decode_calibration(message))
        if hasattr(message, "coding_format"):  # the other AudioInfo travels inside its audio
            self._mp3_messages = _MP3_EVIDENCE if message.coding_format.lower() == "mp3" else 0
            self.audio_format = audio.format_of_info(message)
        return None

    def _data(
        self, message: Any, type_name: str, arrival: float, sent: float | None
    ) -> Reading | None:
        stamp = self._stamp(message)
        # Detections are someone's work on an image, which may truly take long.
        timed = self._time(stamp, arrival, None if type_name == images.DETECTIONS else sent)
        if timed is None:
            return None
        name, time, frame = self.sensor.name, timed[0], self._frame(message)
        if isinstance(self.sensor, Radar):
            return self._cloud(message, type_name, time, frame)
        if type_name == images.DETECTIONS:
            return Detections(name, time, *images.decode_detections(message), frame=frame)
        decode = images.decode_raw if type_name == images.RAW else images.decode_compressed
        return Image(name, time, decode(message), frame=frame)

    def _audio(
        self, message: Any, type_name: str, arrival: float, sent: float | None, channel: int
    ) -> AudioBlock | None:
        stamp = self._stamp(message)
        block = self._block(message, type_name, stamp or sent or arrival)
        if block and self._joiner:
            block = self._joiner.add(channel, block)
        if block is None:
            return None
        duration = len(block.samples) / block.rate
        if isinstance(self.sensor, Loudspeaker):
            return replace(block, time=self._play_time(stamp, arrival, duration))
        # How long before its block was complete a stamp is taken. naoqi_driver stamps on receipt.
        lead = 0.0 if type_name == audio.NAOQI else duration
        timed = self._time(stamp, arrival, None if sent is None else sent - lead)
        if timed is None:
            return None
        time, stamped = timed
        start = time + lead - duration if stamped else time - duration
        counted = self._sample_clock.time(start, duration, ordered=not stamped)
        if counted is None:
            self._health.drop("late audio blocks")
            return None
        return replace(block, time=counted, frame=self._frame(message))

    def _block(self, message: Any, type_name: str, time: float) -> AudioBlock | None:
        data, stated = audio.payload(message, type_name)
        if not len(data):
            self._health.drop("empty messages")
            return None
        layout = stated or self._format_of_bytes(data)
        audio.check_format("the audio", layout.rate, layout.channels)
        samples = audio.finite_samples(layout.samples.decode(data, layout.channels), self._health)
        return AudioBlock(self.sensor.name, time, layout.rate, samples)

    def _stamp(self, message: Any) -> float | None:
        header = getattr(message, "header", None)
        return None if header is None or self.sensor.receive_time else seconds(header.stamp)

    def _time(
        self, stamp: float | None, arrival: float, sent: float | None
    ) -> tuple[float, bool] | None:
        """A message's time, and whether that is from its stamp; None if it is to be dropped."""
        offset = self.sensor.time_offset
        if stamp is not None and self._stamps.premature(stamp, arrival):
            self._health.drop("messages from the future")
            return None
        if stamp is None or not self._stamps.usable(stamp, arrival, offset):
            return arrival + offset, False
        if self._stamps.repeated:
            self._health.drop("duplicate messages")
            return None
        if sent is not None and not self.sensor.trust_stamps:
            before = self.lag.seconds
            self.lag.observe(stamp + max(offset, 0), sent)
            if self.lag.seconds not in (0, before):
                self._warn(
                    f"its stamps lag steadily, so {self.lag.seconds:.2f} s is added to them; "
                    "if its readings truly are that old, set trust_stamps: true in the rig"
                )
        return stamp + self.lag.seconds + offset, True

    def _play_time(self, stamp: float | None, arrival: float, duration: float) -> float:
        if not stamp or (self._in_bag and not -STRAY < stamp - arrival < LONGEST_QUEUE):
            stamp = arrival
        return self._play_queue.time(stamp + self.sensor.time_offset, duration)

    def _frame(self, message: Any) -> str:
        frame = message.header.frame_id.strip().strip("/") if hasattr(message, "header") else ""
        if self.sensor.pose is None and not self.sensor.frame_id:
            mend = "set its frame_id, or xyz and rpy, in the rig"
            if not frame:
                self._warn(f"its messages name no frame, so it is put at the origin; {mend}")
            elif frame == "map":
                self._warn(f"its messages name the frame 'map', which is no sensor's own; {mend}")
            elif isinstance(self.sensor, Camera) and frame.endswith("_link") and "opt" not in frame:
                self._warn(f"{frame!r} is taken as an optical frame, z forward; if not, {mend}")
        return frame

    def _cloud(self, message: Any, type_name: str, time: float, frame: str) -> PointCloud:
        decode = clouds.decode_cloud if type_name == clouds.CLOUD else clouds.decode_returns
        points, *extras = decode(message)
        finite = np.isfinite(points).all(axis=1)
        if not finite.all():
            self._health.drop("invalid radar points", int((~finite).sum()))
        doppler, intensity = (
            None if extra is None else np.nan_to_num(extra[finite], posinf=0, neginf=0)
            for extra in extras
        )
        return PointCloud(self.sensor.name, time, points[finite], doppler, intensity, frame=frame)

    def _format_of_bytes(self, data: Any) -> StreamFormat:
        if self._mp3_messages < _MP3_EVIDENCE:
            self._mp3_messages = (self._mp3_messages + 1) * audio.starts_like_mp3(data)
        if self._mp3_messages >= _MP3_EVIDENCE:
            if self.audio_format is None and not audio.starts_like_mp3(data):
                self._mp3_messages = 0  # the driver may have been restarted with the mend
            raise InputError(audio.MP3)
        if self._joiner:
            return replace(self.audio_format or rig_format(self.sensor, 1), channels=1)
        return self.audio_format or rig_format(self.sensor)


def rig_format(array: Sensor, channels: int | None = None) -> StreamFormat:
    """The format of bare audio bytes by the rig, with audio_capture's defaults for the rest."""
    assert isinstance(array, AudioSensor)
    channels = array.channel_count or channels
    if channels is None:
        raise InputError(
            "its messages do not state their format and no AudioInfo has come; "
            "set channel_count, sample_rate and sample_format in the rig"
        )
    samples = SampleFormat.parse(array.sample_format or "S16LE")
    return StreamFormat(array.sample_rate or 16_000, channels, samples)
