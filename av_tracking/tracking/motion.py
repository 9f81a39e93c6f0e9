"""How mouths move."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from av_tracking.model.geometry import Array

RELAXATION = 1.5  # s in which a walker's velocity is forgotten
VERTICAL_SHARE = 0.3  # of the speed along a level axis: mouths keep their height
AXIS_SHARES = np.array([1.0, 1.0, VERTICAL_SHARE])


@dataclass(frozen=True)
class Langevin:
    """``dv = -v dt / tau + nu sqrt(2 / tau) dW`` on states (..., 6) of position and velocity.

    Ong et al. (2022), eq. 14-15, integrated exactly so that the result does not depend on how often
    the sensors look. Their one speed ``nu`` is here between two, by how fast the state moves.
    """

    resting_speed: float
    walking_speed: float

    def predict(self, means: Array, covariances: Array, seconds: float) -> tuple[Array, Array]:
        transition, noise = discretized(seconds)
        spread = self._speed_squared(means)[:, None, None] * noise
        return means @ transition.T, transition @ covariances @ transition.T + spread

    def sample(self, clouds: Array, seconds: float, random: np.random.Generator) -> Array:
        """Move clouds (n, particles, 6) of equally likely states."""
        transition, noise = discretized(seconds)
        kicks = random.standard_normal(clouds.shape) @ np.linalg.cholesky(noise).T
        speeds = np.sqrt(self._speed_squared(clouds.mean(axis=1)))
        return np.asarray(clouds @ transition.T + speeds[:, None, None] * kicks)

    def _speed_squared(self, means: Array) -> Array:
        own = self.resting_speed**2 + (means[:, 3:] ** 2).sum(axis=1)
        return np.asarray(np.minimum(own, self.walking_speed**2))


@lru_cache(maxsize=256)
def discretized(seconds: float) -> tuple[Array, Array]:
    """The transition matrix (6, 6), and the process noise (6, 6) at a speed of 1 m/s."""
    step = seconds / RELAXATION
    lost = -math.expm1(-step)
    # The closed form cancels to nothing over short steps, where its first terms are enough.
    wander = 2 * (step - lost) - lost**2 if step > 1e-3 else step**3 * (2 / 3 - step / 2)
    shared = RELAXATION * lost**2
    transition = [[1.0, RELAXATION * lost], [0.0, 1 - lost]]
    noise = [[RELAXATION**2 * wander, shared], [shared, lost * (2 - lost)]]
    return np.kron(transition, np.eye(3)), np.kron(noise, np.diag(AXIS_SHARES**2))
