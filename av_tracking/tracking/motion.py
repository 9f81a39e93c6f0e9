"""The state of a track, and how it moves.

A state is a position, a velocity, and two biases for each microphone array. Echoes bend the
direction of a talker the same way for seconds on end. A track that did not learn by how much would
average the error as noise, and lose its own voice to a second track that fits it better. Biases are
Gauss-Markov processes of unit variance; each look scales them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from av_tracking.model.geometry import Array

RELAXATION = 1.5  # s in which a walker's velocity is forgotten
VERTICAL_SHARE = 0.3  # of the speed along a level axis: mouths keep their height
AXIS_SHARES = np.array([1.0, 1.0, VERTICAL_SHARE])
BIAS_MEMORY = 3.0  # s in which the echoes around a talker change

VELOCITY = slice(3, 6)
MOTION_SIZE = 6


@dataclass(frozen=True)
class Langevin:
    """``dv = -v dt / tau + nu sqrt(2 / tau) dW``, on states (..., size).

    Ong et al. (2022), eq. 14-15, integrated exactly so that the result does not depend on how often
    the sensors look. Their one speed ``nu`` is here between two, by how fast the state moves.
    """

    resting_speed: float
    walking_speed: float

    def predict(self, means: Array, covariances: Array, seconds: float) -> tuple[Array, Array]:
        transition, motion, drift = discretized(seconds, means.shape[1])
        noise = self._speed_squared(means)[:, None, None] * motion + drift
        return means @ transition.T, transition @ covariances @ transition.T + noise

    def sample(self, clouds: Array, seconds: float, random: np.random.Generator) -> Array:
        """Move clouds (n, particles, size) of equally likely states."""
        transition, motion, drift = discretized(seconds, clouds.shape[2])
        kicks = random.standard_normal(clouds.shape) @ np.linalg.cholesky(motion + drift).T
        kicks[..., :MOTION_SIZE] *= np.sqrt(self._speed_squared(clouds.mean(axis=1)))[:, None, None]
        return np.asarray(clouds @ transition.T + kicks)

    def _speed_squared(self, means: Array) -> Array:
        own = self.resting_speed**2 + (means[:, VELOCITY] ** 2).sum(axis=1)
        return np.asarray(np.minimum(own, self.walking_speed**2))


def widened(means: Array, covariances: Array, size: int) -> tuple[Array, Array]:
    """Gaussians with unknown biases appended, up to ``size``."""
    count, known = means.shape
    wide_means, wide_covariances = np.zeros((count, size)), np.empty((count, size, size))
    wide_covariances[:] = np.eye(size)
    wide_means[:, :known], wide_covariances[:, :known, :known] = means, covariances
    return wide_means, wide_covariances


@lru_cache(maxsize=256)
def discretized(seconds: float, size: int) -> tuple[Array, Array, Array]:
    """The transition matrix, the process noise of motion at 1 m/s, and that of the biases."""
    step = seconds / RELAXATION
    lost = -math.expm1(-step)
    # The closed form cancels to nothing over short steps, where its first terms are enough.
    wander = 2 * (step - lost) - lost**2 if step > 1e-3 else step**3 * (2 / 3 - step / 2)
    transition, motion, drift = np.zeros((3, size, size))
    position, velocity, bias = np.split(np.arange(size), [3, MOTION_SIZE])
    transition[position, position] = 1
    transition[position, velocity] = RELAXATION * lost
    transition[velocity, velocity] = 1 - lost
    transition[bias, bias] = math.exp(-seconds / BIAS_MEMORY)
    motion[position, position] = RELAXATION**2 * wander * AXIS_SHARES**2
    motion[position, velocity] = motion[velocity, position] = RELAXATION * (lost * AXIS_SHARES) ** 2
    motion[velocity, velocity] = lost * (2 - lost) * AXIS_SHARES**2
    drift[bias, bias] = -math.expm1(-2 * seconds / BIAS_MEMORY)
    return transition, motion, drift
