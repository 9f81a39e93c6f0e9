"""A rectangular room, and the statistics of its reflections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from av_tracking.model.geometry import SPEED_OF_SOUND, Array, Bounds, unit_vectors

EARLY_IMAGES = 300  # reflections that are placed one by one; later ones are too dense to tell apart


@dataclass(frozen=True, eq=False)
class Room:
    """All six walls absorb alike. A ``rt60`` of 0 s is anechoic."""

    walls: Bounds
    rt60: float

    @property
    def size(self) -> Array:
        return self.walls.max - self.walls.min

    @property
    def decay(self) -> float:
        """The sound's energy falls as exp(-decay t)."""
        return float(np.log(1e6) / self.rt60)

    @cached_property
    def early_reach(self) -> float:
        """Metres of path within which reflections are images, and past which they are diffuse."""
        sphere = np.cbrt(EARLY_IMAGES * self.size.prod() * 3 / (4 * np.pi))
        return float(max(sphere, np.linalg.norm(self.size)))

    def reverberant_density(self, times: Array) -> Array:
        """Energy per second at ``times`` after a click whose direct sound has energy 1 at 1 m.

        Images arrive at a rate of 4 pi c^3 t^2 / V, each with an energy of exp(-decay t) / (c t)^2.
        """
        return 4 * np.pi * SPEED_OF_SOUND / self.size.prod() * np.exp(-self.decay * times)

    @property
    def reverberant_energy(self) -> float:
        """The integral of ``reverberant_density``: one over the square of the critical distance."""
        return float(self.reverberant_density(np.zeros(1))[0] / self.decay) if self.rt60 else 0.0

    def images(self, source: Array, listener: Array) -> tuple[Array, Array]:
        """Mirror images (n, 3) of ``source`` within ``early_reach``, and their gains (n,)."""
        cells, gains = self._cells
        inside = source - self.walls.min
        images = self.walls.min + cells * self.size
        images += np.where(cells % 2, self.size - inside, inside)
        near = np.linalg.norm(images - listener, axis=1) < self.early_reach
        return images[near], gains[near]

    def departures(self, images: Array, listener: Array) -> Array:
        """The directions (n, 3) in which the sound of each of ``images`` left the real source."""
        mirrored = (images - self.walls.min) // self.size % 2
        return (listener - images) * (1 - 2 * mirrored)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Mirrored rooms (n, 3), by the walls crossed on each axis, and the gain left (n,)."""
        counts = np.ceil(self.early_reach / self.size).astype(int)
        cells = np.indices(2 * counts + 1).reshape(3, -1).T - counts
        cells = cells[cells.any(axis=1)]
        return cells, self.reflection ** np.abs(cells).sum(axis=1)

    @cached_property
    def reflection(self) -> float:
        """The walls' gain, such that the last images have the energy that ``rt60`` leaves them.

        Eyring's formula would leave more, for sound along a room's length meets few walls.
        """
        shares = (np.arange(16) + 0.5) / 16
        rays = unit_vectors(np.pi / 2 * shares, np.arcsin(shares)[:, None])  # even over an octant
        walls_met = rays @ (self.early_reach / self.size)
        left = np.exp(-self.decay * self.early_reach / SPEED_OF_SOUND)
        return float(brentq(lambda gain: np.mean(gain ** (2 * walls_met)) - left, 0, 1))
