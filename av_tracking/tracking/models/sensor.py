"""How each kind of sensor departs from independent misses and Gaussian errors."""

import math
from dataclasses import dataclass

from av_tracking.model.scans import Modality

STRAY = 3.0  # times the stated deviation: the spread of outliers and of reflections


@dataclass(frozen=True)
class SensorModel:
    """The habits of one modality.

    Attributes:
        hide, show: rates, in 1/s, at which people stop and resume showing themselves to the
            sensor. Misses come in runs: a pause, a turned head, a still body.
        outliers: the share of a person's measurements that stray.
        induced_clutter: false measurements that a person causes nearby in each scan, such as a
            reflection or an arm.
    """

    hide: float = 0.0
    show: float = 1.0
    outliers: float = 0.0
    induced_clutter: float = 0.0

    @property
    def settled(self) -> float:
        """The share of the time for which people show themselves."""
        return self.show / (self.hide + self.show)

    @property
    def noise_scales(self) -> tuple[float, ...]:
        """Factors on the stated covariance: the usual one, then that of strays if there are any."""
        return (1.0, STRAY**2) if self.outliers else (1.0,)

    def kept(self, seconds: float) -> float:
        """The share of a visibility's distance from ``settled`` that is left after a time."""
        return math.exp(-(self.hide + self.show) * seconds)


SENSOR_MODELS = {
    Modality.OTHER: SensorModel(),
    Modality.AUDIO: SensorModel(hide=1.0, show=0.7, outliers=0.15, induced_clutter=0.1),
    Modality.CAMERA: SensorModel(hide=0.15, show=1.0, outliers=0.05, induced_clutter=0.1),
    Modality.RADAR: SensorModel(hide=0.15, show=1.0, outliers=0.15, induced_clutter=0.1),
}
