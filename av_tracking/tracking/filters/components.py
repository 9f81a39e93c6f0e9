"""A table of possible people."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.tracking.models.motion import MOTION_SIZE, blended, widened

NOBODY = -1  # the label of a term of a Poisson intensity


@dataclass(eq=False)
class Components:
    """``n`` labelled Bernoulli densities with Gaussian states, as seen by ``s`` sensors.

    Attributes:
        labels: (n,); components of one label are alternatives.
        existence: (n,) probabilities; for NOBODY, expected numbers of people.
        modes: (n, g), the probability of each way of moving.
        means: (n, g, size) of the state in each mode, with ``covariances`` (n, g, size, size).
        born: (n,) times.
        visibility: (n, s), the probability of showing oneself to each sensor.
        seen: (n, s), the time of each sensor's latest measurement, or minus infinity.
    """

    labels: Array
    existence: Array
    modes: Array
    means: Array
    covariances: Array
    born: Array
    visibility: Array
    seen: Array

    @classmethod
    def none(cls, modes: int = 1) -> Components:
        state = (0, modes, MOTION_SIZE)
        shapes = (0,), (0, modes), state, (*state, MOTION_SIZE), (0,), (0, 0), (0, 0)
        return cls(np.empty(0, int), *(np.empty(shape) for shape in shapes))

    @classmethod
    def joined(cls, parts: list[Components]) -> Components:
        """The rows of all the parts, in turn."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*[vars(part).values() for part in parts], strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def centres(self) -> Array:
        """The mean states (n, size), whatever the mode."""
        return (self.modes[:, None] @ self.means)[:, 0]

    def moments(self) -> tuple[Array, Array]:
        """Means (n, size) and covariances (n, size, size), whatever the mode."""
        means, covariances = blended(self.modes[:, None], self.means, self.covariances)
        return means[:, 0], covariances[:, 0]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: Array) -> Components:
        """A copy of the rows with these indices."""
        return Components(*[column.take(which, 0) for column in vars(self).values()])

    def __add__(self, other: Components) -> Components:
        return Components.joined([self, other]) if len(self) else other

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
        merged.modes = shares @ self.modes
        by_mode = shares * self.modes.T[:, None] / merged.modes.T[:, :, None]
        moments = blended(by_mode, self.means.swapaxes(0, 1), self.covariances.swapaxes(0, 1))
        merged.means, merged.covariances = (each.swapaxes(0, 1) for each in moments)
        merged.visibility = shares @ self.visibility
        return merged
