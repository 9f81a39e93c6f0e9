"""From one sensor's ROS messages to readings, for nodes and bags alike.

Messages are only read by their fields' names, so rclpy's and rosbags' both serve.
"""

from typing import Any

import numpy as np

from av_tracking.messages import audio, clouds, images, topics
from av_tracking.messages.audio import SampleFormat, StreamFormat
from av_tracking.messages.conversions import seconds
from av_tracking.messages.stamps import BagClock, SampleClock, StampCheck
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
from av_tracking.model.rig import AudioSensor, Camera, Radar, Sensor

_MP3_EVIDENCE = 3  # messages in a row that start like mp3


class SensorDecoder:
    """Decodes a sensor's data and info messages, and repairs their stamps and frames."""

    def __init__(self, sensor: Sensor, health: Health, bag_clock: BagClock | None = None) -> None:
        self.sensor = sensor
        self.audio_format: StreamFormat | None = None  # of bare bytes, where not the rig's
        self._health = health
        self._stamps = StampCheck(self._warn, bag_clock)
        self._sample_clock = SampleClock()
        self._mp3_messages = 0

    def decode(self, message: Any, type_name: str, arrival: float) -> Reading | None:
        """The reading in a message of type ``package/msg/Name`` that came at ``arrival`` seconds.

        None means that it holds none, or was dropped and counted. A message that cannot be read
        raises ``InputError``, and the stream stays usable.
        """
        try:
            if type_name in topics.data_types(self.sensor):
                return self._data(message, type_name, arrival)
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

    def _data(self, message: Any, type_name: str, arrival: float) -> Reading | None:
        header = getattr(message, "header", None)
        stamp = None if header is None or self.sensor.receive_time else seconds(header.stamp)
        offset = self.sensor.time_offset
        stamped = stamp is not None and self._stamps.usable(stamp, arrival, offset)
        if stamped and self._stamps.repeated:
            self._health.drop("duplicate messages")
            return None
        time = (stamp if stamped and stamp is not None else arrival) + offset
        name, frame = self.sensor.name, self._frame(header.frame_id if header else "")
        if isinstance(self.sensor, AudioSensor):
            return self._audio(message, type_name, time, frame, stamped)
        if isinstance(self.sensor, Radar):
            return self._cloud(message, type_name, time, frame)
        if type_name == images.DETECTIONS:
            return Detections(name, time, *images.decode_detections(message), frame=frame)
        decode = images.decode_raw if type_name == images.RAW else images.decode_compressed
        return Image(name, time, decode(message), frame=frame)

    def _frame(self, frame_id: str) -> str:
        frame = frame_id.strip().strip("/")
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

    def _audio(
        self, message: Any, type_name: str, time: float, frame: str, stamped: bool
    ) -> AudioBlock | None:
        data, stated = audio.payload(message, type_name)
        if not len(data):
            self._health.drop("empty messages")
            return None
        layout = stated or self._format_of_bytes(data)
        audio.check_format("the audio", layout.rate, layout.channels)
        samples = layout.samples.decode(data, layout.channels)
        duration = len(samples) / layout.rate
        if not stamped or type_name == audio.PORTAUDIO:
            time -= duration  # the time was taken once the block was complete
        start = self._sample_clock.time(time, duration, ordered=not stamped)
        if start is None:
            self._health.drop("late audio blocks")
            return None
        samples = audio.finite_samples(samples, self._health)
        return AudioBlock(self.sensor.name, start, layout.rate, samples, frame=frame)

    def _format_of_bytes(self, data: Any) -> StreamFormat:
        if self._mp3_messages < _MP3_EVIDENCE:
            self._mp3_messages = (self._mp3_messages + 1) * audio.starts_like_mp3(data)
        if self._mp3_messages >= _MP3_EVIDENCE:
            if self.audio_format is None and not audio.starts_like_mp3(data):
                self._mp3_messages = 0  # the driver may have been restarted with the mend
            raise InputError(audio.MP3)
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
