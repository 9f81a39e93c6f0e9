"""What had to be assumed about an input, so that no later error states it as fact."""

from collections.abc import Iterator
from contextlib import contextmanager

from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.rig import AudioSensor, MicrophoneArray

FORMAT_KEYS = "set channel_count, sample_rate and sample_format in the rig"


class InputHealth(Health):
    def __init__(self) -> None:
        super().__init__()
        self._guesses: dict[str, str] = {}

    def guess(self, sensor: AudioSensor, message: str) -> None:
        self._guesses[str(sensor)] = message
        self.warn(f"{sensor}: {message}")

    @contextmanager
    def admitting_guesses(self) -> Iterator[None]:
        """Add to an error about a sensor what was guessed about it."""
        try:
            yield
        except InputError as error:
            for sensor, guess in self._guesses.items():
                if str(error).startswith(sensor):
                    raise InputError(f"{error}. That rests on a guess: {guess}") from None
            raise


def least_channels(sensor: AudioSensor) -> int:
    """How many channels a stream must have to hold those that the rig names."""
    if not isinstance(sensor, MicrophoneArray):
        return 1
    return 1 + max(
        *(sensor.channels or range(len(sensor.microphones))), *sensor.playback_channels, 0
    )
