"""Where the sources that are no person were heard, over a whole run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from av_tracking.model.geometry import Array, spherical
from av_tracking.model.tracks import NoiseSource
from av_tracking.recordings.results.people import LONGEST_STEP

MAX_NOISES = 64
_SAME_DIRECTION = np.cos(np.radians(15))  # about what a small array tells apart


@dataclass(eq=False)
class _Source:
    position: Array
    kinds: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # seconds of each

    @property
    def seconds(self) -> float:
        return sum(self.kinds.values())


class NoiseTally:
    """Clusters by direction from the frame's origin, since a range is often only a guess."""

    def __init__(self) -> None:
        self._clusters: list[_Source] = []
        self._time = -np.inf  # at which the last were heard

    def add(self, time: float, noises: Sequence[NoiseSource]) -> None:
        """Take the sources that sound at ``time``."""
        if not noises:
            return
        seconds, self._time = time - self._time, time
        if not 0 < seconds < LONGEST_STEP:
            return
        heard = {self._cluster(noise.position): noise for noise in noises}
        for cluster, noise in heard.items():
            cluster.kinds[noise.kind] += seconds
            share = seconds / cluster.seconds
            cluster.position = cluster.position + share * (noise.position - cluster.position)
        self._clusters.sort(key=lambda cluster: -cluster.seconds)
        del self._clusters[MAX_NOISES:]

    def describe(self) -> list[dict[str, Any]]:
        """The entries of the summary, the longest heard first."""
        return [
            {
                "position": cluster.position.round(3).tolist(),
                "azimuth": round(float(np.degrees(spherical(cluster.position)[0])), 1),
                "kind": max(cluster.kinds, key=cluster.kinds.__getitem__),
                "seconds": round(cluster.seconds, 2),
            }
            for cluster in self._clusters
        ]

    def _cluster(self, position: Array) -> _Source:
        if self._clusters:
            known = np.array([cluster.position for cluster in self._clusters])
            lengths = np.linalg.norm(known, axis=1) * np.linalg.norm(position)
            cosines = known @ position / np.maximum(lengths, 1e-12)
            if cosines.max() > _SAME_DIRECTION:
                return self._clusters[cosines.argmax()]
        self._clusters.append(_Source(position))
        return self._clusters[-1]
