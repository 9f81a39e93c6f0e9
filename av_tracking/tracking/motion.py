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
from scipy.linalg import expm

from av_tracking.model.geometry import Array

VERTICAL_SHARE = 0.3  # of the speed along a level axis: mouths keep their height
AXIS_SHARES = np.array([1.0, 1.0, VERTICAL_SHARE])
BIAS_MEMORY = 3.0  # s in which the echoes around a talker change

VELOCITY = slice(3, 6)
MOTION_SIZE = 6


@dataclass(frozen=True)
class Gait:
    """Langevin motion, ``dv = -v dt / tau + nu sqrt(2 / tau) dW`` (Ong et al. 2022, eq. 14-15).

    Attributes:
        speed: ``nu``, the root-mean-square speed along a level axis, in m/s.
        relaxation: ``tau``, the seconds in which a velocity is forgotten.
        duration: seconds for which people keep the gait, on average.
    """

    speed: float
    relaxation: float
    duration: float = 1.0


def gaits_of_people(walking_speed: float) -> tuple[Gait, ...]:
    """Staying in place, walking, and darting about."""
    return (
        Gait(0.03 * walking_speed, relaxation=0.5, duration=30.0),
        Gait(walking_speed, relaxation=5.0, duration=15.0),
        Gait(3 * walking_speed, relaxation=0.8, duration=4.0),
    )


@dataclass(frozen=True, eq=False)
class Transition:
    """What some seconds do to states in each of ``g`` gaits.

    Attributes:
        switches: (g, g), the probability of going from a row's gait to a column's.
        matrices: (g, size, size), with the process noise ``noises`` of the same shape.
    """

    switches: Array
    matrices: Array
    noises: Array

    def predict(self, gaits: Array, means: Array, covariances: Array) -> tuple[Array, Array, Array]:
        """Interacting multiple models, on gaits' probabilities (n, g) and Gaussians (n, g, ...)."""
        flows = gaits[:, None] * self.switches.T
        gaits = flows.sum(axis=2)
        means, covariances = blended(flows / gaits[:, :, None], means, covariances)
        covariances = self.matrices @ covariances @ self.matrices.swapaxes(1, 2) + self.noises
        return gaits, (self.matrices @ means[..., None])[..., 0], covariances


@lru_cache(maxsize=256)
def transition(gaits: tuple[Gait, ...], seconds: float, size: int) -> Transition:
    """Motion integrated exactly, so that it does not depend on how often the sensors look."""
    leaving = np.array([1 / gait.duration for gait in gaits])
    # People change to the next slower or faster gait; two are equally likely.
    neighbours = np.eye(len(gaits), k=1) + np.eye(len(gaits), k=-1)
    rates = leaving[:, None] * neighbours / np.maximum(neighbours.sum(axis=1, keepdims=True), 1)
    rates -= np.diag(rates.sum(axis=1))
    matrices, noises = np.stack([_discretized(gait, seconds, size) for gait in gaits], axis=1)
    return Transition(expm(rates * min(seconds, 1e3)), matrices, noises)


def blended(shares: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Means and covariances of ``k`` mixtures, by ``shares`` (..., k, n), of ``n`` Gaussians."""
    centres = shares @ means
    offsets = means[..., None, :, :] - centres[..., None, :]
    between = (shares[..., None] * offsets).swapaxes(-1, -2) @ offsets
    within = shares @ covariances.reshape(*means.shape[:-1], means.shape[-1] ** 2)
    return centres, between + within.reshape(between.shape)


def widened(means: Array, covariances: Array, size: int) -> tuple[Array, Array]:
    """Gaussians with unknown biases appended, up to ``size``."""
    *count, known = means.shape
    wide_means, wide_covariances = np.zeros((*count, size)), np.empty((*count, size, size))
    wide_covariances[:] = np.eye(size)
    wide_means[..., :known], wide_covariances[..., :known, :known] = means, covariances
    return wide_means, wide_covariances


def _discretized(gait: Gait, seconds: float, size: int) -> Array:
    """The transition matrix and the process noise, (2, size, size)."""
    tau, step = gait.relaxation, seconds / gait.relaxation
    lost = -math.expm1(-step)
    # The closed form cancels to nothing over short steps, where its first terms are enough.
    wander = 2 * (step - lost) - lost**2 if step > 1e-3 else step**3 * (2 / 3 - step / 2)
    variances = (gait.speed * AXIS_SHARES) ** 2
    matrix, noise = both = np.zeros((2, size, size))
    position, velocity, bias = np.arange(3), np.arange(3, MOTION_SIZE), np.arange(MOTION_SIZE, size)
    matrix[position, position] = 1
    matrix[position, velocity] = tau * lost
    matrix[velocity, velocity] = 1 - lost
    matrix[bias, bias] = math.exp(-seconds / BIAS_MEMORY)
    noise[position, position] = variances * tau**2 * wander
    noise[position, velocity] = noise[velocity, position] = variances * tau * lost**2
    noise[velocity, velocity] = variances * lost * (2 - lost)
    noise[bias, bias] = -math.expm1(-2 * seconds / BIAS_MEMORY)
    return both
