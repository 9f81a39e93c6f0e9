"""How a stage says that something is wrong without stopping."""

from collections import Counter

MAX_WARNINGS = 100


class Health:
    """Distinct warnings and counts of dropped input. Drivers log, publish or store them."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.drops: Counter[str] = Counter()

    def warn(self, message: str) -> None:
        """Note a warning once, however often it recurs; so keep times and counts out of it."""
        if message not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(message)

    def drop(self, what: str, count: int = 1) -> None:
        """Count lost input. ``what`` is a fixed plural, such as ``late scans``."""
        self.drops[what] += count
