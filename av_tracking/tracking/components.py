"""A table of possible people."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.tracking.motion import MOTION_SIZE, widened

NOBODY = -1  # the label of a term of a Poisson intensity


@dataclass(eq=False)
class Components:
    """``n`` labelled Bernoulli densities with Gaussian states, as seen by ``s`` sensors.

    Attributes:
        labels: (n,); components of one label are alternatives.
        existence: (n,) probabilities; for NOBODY, expected numbers of people.
        means: (n, size) of states, with ``covariances`` (n, size, size).
        born: (n,) times.
        visibility: (n, s), the probability of showing oneself to each sensor.
        seen: (n, s), the time of each sensor's latest measurement, or minus infinity.
    """

    labels: Array
    existence: Array
    means: Array
    covariances: Array
    born: Array
    visibility: Array
    seen: Array

    @classmethod
    def none(cls) -> Components:
        shapes = (0, (0, MOTION_SIZE), (0, MOTION_SIZE, MOTION_SIZE), 0, (0, 0), (0, 0))
        return cls(np.empty(0, int), *map(np.empty, shapes))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: Array) -> Components:
        """A copy of the rows with these indices."""
        return Components(*[column.take(which, axis=0) for column in vars(self).values()])

    def __add__(self, other: Components) -> Components:
        if not len(other):
            return self
        return Components(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def add_sensor(self, visibility: float, size: int) -> None:
        """Make room for one more sensor, and for states of ``size``."""
        self.means, self.covariances = widened(self.means, self.covariances, size)
        self.visibility = np.column_stack([self.visibility, np.full(len(self), visibility)])
        self.seen = np.column_stack([self.seen, np.full(len(self), -np.inf)])

    def merged(self, leaders: Array, masses: Array) -> Components:
        """Match the moments of groups: row ``g`` of ``masses`` (k, n) weighs the members of one.

        Each group takes its label and its history from its member ``leaders[g]``.
        """
        merged = self[leaders]
        merged.existence = masses.sum(axis=1)
        shares = masses / merged.existence[:, None]
        merged.means = shares @ self.means
        offsets = self.means - merged.means[masses.argmax(axis=0)]
        moments = self.covariances + offsets[:, :, None] * offsets[:, None]
        merged.covariances = (shares @ moments.reshape(len(self), -1)).reshape(
            -1, *moments.shape[1:]
        )
        merged.visibility = shares @ self.visibility
        return merged
