"""The one shape that every processing stage has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from av_tracking.model.health import Health
from av_tracking.model.settings import Settings

S = TypeVar("S", bound=Settings)
In = TypeVar("In")
Out = TypeVar("Out")


class Stage(ABC, Generic[S, In, Out]):
    """A streaming step that knows nothing of ROS, files or clocks.

    A driver may replace ``settings`` between calls with a copy that differs in live settings.
    To start over, as after a jump back in time, it builds a new stage.
    """

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.health = Health()

    @abstractmethod
    def process(self, item: In) -> Sequence[Out]:
        """Take one input; return the outputs that it completes, oldest first.

        Input that cannot be used at all raises ``InputError`` and leaves the stage usable.
        """

    def flush(self) -> Sequence[Out]:
        """Return what is still held back, because the input has ended."""
        return []
