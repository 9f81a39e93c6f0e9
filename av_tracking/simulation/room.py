"""A rectangular room, and the statistics of its echoes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from av_tracking.model.geometry import SPEED_OF_SOUND, Array, Bounds

EARLY_IMAGES = 300  # reflections that are placed one by one; later ones are too dense to tell apart


@dataclass(frozen=True, eq=False)
class Room:
    """All six walls absorb alike. A ``rt60`` of 0 s is anechoic."""

    walls: Bounds
    rt60: float

    @property
    def size(self) -> Array:
        return np.asarray(self.walls.max - self.walls.min)

    @property
    def decay(self) -> float:
        """The sound's energy falls as exp(-decay t)."""
        return float(np.log(1e6) / self.rt60)

    @cached_property
    def early_reach(self) -> float:
        """Metres of path within which reflections are images, and past which they are diffuse."""
        sphere = np.cbrt(EARLY_IMAGES * self.size.prod() * 3 / (4 * np.pi))
        return float(max(sphere, np.linalg.norm(self.size)))

    def echo_density(self, times: Array) -> Array:
        """Energy per second at ``times`` after a click whose direct sound has energy 1 at 1 m.

        Images arrive at a rate of 4 pi c^3 t^2 / V, each with an energy of exp(-decay t) / (c t)^2.
        """
        return 4 * np.pi * SPEED_OF_SOUND / self.size.prod() * np.exp(-self.decay * times)

    @property
    def echo_energy(self) -> float:
        """The integral of ``echo_density``: one over the square of the critical distance."""
        return float(self.echo_density(np.zeros(1))[0] / self.decay) if self.rt60 else 0.0

    def images(self, source: Array, listener: Array) -> tuple[Array, Array]:
        """Mirror images (n, 3) of ``source`` within ``early_reach``, and their gains (n,)."""
        cells, gains = self._cells
        inside = source - self.walls.min
        images = self.walls.min + cells * self.size
        images += np.where(cells % 2, self.size - inside, inside)
        near = np.linalg.norm(images - listener, axis=1) < self.early_reach
        return images[near], gains[near]

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Mirrored rooms (n, 3), by the walls crossed on each axis, and the gain left (n,)."""
        counts = np.ceil(self.early_reach / self.size).astype(int)
        cells = np.indices(2 * counts + 1).reshape(3, -1).T - counts
        cells = cells[cells.any(axis=1)]
        # Eyring: sound meets a wall once in every mean free path of 4 V / S.
        free_path = 2 / (1 / self.size).sum()
        reflection = np.exp(-self.decay / 2 * free_path / SPEED_OF_SOUND)
        return cells, reflection ** np.abs(cells).sum(axis=1)
