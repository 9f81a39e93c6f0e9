"""Whether a room lets each bin tell its own direction, or reflections rival the voice."""

from av_tracking.model.geometry import Array

# The share of recent votes that their highest peak has over its background. It is 0.15 to 0.7 in
# the middle of simulated and real rooms, and about 0.08 where a talker faces away from a corner.
_MURKY = 0.16
_KEPT = 0.9  # of the votes, after each measurement
_TELLING = 60.0  # salience from which a scan tells anything; a word has 100 to 300
_FIRST, _INTERVAL = 3, 4  # of such scans, the first few are measured, and then one in so many


class Clarity:
    """Measures now and then how closely the votes of steered response power gather."""

    def __init__(self) -> None:
        self._scans = 0
        self._gathered = self._cast = 0.0

    @property
    def is_low(self) -> bool:
        return self._scans >= _FIRST and self._gathered < _MURKY * self._cast

    def wants(self, salience: Array) -> bool:
        """Count a scan, and say whether it is one to measure."""
        if salience.sum() < _TELLING:
            return False
        self._scans += 1
        return self._scans <= _FIRST or not self._scans % _INTERVAL

    def add(self, gathered: float, cast: float) -> None:
        """Take the weight of a scan's highest peak, and that of all its votes."""
        self._gathered = _KEPT * self._gathered + gathered
        self._cast = _KEPT * self._cast + cast
